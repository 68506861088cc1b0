# Written by `d2d-swarm compose`. Run it with `docker compose up`; the results land in ./results.

x-container: &container
  image: ${D2D_IMAGE:-d2d-swarm}
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  dns: [127.0.0.1]  # a container that is not up yet is not looked for outside
  entrypoint: [python, -m, orchestrator.deploy.entry]
  environment: &environment
    D2D_WAIT_S: ${D2D_WAIT_S:-120}

x-cell-relay-0: &cell-relay-0 {<<: *container, networks: [control, cell-relay-0]}
x-cell-relay-1: &cell-relay-1 {<<: *container, networks: [control, cell-relay-1]}
x-cell-relay-2: &cell-relay-2 {<<: *container, networks: [control, cell-relay-2]}

services:
  orchestrator:
    <<: *container
    build:
      context: "."
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
    pull_policy: build
    command: [orchestrator]
    environment:
      <<: *environment
      D2D_SEED: ${D2D_SEED:-0}
      D2D_ALGORITHM: ${D2D_ALGORITHM:-paper}
      D2D_SET: ${D2D_SET:-}
      D2D_SCENARIO: ""
    # Root only to give each agent its key. It becomes this folder's owner before it opens a socket.
    user: root
    cap_add: [CHOWN, DAC_OVERRIDE, KILL, SETGID, SETUID]
    networks: [control]
    tmpfs: [/tmp]
    volumes: [
      "./results:/results", ".:/root/project:ro",
      "relay-0:/keys/relay-0", "cue-0:/keys/cue-0", "cue-1:/keys/cue-1", "cue-2:/keys/cue-2",
      "cue-3:/keys/cue-3", "cue-4:/keys/cue-4", "d2d-5:/keys/d2d-5", "d2d-6:/keys/d2d-6", "d2d-7:/keys/d2d-7",
      "relay-1:/keys/relay-1", "cue-8:/keys/cue-8", "cue-9:/keys/cue-9", "cue-10:/keys/cue-10",
      "cue-11:/keys/cue-11", "cue-12:/keys/cue-12", "d2d-13:/keys/d2d-13", "d2d-14:/keys/d2d-14",
      "d2d-15:/keys/d2d-15", "relay-2:/keys/relay-2", "cue-16:/keys/cue-16", "cue-17:/keys/cue-17",
      "cue-18:/keys/cue-18", "cue-19:/keys/cue-19", "cue-20:/keys/cue-20", "d2d-21:/keys/d2d-21",
      "d2d-22:/keys/d2d-22", "d2d-23:/keys/d2d-23",
    ]

  relay-0:
    <<: *container
    command: [relay, "relay-0", relay-0.cell, relay-0.x2]
    networks: {control: {}, cell-relay-0: {aliases: [relay-0.cell]}, x2: {aliases: [relay-0.x2]}}
    volumes: ["relay-0:/keys:ro"]
  cue-0: {<<: *cell-relay-0, command: [ue, "cue-0"], volumes: ["cue-0:/keys:ro"]}
  cue-1: {<<: *cell-relay-0, command: [ue, "cue-1"], volumes: ["cue-1:/keys:ro"]}
  cue-2: {<<: *cell-relay-0, command: [ue, "cue-2"], volumes: ["cue-2:/keys:ro"]}
  cue-3: {<<: *cell-relay-0, command: [ue, "cue-3"], volumes: ["cue-3:/keys:ro"]}
  cue-4: {<<: *cell-relay-0, command: [ue, "cue-4"], volumes: ["cue-4:/keys:ro"]}
  d2d-5: {<<: *cell-relay-0, command: [ue, "d2d-5"], volumes: ["d2d-5:/keys:ro"]}
  d2d-6: {<<: *cell-relay-0, command: [ue, "d2d-6"], volumes: ["d2d-6:/keys:ro"]}
  d2d-7: {<<: *cell-relay-0, command: [ue, "d2d-7"], volumes: ["d2d-7:/keys:ro"]}

  relay-1:
    <<: *container
    command: [relay, "relay-1", relay-1.cell, relay-1.x2]
    networks: {control: {}, cell-relay-1: {aliases: [relay-1.cell]}, x2: {aliases: [relay-1.x2]}}
    volumes: ["relay-1:/keys:ro"]
  cue-8: {<<: *cell-relay-1, command: [ue, "cue-8"], volumes: ["cue-8:/keys:ro"]}
  cue-9: {<<: *cell-relay-1, command: [ue, "cue-9"], volumes: ["cue-9:/keys:ro"]}
  cue-10: {<<: *cell-relay-1, command: [ue, "cue-10"], volumes: ["cue-10:/keys:ro"]}
  cue-11: {<<: *cell-relay-1, command: [ue, "cue-11"], volumes: ["cue-11:/keys:ro"]}
  cue-12: {<<: *cell-relay-1, command: [ue, "cue-12"], volumes: ["cue-12:/keys:ro"]}
  d2d-13: {<<: *cell-relay-1, command: [ue, "d2d-13"], volumes: ["d2d-13:/keys:ro"]}
  d2d-14: {<<: *cell-relay-1, command: [ue, "d2d-14"], volumes: ["d2d-14:/keys:ro"]}
  d2d-15: {<<: *cell-relay-1, command: [ue, "d2d-15"], volumes: ["d2d-15:/keys:ro"]}

  relay-2:
    <<: *container
    command: [relay, "relay-2", relay-2.cell, relay-2.x2]
    networks: {control: {}, cell-relay-2: {aliases: [relay-2.cell]}, x2: {aliases: [relay-2.x2]}}
    volumes: ["relay-2:/keys:ro"]
  cue-16: {<<: *cell-relay-2, command: [ue, "cue-16"], volumes: ["cue-16:/keys:ro"]}
  cue-17: {<<: *cell-relay-2, command: [ue, "cue-17"], volumes: ["cue-17:/keys:ro"]}
  cue-18: {<<: *cell-relay-2, command: [ue, "cue-18"], volumes: ["cue-18:/keys:ro"]}
  cue-19: {<<: *cell-relay-2, command: [ue, "cue-19"], volumes: ["cue-19:/keys:ro"]}
  cue-20: {<<: *cell-relay-2, command: [ue, "cue-20"], volumes: ["cue-20:/keys:ro"]}
  d2d-21: {<<: *cell-relay-2, command: [ue, "d2d-21"], volumes: ["d2d-21:/keys:ro"]}
  d2d-22: {<<: *cell-relay-2, command: [ue, "d2d-22"], volumes: ["d2d-22:/keys:ro"]}
  d2d-23: {<<: *cell-relay-2, command: [ue, "d2d-23"], volumes: ["d2d-23:/keys:ro"]}

networks:
  control: {internal: true}
  x2: {internal: true}
  cell-relay-0: {internal: true}
  cell-relay-1: {internal: true}
  cell-relay-2: {internal: true}

# One for each agent's key.
volumes: {
  relay-0: {}, cue-0: {}, cue-1: {}, cue-2: {}, cue-3: {}, cue-4: {}, d2d-5: {}, d2d-6: {}, d2d-7: {},
  relay-1: {}, cue-8: {}, cue-9: {}, cue-10: {}, cue-11: {}, cue-12: {}, d2d-13: {}, d2d-14: {}, d2d-15: {},
  relay-2: {}, cue-16: {}, cue-17: {}, cue-18: {}, cue-19: {}, cue-20: {}, d2d-21: {}, d2d-22: {}, d2d-23: {},
}

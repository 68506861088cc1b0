# Written by `d2d-swarm compose`. Run it with `docker compose up`; the results land in ./results.

x-container: &container
  image: ${D2D_IMAGE:-d2d-swarm}
  pull_policy: never
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # A container that is down is not looked for outside. Its name has no dot, so the lookup fails at once.
  dns: [127.0.0.1]
  dns_opt: ["ndots:1"]
  dns_search: ["."]
  entrypoint: [python, -m, orchestrator.deploy.entry]
  environment: &environment
    D2D_WAIT_S: ${D2D_WAIT_S:-120}

x-ue: &ue {<<: *container, networks: [control, air]}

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
      D2D_PRESET: ${D2D_PRESET:-}
      D2D_SET: ${D2D_SET:-}
      D2D_SCENARIO: ""
    # Root only to give each agent its key. It becomes this folder's owner before it opens a socket.
    user: root
    cap_add: [CHOWN, DAC_OVERRIDE, KILL, SETGID, SETUID]
    # SELinux would refuse it the folders below, unless your files were relabelled.
    security_opt: ["no-new-privileges:true", "label:disable"]
    stop_grace_period: 2m  # a run in time that is stopped still writes its result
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
    command: [relay, "relay-0", relay-0_air, relay-0_x2]
    networks: {control: {}, air: {aliases: [relay-0_air]}, x2: {aliases: [relay-0_x2]}}
    volumes: ["relay-0:/keys:ro"]

  relay-1:
    <<: *container
    command: [relay, "relay-1", relay-1_air, relay-1_x2]
    networks: {control: {}, air: {aliases: [relay-1_air]}, x2: {aliases: [relay-1_x2]}}
    volumes: ["relay-1:/keys:ro"]

  relay-2:
    <<: *container
    command: [relay, "relay-2", relay-2_air, relay-2_x2]
    networks: {control: {}, air: {aliases: [relay-2_air]}, x2: {aliases: [relay-2_x2]}}
    volumes: ["relay-2:/keys:ro"]

  cue-0: {<<: *ue, command: [ue, "cue-0"], volumes: ["cue-0:/keys:ro"]}
  cue-1: {<<: *ue, command: [ue, "cue-1"], volumes: ["cue-1:/keys:ro"]}
  cue-2: {<<: *ue, command: [ue, "cue-2"], volumes: ["cue-2:/keys:ro"]}
  cue-3: {<<: *ue, command: [ue, "cue-3"], volumes: ["cue-3:/keys:ro"]}
  cue-4: {<<: *ue, command: [ue, "cue-4"], volumes: ["cue-4:/keys:ro"]}
  d2d-5: {<<: *ue, command: [ue, "d2d-5"], volumes: ["d2d-5:/keys:ro"]}
  d2d-6: {<<: *ue, command: [ue, "d2d-6"], volumes: ["d2d-6:/keys:ro"]}
  d2d-7: {<<: *ue, command: [ue, "d2d-7"], volumes: ["d2d-7:/keys:ro"]}
  cue-8: {<<: *ue, command: [ue, "cue-8"], volumes: ["cue-8:/keys:ro"]}
  cue-9: {<<: *ue, command: [ue, "cue-9"], volumes: ["cue-9:/keys:ro"]}
  cue-10: {<<: *ue, command: [ue, "cue-10"], volumes: ["cue-10:/keys:ro"]}
  cue-11: {<<: *ue, command: [ue, "cue-11"], volumes: ["cue-11:/keys:ro"]}
  cue-12: {<<: *ue, command: [ue, "cue-12"], volumes: ["cue-12:/keys:ro"]}
  d2d-13: {<<: *ue, command: [ue, "d2d-13"], volumes: ["d2d-13:/keys:ro"]}
  d2d-14: {<<: *ue, command: [ue, "d2d-14"], volumes: ["d2d-14:/keys:ro"]}
  d2d-15: {<<: *ue, command: [ue, "d2d-15"], volumes: ["d2d-15:/keys:ro"]}
  cue-16: {<<: *ue, command: [ue, "cue-16"], volumes: ["cue-16:/keys:ro"]}
  cue-17: {<<: *ue, command: [ue, "cue-17"], volumes: ["cue-17:/keys:ro"]}
  cue-18: {<<: *ue, command: [ue, "cue-18"], volumes: ["cue-18:/keys:ro"]}
  cue-19: {<<: *ue, command: [ue, "cue-19"], volumes: ["cue-19:/keys:ro"]}
  cue-20: {<<: *ue, command: [ue, "cue-20"], volumes: ["cue-20:/keys:ro"]}
  d2d-21: {<<: *ue, command: [ue, "d2d-21"], volumes: ["d2d-21:/keys:ro"]}
  d2d-22: {<<: *ue, command: [ue, "d2d-22"], volumes: ["d2d-22:/keys:ro"]}
  d2d-23: {<<: *ue, command: [ue, "d2d-23"], volumes: ["d2d-23:/keys:ro"]}

networks:
  control: {internal: true}
  air: {internal: true}  # one for all, since a UE may be served by any relay
  x2: {internal: true}

# One for each agent's key.
volumes: {
  relay-0: {}, cue-0: {}, cue-1: {}, cue-2: {}, cue-3: {}, cue-4: {}, d2d-5: {}, d2d-6: {}, d2d-7: {},
  relay-1: {}, cue-8: {}, cue-9: {}, cue-10: {}, cue-11: {}, cue-12: {}, d2d-13: {}, d2d-14: {}, d2d-15: {},
  relay-2: {}, cue-16: {}, cue-17: {}, cue-18: {}, cue-19: {}, cue-20: {}, d2d-21: {}, d2d-22: {}, d2d-23: {},
}

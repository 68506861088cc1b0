"""The Compose file of a cell. It is written as text, because a YAML library would not keep it short."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

import tomli_w

from orchestrator.deploy.image import BASE_IMAGE, OWN_PYTHON_IMAGE, context_files
from orchestrator.deploy.names import KEYS, PROJECT, RESULTS, service_names
from orchestrator.errors import InputError
from orchestrator.files import check_writable, write_files
from orchestrator.input import Scenario
from orchestrator.input.scenario.job import Job
from orchestrator.input.scenario.record import holder_of

_HEADER = "# Written by `d2d-swarm compose`."
_MOST_AGENTS = 1000  # a Linux bridge has 1,023 ports, and every container is on the control network
NEIGHBOUR_LIMIT = Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3")
_USUAL_NEIGHBOUR_LIMIT = 1024
_MOST_SCENARIO_BYTES = 130_000  # Linux's limit for one environment variable
_LEAST_WAIT_S = 120
_WAIT_S_PER_AGENT = 4
_WIDTH = 110

_TEMPLATE = """\
{header} Run it with `docker compose up`; the results land in ./results.

x-container: &container
  image: ${{D2D_IMAGE:-d2d-swarm}}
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
    D2D_WAIT_S: ${{D2D_WAIT_S:-{wait_s}}}

x-ue: &ue {{<<: *container, networks: [control, air]}}

services:
  orchestrator:
    <<: *container
    build:
      context: {context}
      args:
        BASE_IMAGE: ${{BASE_IMAGE:-{base_image}}}
    pull_policy: build
    command: [orchestrator]
    environment:
      <<: *environment
      D2D_SEED: ${{D2D_SEED:-{seed}}}
      D2D_ALGORITHM: ${{D2D_ALGORITHM:-{algorithm}}}
      D2D_PRESET: ${{D2D_PRESET:-}}
      D2D_SET: ${{D2D_SET:-}}
      D2D_SCENARIO: {scenario}
    # Root only to give each agent its key. It becomes this folder's owner before it opens a socket.
    user: root
    cap_add: [CHOWN, DAC_OVERRIDE, KILL, SETGID, SETUID]
    # SELinux would refuse it the folders below, unless your files were relabelled.
    security_opt: ["no-new-privileges:true", "label:disable"]
    stop_grace_period: 2m  # a run in time that is stopped still writes its result
    networks: [control]
    tmpfs: [/tmp]
    volumes: [
{mounts}
    ]

{agents}

networks:
  control: {{internal: true}}
  air: {{internal: true}}  # one for all, since a UE may be served by any relay
  x2: {{internal: true}}

# One for each agent's key.
volumes: {{
{volumes}
}}
"""
_FILE = "docker-compose.yml"
_CONTEXT = "image"


def compose_file(job: Job, context: str = ".", base_image: str = BASE_IMAGE) -> str:
    """`context` is the folder that the image is built from. The text is ASCII, whatever the names are."""
    scenario = job.scenario
    if scenario.agent_count > _MOST_AGENTS:
        raise InputError(
            f"The cell has {scenario.agent_count:,} agents, and one Docker network takes {_MOST_AGENTS:,}. "
            "Use a smaller cell, or `d2d-swarm run`."
        )
    services = service_names(scenario)
    relays = [_relay(relay, services[relay]) for relay in scenario.relay_ids()]
    ues = [_ue(ue, services[ue]) for ue in scenario.ue_ids()]
    mounts = [f'"./results:{RESULTS}"', f'".:{PROJECT}:ro"']
    inputs = [
        f"      {{type: bind, source: {_quoted(str(path))}, target: {_quoted(target)}, read_only: true}},"
        for path, target in _inputs(scenario).values()
    ]
    key_mounts = [f'"{service}:{KEYS / service}"' for service in services.values()]
    return _TEMPLATE.format(
        header=_HEADER,
        wait_s=max(_LEAST_WAIT_S, _WAIT_S_PER_AGENT * len(services)),
        context=_quoted(context),
        base_image=base_image,
        seed=job.seed,
        algorithm=job.algorithm,
        scenario=_scenario_block(scenario),
        mounts="\n".join([_rows(mounts, 6), *inputs, _rows(key_mounts, 6)]),
        agents="\n\n".join([*relays, "\n".join(ues)]),
        volumes=_rows((f"{service}: {{}}" for service in services.values()), 2),
    )


def neighbour_warning(scenario: Scenario) -> str:
    """Empty unless the containers need more of Linux's neighbour (ARP) table than this machine allows.

    All containers share that table, and each end of a link takes an entry: the agents' links to the
    orchestrator, the UEs' to their relays, and the relays' to each other.
    """
    relays, ues = len(scenario.relay_ids()), len(scenario.ue_ids())
    needed = 2 * (relays + ues) + 2 * ues + relays * (relays - 1)
    try:
        limit = int(NEIGHBOUR_LIMIT.read_text())
    except OSError:  # Docker then runs in a virtual machine
        limit = _USUAL_NEIGHBOUR_LIMIT
    if needed <= limit:
        return ""
    setting = "net.ipv4.neigh.default.gc_thresh"
    return (
        f"These containers need {needed:,} entries in Linux's neighbour table, which holds {limit:,}, so "
        "some would never reach their peers. On Docker's host, run: "
        f"sudo sysctl -w {setting}2={2 * needed} {setting}3={4 * needed}"
    )


def _relay(name: str, service: str) -> str:
    return f"""\
  {service}:
    <<: *container
    command: [relay, {_quoted(name)}, {service}_air, {service}_x2]
    networks: {{control: {{}}, air: {{aliases: [{service}_air]}}, x2: {{aliases: [{service}_x2]}}}}
    volumes: ["{service}:{KEYS}:ro"]"""


def _ue(name: str, service: str) -> str:
    return f'  {service}: {{<<: *ue, command: [ue, {_quoted(name)}], volumes: ["{service}:{KEYS}:ro"]}}'


def _inputs(scenario: Scenario) -> dict[str, tuple[Path, str]]:
    """The cell's files, on the host and in the container. Each keeps its name, which tells its format."""
    files = scenario.files().items()
    return {key: (path.resolve(), f"/{key.removeprefix('channel.')}/{path.name}") for key, path in files}


def _scenario_block(scenario: Scenario) -> str:
    """The settings that were given, as TOML."""
    settings = {
        name: {key: value for key, value in section.items() if value is not None}
        if isinstance(section, dict)
        else section
        for name, section in scenario.given().items()
        if section
    }
    for dotted, (_, target) in _inputs(scenario).items():
        section, key = holder_of(dotted, settings)
        section[key] = target
    text = _escaped(tomli_w.dumps(settings))
    if len(text) > _MOST_SCENARIO_BYTES:
        raise InputError("The scenario is too long for a Compose file. Use fewer flows or shorter names.")
    return "|\n" + textwrap.indent(text, " " * 8).rstrip() if text else '""'


def _quoted(text: str) -> str:
    return '"' + _escaped(text.replace("\\", "\\\\").replace('"', '\\"')).replace("\n", "\\n") + '"'


def _escaped(text: str) -> str:
    """Safe from Compose's interpolation. YAML and TOML read the same \\U escape between double quotes."""
    return re.sub(r"[^\n -~]", lambda found: f"\\U{ord(found[0]):08X}", text.replace("$", "$$"))


def _rows(items: Iterable[str], indent: int) -> str:
    rows: list[str] = []
    for item in items:
        if rows and len(rows[-1]) + len(item) + 2 <= _WIDTH:
            rows[-1] += f" {item},"
        else:
            rows.append(f"{' ' * indent}{item},")
    return "\n".join(rows)


def write_project(job: Job, folder: Path) -> Path:
    """The Compose file, which it returns, beside what its image is built from. It replaces only its own."""
    text = compose_file(job, f"./{_CONTEXT}", OWN_PYTHON_IMAGE)
    check_writable(folder, [_FILE])
    file, context = folder / _FILE, folder / _CONTEXT
    if not _is_ours(file):
        for path in (file, context):
            if path.exists():
                raise InputError(f"{path} exists, and `compose` did not write it. Give another --out.")
    write_files(folder, {_FILE: text})
    for path, content in context_files().items():
        write_files(context / path.parent, {path.name: content})
    return file


def _is_ours(file: Path) -> bool:
    try:
        text = file.read_text(errors="replace")
    except OSError:
        return False
    return text.startswith(_HEADER) and f'context: "./{_CONTEXT}"' in text

"""The commands for a swarm that containers or people start."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from agents.shell.log import LogStyle
from orchestrator.cli import options
from orchestrator.cli.cells import show
from orchestrator.cli.stray_output import stray_output_to_stderr
from orchestrator.errors import InputError
from orchestrator.words import say, warn
from protocol.addresses import Address

if TYPE_CHECKING:
    from protocol.keys import Keys

_CONTROL = "127.0.0.1:5550"
_WAIT_S = 120.0

AgentId = Annotated[str, Argument(metavar="ID", show_default=False, help="Its id in the scenario.")]
Orchestrator = Annotated[str, Option(metavar="HOST:PORT", help="Where the orchestrator listens.")]
KeyFolder = Annotated[
    Path | None, Option("--keys", metavar="DIR", show_default=False, help="The folder that `keys` made.")
]
Insecure = Annotated[bool, Option("--insecure", help="Go beyond loopback without keys.")]
OwnCode = Annotated[
    str,
    Option(
        "--algorithm",
        metavar="FILE.PY:ATTRIBUTE",
        show_default=False,
        help="This host's copy of an algorithm that is not installed. Without it, no such code runs here.",
    ),
]
Wait = Annotated[
    float, Option("--wait", metavar="SECONDS", min=0, help="How long to wait for a peer to come.")
]


def keys(
    out: Annotated[Path, options.out_option("The folder to write.")],
    scenario: options.ScenarioFile = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
) -> None:
    """Make a key for the orchestrator and for each agent of a cell, readable by you alone.

    Windows ignores file modes, so there choose a folder that only you can read.
    """
    from orchestrator.deploy.keyring import write_keyring
    from orchestrator.input.scenario.job import load_job

    count = write_keyring(
        load_job(scenario, options.overrides(preset, settings), "paper", seed).scenario, out
    )
    print(f"{count} keys in {out}. Give each host only the folders of its own processes.")


def orchestrate(
    scenario: options.ScenarioFile = None,
    bind: Annotated[str, Option(metavar="HOST:PORT", help="Where to listen for the agents.")] = _CONTROL,
    key_folder: KeyFolder = None,
    insecure: Insecure = False,
    wait_s: Wait = _WAIT_S,
    algorithm: options.AlgorithmName = None,
    seed: options.Seed = None,
    drop: options.Drop = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
    out: options.ResultFolder = None,
    as_json: options.AsJson = False,
    report: options.WithReport = True,
    verbose: options.Verbose = False,
    log_json: options.LogJson = False,
) -> None:
    """Wait for a cell's relays and UEs, give them their gains, and score what they decide."""
    from orchestrator.commands.run import run_job
    from orchestrator.input.scenario.job import load_job
    from orchestrator.play.swarm.assembly import RemoteSwarm
    from protocol.control import ORCHESTRATOR

    with stray_output_to_stderr():
        job = load_job(scenario, options.overrides(preset, settings), algorithm, seed, drop)
        address = _address("--bind", bind)
        swarm = RemoteSwarm(address, _keys(ORCHESTRATOR, key_folder, insecure, address), wait_s)
        result = run_job(job, swarm, out, report, LogStyle(verbose or log_json, log_json), not log_json)
    show(result, as_json)


def relay(
    name: AgentId,
    orchestrator: Orchestrator = _CONTROL,
    bind: Annotated[
        str, Option(metavar="HOST:PORT", help="Where to listen for UEs and relays. Port 0 takes a free one.")
    ] = "127.0.0.1:0",
    advertise: Annotated[
        str,
        Option(metavar="HOST", show_default="the host of --bind", help="The name that its UEs reach it by."),
    ] = "",
    advertise_x2: Annotated[
        str, Option(metavar="HOST", show_default="as --advertise", help="The name that relays reach it by.")
    ] = "",
    key_folder: KeyFolder = None,
    insecure: Insecure = False,
    wait_s: Wait = _WAIT_S,
    own_code: OwnCode = "",
    verbose: options.Verbose = False,
    log_json: options.LogJson = False,
) -> None:
    """Run one relay."""
    from agents.shell.process import AgentSetup
    from orchestrator.deploy.agent import serve

    control, own = _address("--orchestrator", orchestrator), _address("--bind", bind)
    own_keys = _keys(name, key_folder, insecure, own, control)
    if own.host == "0.0.0.0" and not advertise:
        raise InputError(
            f"--bind {bind} tells nobody where to connect. Add --advertise with this host's name."
        )
    for option, host in (("--advertise", advertise), ("--advertise-x2", advertise_x2)):
        if set(host) & set(":/ "):
            raise InputError(
                f"{option} {host!r} is not a host. Give a name or an IPv4 address, with no port."
            )
    style = LogStyle(verbose or log_json, log_json)
    serve(AgentSetup(name, "relay", control, wait_s, style, own_keys, own, advertise, advertise_x2, own_code))


def ue(
    name: AgentId,
    orchestrator: Orchestrator = _CONTROL,
    key_folder: KeyFolder = None,
    insecure: Insecure = False,
    wait_s: Wait = _WAIT_S,
    own_code: OwnCode = "",
    verbose: options.Verbose = False,
    log_json: options.LogJson = False,
) -> None:
    """Run one UE: a cellular phone or a D2D pair. The orchestrator tells it where its relay is."""
    from agents.shell.process import AgentSetup
    from orchestrator.deploy.agent import serve

    control = _address("--orchestrator", orchestrator)
    style = LogStyle(verbose or log_json, log_json)
    serve(
        AgentSetup(
            name,
            "ue",
            control,
            wait_s,
            style,
            keys=_keys(name, key_folder, insecure, control),
            own_code=own_code,
        )
    )


def _address(option: str, text: str) -> Address:
    try:
        return Address.parse(text)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _keys(member: str, folder: Path | None, insecure: bool, *addresses: Address) -> "Keys | None":
    from orchestrator.deploy.agent import keys_of

    if folder and insecure:
        raise InputError("--keys and --insecure contradict each other. Give one of them.")
    if folder:
        return keys_of(member, folder)
    for address in addresses:
        if not address.is_loopback and not insecure:
            raise InputError(
                f"{address} is beyond loopback. Give --keys DIR (from `d2d-swarm keys`), "
                "or --insecure on a network that you trust."
            )
    return None


def compose(
    scenario: options.ScenarioFile = None,
    algorithm: Annotated[
        str | None,
        Option(
            metavar="NAME",
            show_default="paper",
            help="paper, joint, online, split, gathered, pf, max-weight, round-robin, "
            "or a plug-in that BASE_IMAGE holds.",
        ),
    ] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
    preset: options.Preset = None,
    out: Annotated[
        Path | None,
        options.out_option("Write the file here, with all that its image is built from. Needs no checkout."),
    ] = None,
) -> None:
    """Print the Compose file for a cell: a container for each agent, and one for the orchestrator."""
    from orchestrator.deploy.compose_file import compose_file, neighbour_warning, write_project
    from orchestrator.deploy.image import check_algorithm, checkout, is_checkout
    from orchestrator.input.scenario.job import load_job
    from orchestrator.input.scenario.record import recorded_run
    from orchestrator.world.build import build_cell
    from orchestrator.world.world import World

    if algorithm is None and (recorded := recorded_run(scenario)):
        algorithm = recorded.algorithm
    check_algorithm(algorithm or "")  # before `load_job` would run that code
    with stray_output_to_stderr():
        job = load_job(scenario, options.overrides(preset, settings), algorithm, seed)
    if job.drop:
        raise InputError(
            f"{scenario} is of drop {job.drop}, and a Compose file runs drop 0. "
            "Write that cell with `d2d-swarm drop`, and give its scenario.toml."
        )
    # A bad file of gains or packets is better found here than in a container.
    world = World(build_cell(job.scenario, job.seed), job.scenario, job.seed)
    for warning in world.cell.warnings:
        warn(warning)
    # With no argument it is the checkout's own file, which holds no path of this machine.
    source = checkout() if scenario or algorithm or settings or preset or seed is not None else None
    if out:
        print(write_project(job, out))
    else:
        print(compose_file(job, str(source or ".")), end="")
        if not source and not is_checkout(Path()):
            note = "this file builds its image from a checkout around it. To run it elsewhere, use --out DIR."
            say(f"Note: {note}")
    if warning := neighbour_warning(job.scenario):
        warn(warning)

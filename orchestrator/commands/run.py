"""`run` from end to end: build the world, play a scheme on it, and write the result."""

from collections.abc import Mapping
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path

from agents.shell.log import Log, LogStyle
from orchestrator.files import write_files
from orchestrator.input.scenario.job import Job
from orchestrator.interrupts import interrupts_deferred
from orchestrator.play.agents import Agents
from orchestrator.play.briefing import Briefing
from orchestrator.play.decider import Decider
from orchestrator.play.loop import Watcher, play
from orchestrator.play.result import Result
from orchestrator.play.schemes import decider_for, has_agents
from orchestrator.play.swarm.assembly import Swarm, new_token
from orchestrator.play.swarm.capacity import reserve_descriptors
from orchestrator.results.documents import agents_json, check_result_folder, write_result
from orchestrator.results.live import LiveView
from orchestrator.results.round_files import RoundFiles
from orchestrator.words import warn
from orchestrator.world.held_cell import HeldCell, cell_of
from orchestrator.world.user_cell import with_gains_written
from orchestrator.world.world import World
from protocol.control import ORCHESTRATOR


def run_job(
    job: Job,
    swarm: Swarm | None,
    out: Path | None = None,
    report: bool = True,
    log_style: LogStyle | None = None,
    live: bool = False,
    held: HeldCell | None = None,
) -> Result:
    """Without a swarm or without agents, the job runs in this process."""
    scenario, log = job.scenario, Log(ORCHESTRATOR, log_style or LogStyle())
    if out:
        check_result_folder(out, scenario.input_files())
    swarm = swarm if has_agents(job) else None
    if swarm:
        swarm.check(scenario.agent_count)
    cell = cell_of(held, scenario, job.seed, job.drop)
    if out and held and held.is_arrays and not scenario.is_random:
        scenario = with_gains_written(held, scenario, out)
    world = World(cell, scenario, job.seed, job.drop)
    for warning in world.cell.warnings:
        warn(warning)

    # All is written before the agents may leave: Compose can stop everything once one container exits.
    with ExitStack() as stack:
        if swarm:
            logs = int(world.traffic.has_packets.any()) + scenario.link.log  # packets.csv and blocks.csv
            reserve_descriptors(scenario.agent_count, logs if out else 0)
            briefing = Briefing(world, job.algorithm, new_token())
            conductor = stack.enter_context(swarm.assembled(briefing, log))
            conductor.on_return = partial(_write_agents, world, conductor.pids, out)
            decider: Decider = Agents(world, conductor)
        else:
            decider = decider_for(job, world)
        if swarm or scenario.in_time:  # this also marks the folder as a run's
            _write_agents(world, {agent.id: agent.pid for agent in decider.signalling().agents}, out)
        watchers: list[Watcher] = []
        if out and scenario.in_time:
            watchers.append(stack.enter_context(RoundFiles(out, world)))
        if live and scenario.in_time:
            watchers.append(stack.enter_context(LiveView(world)))
        result = play(world, decider, watchers)
        log.info("finished", status=result.status, iterations=result.iterations)
        if out:
            _write(result, out, report)
    return result


def _write_agents(world: World, pids: Mapping[str, int], out: Path | None) -> None:
    if out:
        write_files(out, {"agents.json": agents_json(world.cell, pids)}, world.scenario.input_files())


def _write(result: Result, out: Path, report: bool) -> None:
    """In time the tables are on disk already, so a Ctrl-C must not keep result.json from them."""
    with interrupts_deferred() if result.timeline else nullcontext():
        write_result(result, out, _report_html(result) if report else None)


def _report_html(result: Result) -> str:
    from orchestrator.pictures.run_pictures import run_report  # matplotlib is slow to load

    return run_report(result)

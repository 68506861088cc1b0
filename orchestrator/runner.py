"""One run from end to end: seed the agents, let an engine run them, score, and write."""

from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from agents.log import Log, LogStyle
from orchestrator.engines.inprocess import Faults, run_inprocess
from orchestrator.engines.seeding import make_seeds, role_of
from orchestrator.engines.swarm import LocalSwarm, RemoteSwarm, new_token
from orchestrator.errors import InputError
from orchestrator.files import write_files
from orchestrator.radio.cell import Cell
from orchestrator.results.collect import result_from
from orchestrator.results.documents import agents_json, check_result_folder, write_result
from orchestrator.results.result import Result
from orchestrator.scenario import Scenario, build_cell, load_scenario, recorded_run
from orchestrator.scenario.overrides import Overrides
from protocol.control import ORCHESTRATOR


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    algorithm: str
    seed: int


def load_job(path: Path | None, overrides: Overrides, algorithm: str | None, seed: int | None) -> Job:
    """What is left out comes from the result.json at `path`, if it is one, else from the defaults."""
    scenario, recorded = load_scenario(path, overrides), recorded_run(path)
    if algorithm is None:
        algorithm = recorded.algorithm if recorded else "paper"
    if seed is None:
        seed = recorded.seed if recorded else 0
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number from 0 up.")
    scenario.options(algorithm)
    return Job(scenario, algorithm, int(seed))


def simulate(
    cell: Cell, scenario: Scenario, algorithm: str, seed: int = 0, drop: int = 0, faults: Faults | None = None
) -> Result:
    """Run a given cell on the in-process engine."""
    outcome = run_inprocess(make_seeds(cell, scenario, algorithm, seed, drop), faults)
    return result_from(outcome, cell, scenario, algorithm=algorithm, engine="inprocess", seed=seed)


def run_job(
    job: Job,
    swarm: LocalSwarm | RemoteSwarm | None,
    out: Path | None = None,
    report: bool = True,
    log_style: LogStyle | None = None,
) -> Result:
    """Without a swarm, the job runs in this process."""
    scenario, log = job.scenario, Log(ORCHESTRATOR, log_style or LogStyle())
    if out:
        check_result_folder(out, scenario.input_files())
    if swarm:
        swarm.check(scenario.agent_count)
    cell = build_cell(scenario, job.seed)

    def finished(result: Result) -> Result:
        log.info("finished", status=result.status, iterations=result.iterations)
        if out:
            write_result(result, out, report)
        return result

    if swarm is None:
        return finished(simulate(cell, scenario, job.algorithm, job.seed))
    seeds = make_seeds(cell, scenario, job.algorithm, job.seed, 0, new_token())
    with swarm.assembled(seeds, log) as conductor:
        if out:
            roles = {name: role_of(seed) for name, seed in seeds.items()}
            write_files(out, {"agents.json": agents_json(roles, conductor.pids)}, scenario.input_files())
        outcome = conductor.iterate()
        # Written before the agents may leave: Compose can stop everything once one container exits.
        return finished(
            result_from(outcome, cell, scenario, algorithm=job.algorithm, engine="swarm", seed=job.seed)
        )

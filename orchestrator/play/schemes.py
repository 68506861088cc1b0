"""The names of the schemes, and what decides for each."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from agents.algorithms import own_code
from agents.algorithms.catalog import SCHEDULERS, algorithm_names, built_in_names
from agents.round.algorithm import Algorithm
from orchestrator.errors import InputError
from orchestrator.input import changed, recorded_run
from orchestrator.input.complaints import shown
from orchestrator.input.scenario.job import Job
from orchestrator.input.scenario.load import Overrides
from orchestrator.play.agents import Agents
from orchestrator.play.briefing import Briefing
from orchestrator.play.decider import Decider
from orchestrator.play.functions import Function, name_of
from orchestrator.world.held_cell import Source, job_of
from orchestrator.world.world import World

POWER_RULES = {"paper-target-rate": "target-rate", "paper-max-rate": "max-rate"}
RIVALS = "wmmse", "fplinq", "oracle"
BASELINES = "central", "direct", *RIVALS


def is_baseline(name: str) -> bool:
    """An installed plug-in keeps its name, unless that was a baseline's before there were plug-ins."""
    return name in BASELINES and (name not in RIVALS or name not in algorithm_names())


def bounded_by(scheme: str) -> str | None:
    """For a bound, the scheme whose interference it freezes."""
    kind, _, base = scheme.partition("-")
    return (base or "paper") if kind == "bound" else None


def known_schemes(own: Iterable[str] = ()) -> list[str]:
    relayed = [*algorithm_names(), *POWER_RULES, *(name for name in BASELINES if name != "direct"), *own]
    return [*relayed, "direct", "bound", *(f"bound-{name}" for name in relayed)]


def free_name(function: object, own: Iterable[str] = (), listed: Collection[object] | None = None) -> str:
    """Two lambdas, or a function that is called `split`, must not pass for each other.

    In a study a function may have the name of one of the field's schemes, unless that is `listed` too.
    """
    name, taken = name_of(function), known_schemes(own)
    is_rival = name in (*SCHEDULERS, *RIVALS) and (name in built_in_names() or is_baseline(name))
    if is_rival and listed is not None and name not in (*listed, *own):
        return name
    name = f"own {name}" if bounded_by(name) else name
    return next(free for n in count(1) if (free := name if n == 1 else f"{name} #{n}") not in taken)


def own_scheme(reference: str) -> Algorithm | Callable[..., Any]:
    """Run the code that `file.py:attribute` or `module:attribute` names."""
    try:
        found = own_code.allow(reference)
    except own_code.OwnCodeError as error:
        raise InputError(str(error)) from None
    if isinstance(found, Algorithm):
        return found
    del own_code.allowed[reference]  # it has no section, and must not take that of an algorithm in its file
    if not callable(found):
        raise InputError(
            f"{reference} is neither a function nor an agents.plugin.Algorithm. Name one of those."
        )
    return found


def job_for(source: Source, overrides: Overrides, scheme: Any, seed: int | None, drop: int | None) -> Job:
    """`job_of` for any scheme that has an allocation: a name, a reference to code, or a function."""
    name, function = scheme, None
    if scheme is None and isinstance(source, Path) and (recorded := recorded_run(source)):
        if is_baseline(recorded.algorithm):
            name = recorded.algorithm
        elif recorded.engine == Decider.engine:
            raise InputError(
                f"{source} is the result of your function {shown(recorded.algorithm)}, and holds no code. "
                "Name the function with --algorithm file.py:function, or algorithm= in Python."
            )
    elif callable(scheme):
        name, function = free_name(scheme), scheme
    elif isinstance(scheme, str) and scheme not in algorithm_names():
        if bounded_by(scheme):
            raise InputError(f"{scheme} is a bound, and has no allocation to run. Give it to compare.")
        if own_code.is_reference(scheme) and not isinstance(found := own_scheme(scheme), Algorithm):
            function = found
        elif scheme in POWER_RULES:
            return under_power_rule(replace(job_of(source, overrides, "paper", seed, drop), algorithm=scheme))
    if function or (isinstance(name, str) and is_baseline(name)):
        return replace(job_of(source, overrides, "paper", seed, drop), algorithm=name, function=function)
    return job_of(source, overrides, scheme, seed, drop)


def under_power_rule(job: Job) -> Job:
    """A name in POWER_RULES stands for `paper` with that setting."""
    if job.algorithm not in POWER_RULES:
        return job
    scenario = changed(job.scenario, {"paper.power": POWER_RULES[job.algorithm]})
    return replace(job, scenario=scenario, algorithm="paper")


def has_agents(job: Job) -> bool:
    return not (job.function or is_baseline(job.algorithm))


def decider_for(job: Job, world: World, point: str = "") -> Decider:
    """In this process. Raises InputError where the scheme cannot hold. `point` places a sweep's messages."""
    if job.function:
        return Function(world, job.algorithm, job.function, place_of(job, point))
    if is_baseline(job.algorithm):
        from orchestrator.play.baselines import DECIDERS

        return DECIDERS[job.algorithm](world)
    from orchestrator.play.inprocess import InProcess

    return Agents(world, InProcess(Briefing(world, job.algorithm)))


def place_of(job: Job, point: str = "") -> str:
    return f"{job.algorithm} on drop {job.drop} of seed {job.seed}" + (f" at {point}" if point else "")

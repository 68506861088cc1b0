"""Which schemes a study measures: from what a user lists to their names, and to the code of their own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from agents.algorithms import own_code
from agents.algorithms.catalog import algorithm_names, built_in_names
from agents.algorithms.own_code import is_reference
from agents.round.algorithm import Algorithm
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.input.complaints import shown, suggestion
from orchestrator.play.schemes import POWER_RULES, bounded_by, free_name, known_schemes
from orchestrator.studies.own_code import OwnScheme, from_function, from_reference


def why_not(scheme: str, scenario: Scenario) -> str | None:
    """Why these settings leave the scheme without a meaning, if they do."""
    if bounded_by(scheme) and (scenario.in_time or scenario.signalling.csi_error_db):
        return (
            "A bound holds for one allocation that keeps the caps on the true gains, so it needs a "
            "snapshot without CSI error."
        )
    if bounded_by(scheme) and scenario.link.mcs:
        return "The paper's bound is on Shannon's rate, and says little of a real link's. Unset link.mcs."
    return None


def every_scheme(scenario: Scenario) -> tuple[str, ...]:
    """Every algorithm, the paper's also under its other power rule, and in a snapshot the baselines.

    In time `central` would solve each round, and take far longer than all the rest together.
    """
    other_rule = [name for name, rule in POWER_RULES.items() if rule != scenario.options("paper").power]
    others = [name for name in algorithm_names() if name != "paper"]
    baselines = () if scenario.in_time else ("direct", "bound", "central")
    # Ours come last in the order of their arrival, so that a script finds each row where it was.
    later = [name for name in built_in_names() if name not in ("paper", "joint")]
    return ("paper", *other_rule, *(name for name in others if name not in later), *baselines, *later)


def algorithms_behind(schemes: Sequence[str]) -> list[str]:
    """The algorithms whose settings these schemes read."""
    names = {bounded_by(scheme) or scheme for scheme in schemes}
    return sorted({"paper", *names.intersection([*algorithm_names(), *own_code.allowed])})


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...] = ()  # none leaves the choice to the study
    own: Mapping[str, OwnScheme] = field(default_factory=dict)


def parse_schemes(given: Iterable[object]) -> Choice:
    """Functions, and texts like `a,b`. Only for what a command line or a Python call gives: it runs code."""
    names: list[str] = []
    own: dict[str, OwnScheme] = {}
    given = list(given)
    listed = [name.strip() for entry in given if isinstance(entry, str) for name in entry.split(",")]
    for entry in given:
        if isinstance(entry, str):
            names += [name.strip() for name in entry.split(",")]
        elif callable(entry):
            names.append(name := free_name(entry, own, listed))
            own[name] = from_function(entry, name)
        else:
            what = "an Algorithm" if isinstance(entry, Algorithm) else shown(entry)
            raise InputError(f"A scheme is {what}. Give a name, a function, or file.py:attribute as text.")
    for name in names:
        if is_reference(base := bounded_by(name) or name) and base not in own:
            own[base] = from_reference(base)
    known = known_schemes(own)
    for name in names:
        if name not in known:
            raise InputError(f"--schemes: there is no scheme {shown(name)}. {suggestion(name, known)}")
    return Choice(tuple(dict.fromkeys(names)), own)

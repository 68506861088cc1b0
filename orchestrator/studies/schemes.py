"""The names of the schemes that an experiment can measure."""

from collections.abc import Sequence

from agents.algorithms import own_code
from agents.algorithms.catalog import algorithm_names
from orchestrator.input import Scenario
from orchestrator.play.schemes import POWER_RULES, bounded_by

BUILT_FOR_TIME = ("online", "split", "gathered")


def why_not(scheme: str, scenario: Scenario) -> str | None:
    """Why these settings leave the scheme without a meaning, if they do."""
    if bounded_by(scheme) and (scenario.in_time or scenario.signalling.csi_error_db):
        return (
            "A bound holds for one allocation that keeps the caps on the true gains, so it needs a "
            "snapshot without CSI error."
        )
    return None


def every_scheme(scenario: Scenario) -> tuple[str, ...]:
    """Every algorithm, the paper's also under its other power rule, and in a snapshot the baselines.

    In time `central` would solve each round, and take far longer than all the rest together.
    """
    other_rule = [name for name, rule in POWER_RULES.items() if rule != scenario.options("paper").power]
    others = [name for name in algorithm_names() if name != "paper"]
    baselines = () if scenario.in_time else ("direct", "bound", "central")
    # Those built for time come last, so that a script which counts rows finds the others where they were.
    return tuple(sorted(("paper", *other_rule, *others, *baselines), key=BUILT_FOR_TIME.__contains__))


def algorithms_behind(schemes: Sequence[str]) -> list[str]:
    """The algorithms whose settings these schemes read."""
    names = {bounded_by(scheme) or scheme for scheme in schemes}
    return sorted({"paper", *names.intersection([*algorithm_names(), *own_code.allowed])})

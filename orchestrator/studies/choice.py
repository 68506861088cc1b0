"""From what a user lists as schemes to their names, and to the code of those that are the user's own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from agents.algorithms.own_code import is_reference
from agents.round.algorithm import Algorithm
from orchestrator.errors import InputError
from orchestrator.input.complaints import shown, suggestion
from orchestrator.play.schemes import bounded_by, free_name, known_schemes
from orchestrator.studies.own_code.schemes import OwnScheme, from_function, from_reference


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...] = ()  # none leaves the choice to the study
    own: Mapping[str, OwnScheme] = field(default_factory=dict)


def parse_schemes(given: Iterable[object]) -> Choice:
    """Functions, and texts like `a,b`. Only for what a command line or a Python call gives: it runs code."""
    names: list[str] = []
    own: dict[str, OwnScheme] = {}
    for entry in given:
        if isinstance(entry, str):
            names += [name.strip() for name in entry.split(",")]
        elif callable(entry):
            names.append(name := free_name(entry, own))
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

"""A user's own schemes: a plain function, or an algorithm that is not installed.

They come only from a command line or a Python call, and reach a worker only inside its task.
"""

import math
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

from agents.algorithms import own_code
from agents.round.algorithm import Algorithm
from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.input.complaints import shown
from orchestrator.input.given_arrays import checked_power_w
from orchestrator.studies.own_code.fingerprint import Fingerprint, is_users
from orchestrator.studies.own_code.shipping import packed, unpacked
from orchestrator.world.cell import Allocation
from orchestrator.world.user_cell import OpenCell

_OUR_FOLDER = Path(__file__).parents[2]
_loaded: dict[str, str] = {}  # the digest of each algorithm that this process has, by its name


@dataclass(frozen=True)
class OwnFunction:
    digest: str
    obstacle: str | None  # to telling whether it has changed
    latency_ms: float | None
    content: bytes | Callable[..., Any]  # itself, if it cannot leave this process
    why_unpacked: str | None = None

    def copy(self, place: str) -> Callable[..., Any]:
        """One for each drop, so that no result depends on which worker had which drops before."""
        try:
            return self.content if callable(self.content) else unpacked(self.content)
        except ImportError as error:
            raise InputError(f"{place} needs {error.name} on every worker. Install it there.") from None


@dataclass(frozen=True)
class OwnAlgorithm:
    digest: str
    obstacle: str | None
    source: str  # a digest of the code alone
    reference: str  # with an absolute path

    def load(self, name: str) -> None:
        """A worker reads the code for itself, so it might find other code than the study began with."""
        if _loaded.get(name) != self.digest:
            found = own_code.allowed[name] = _allowed(self.reference)
            if _source(_fingerprint(found, self.reference), self.reference) != self.source:
                raise InputError(
                    f"A worker has other code for {name} than this study began with. Run it again. If a "
                    "module has changed since it was imported, first restart Python and any Dask workers."
                )
            _loaded[name] = self.digest


OwnScheme: TypeAlias = OwnFunction | OwnAlgorithm


def from_reference(name: str) -> OwnScheme:
    """Runs the code that `file.py:attribute` or `module:attribute` names."""
    found = _allowed(name)
    if isinstance(found, Algorithm):
        mark = _fingerprint(found, name)
        place, _, attribute = name.rpartition(":")
        place = str(Path(place).expanduser().resolve()) if place.endswith(".py") else place
        source = _source(mark, name)
        _loaded[name] = digest = mark.digest + source
        return OwnAlgorithm(digest, mark.obstacle, source, f"{place}:{attribute}")
    del own_code.allowed[name]  # it has no section, and must not take that of an algorithm in its file
    if not callable(found):
        raise InputError(f"{name} is neither a function nor an agents.plugin.Algorithm. Name one of those.")
    return from_function(found, name)


def from_function(function: Callable[..., Any], name: str) -> OwnFunction:
    latency_ms = getattr(function, "latency_ms", getattr(_inner(function), "latency_ms", None))
    if latency_ms is not None:
        if not isinstance(latency_ms, Real) or not 0 <= float(latency_ms) < math.inf:
            raise InputError(f"{name}.latency_ms is {shown(latency_ms)}. Give milliseconds, from 0 up.")
        latency_ms = float(latency_ms)
    content: bytes | Callable[..., Any]
    try:
        content, why_unpacked = (data := packed(function)), None
        running = unpacked(data)
    except Exception as error:
        content, running, why_unpacked = function, function, str(error) or type(error).__name__
    mark = Fingerprint((running, latency_ms), getattr(_inner(function), "__module__", None) or "")
    return OwnFunction(mark.digest, mark.obstacle, latency_ms, content, why_unpacked)


def name_of(function: object) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        plain = {key: v for key, v in function.keywords.items() if isinstance(v, Real | str)}
        keywords = ", ".join(f"{key}={value}" for key, value in plain.items())
        return name_of(function.func) + (f"({keywords})" if keywords else "")
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def allocation_by(function: Callable[..., Any], cell: OpenCell, place: str) -> Allocation:
    """`place` names the scheme and the drop."""
    shape = len(cell.flow_ids), cell.uplink_gain.shape[-1]
    try:
        returned = function(cell)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} raised {type(error).__name__}{_line_of(error)}: {error}") from error
    try:
        ue_power_w, relay_power_w = returned
    except (TypeError, ValueError):
        what = f"an array of the shape {returned.shape}" if hasattr(returned, "shape") else shown(returned)
        raise InputError(
            f"{place} returned {what}. Return (ue_power_w, relay_power_w), each of the shape {shape}."
        ) from None
    return Allocation(
        checked_power_w(ue_power_w, f"{place}: ue_power_w", shape),
        checked_power_w(relay_power_w, f"{place}: relay_power_w", shape),
    )


def _line_of(error: BaseException) -> str:
    """The last in the user's own code. A notebook's cells have no file."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        if _OUR_FOLDER not in path.parents and (is_users(frame.filename) or not path.exists()):
            return f" at {path}, line {frame.lineno}"
    return ""


def _allowed(reference: str) -> object:
    try:
        return own_code.allow(reference)
    except own_code.OwnCodeError as error:
        raise InputError(str(error)) from None


def _fingerprint(found: object, reference: str) -> Fingerprint:
    place = reference.rpartition(":")[0]
    return Fingerprint(found, getattr(found, "__module__", "") if place.endswith(".py") else place)


def _source(mark: Fingerprint, reference: str) -> str:
    """An algorithm's whole file counts, since a worker runs all of it."""
    place = reference.rpartition(":")[0]
    file = place if place.endswith(".py") else getattr(sys.modules[place], "__file__", None) or ""
    return f"{mark.of_code}{checksum(Path(file).expanduser())}"


def _inner(function: object) -> object:
    return function.func if isinstance(function, partial) else function

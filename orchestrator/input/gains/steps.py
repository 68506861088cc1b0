"""The step of a series: the one that was meant, given the precision in which it was written."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from agents.radio import Floats
from orchestrator.errors import InputError
from orchestrator.input.settings import LONGEST_STEP_S, SHORTEST_STEP_S

_JITTER = 0.01  # of a step
_COARSEST_ROUNDING = 0.1  # of a step; beyond it, rounding cannot be told from uneven times


def stated_step_s(path: Path, step_s: float) -> float:
    """A step that is given as one number."""
    return _meant_s(path, step_s, _float_error_s(np.array([step_s])))


def in_ms(step_s: float) -> float:
    """0.07 for 0.00007, which a product alone misses."""
    return _shortest(1000 * step_s, 4 * math.ulp(1000 * step_s))


def even_step_s(path: Path, times_s: Floats, place: Callable[[int], str]) -> float:
    """The step of two or more times, which must rise evenly. `place` says where a time stands."""
    gaps_s = np.diff(times_s)
    usual_s = np.sort(gaps_s)[(len(gaps_s) - 1) // 2]

    def refuse(faulty: np.ndarray, words: str) -> None:
        if faulty.any():
            at = int(faulty.argmax()) + 1
            raise InputError(
                f"{path}, {place(at)}: time_s goes from {times_s[at - 1]:.15g} to {times_s[at]:.15g}. {words}"
            )

    refuse(
        ~((gaps_s > 0) & np.isfinite(gaps_s)),
        "Each time must come once, in rising order. Large times need double precision.",
    )
    refuse(
        abs(gaps_s - usual_s) > _JITTER * usual_s + _rounding_s(times_s, _COARSEST_ROUNDING * usual_s),
        f"The times must be evenly spaced, and elsewhere they are {usual_s:.6g} s apart. "
        "Add the missing steps, resample the series, or write the times with more digits.",
    )
    since_s = times_s - times_s[0]
    off_line_s = abs(since_s - np.linspace(0, since_s[-1], len(since_s))).max()
    float_error_s = _float_error_s(times_s)
    # The first and the last time may each be off by as much as any other.
    error_s = 2 * max(off_line_s, float_error_s) / len(gaps_s)
    if off_line_s > float_error_s / 2:  # times that were summed up drift, by a rounding in each step
        error_s += float_error_s / 2
    return _meant_s(path, float(since_s[-1] / len(gaps_s)), float(error_s))


def _shortest(step: float, error: float) -> float:
    """The number within that error that takes the fewest digits, as it is (0.002) or as a rate (1/14000)."""
    for digits in range(1, 13) if 0 < step < math.inf else ():
        roundings = float(f"{step:.{digits}g}"), 1 / float(f"{1 / step:.{digits}g}")
        off, rounded = min((abs(each - step), each) for each in roundings)
        if off <= error:
            return rounded
    return step


def _meant_s(path: Path, step_s: float, error_s: float) -> float:
    step_s = _shortest(step_s, error_s)
    if not SHORTEST_STEP_S <= step_s <= LONGEST_STEP_S:
        raise InputError(
            f"{path}: its step_s is {step_s:g}. Give the seconds from one step to the next, "
            f"from {SHORTEST_STEP_S:g} to {LONGEST_STEP_S:g}."
        )
    return step_s


def _float_error_s(times_s: Floats) -> float:
    """Numbers show that they have been single precision, also after they were made double or text."""
    with np.errstate(over="ignore", invalid="ignore"):
        last_s = times_s[-100:]
        singles = last_s.astype(np.float32)
        as_text = singles.astype(str).astype(np.float64)
        fits = any(np.allclose(each, last_s, rtol=1e-14, atol=0) for each in (singles, as_text))
        is_short = (last_s.round(6) == last_s).all()
        kind = np.float32 if fits and not is_short else np.float64
        return 2 * float(np.spacing(kind(abs(times_s).max())))


def _rounding_s(times_s: Floats, most_s: float) -> float:
    """The coarsest rounding below `most_s` that the times can have had: to a float, or to some decimals."""
    roundings_s = [float(np.finfo(kind).eps) * 2 * abs(times_s).max() for kind in (np.float32, np.float64)]
    roundings_s += [10.0**-digits for digits in range(10) if (times_s.round(digits) == times_s).all()][:1]
    return float(max((each for each in roundings_s if each < 0.99 * most_s), default=0.0))

"""`--vary KEY=VALUES`."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, DecimalException
from itertools import islice, product
from os import PathLike, fspath

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input import parse_value
from orchestrator.input.complaints import shown

MOST_POINTS = 10_000


def parse_vary(texts: Sequence[str]) -> dict[str, list[object]]:
    """VALUES is a comma-separated list of values and of ranges START:STOP[:STEP], which include STOP."""
    varied: dict[str, list[object]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        if listed.startswith("[") and listed.endswith("]"):
            listed = listed[1:-1]
        parts = [part.strip() for part in listed.split(",")]
        if not key or not all(parts):
            raise InputError(
                f"--vary {shown(text)}: write section.key=VALUES, like layout.relays=1,2,3 or "
                "layout.d2d_distance_m=20:140:20."
            )
        if key in varied:
            raise InputError(f"--vary {key} is given twice. List all its values in one.")
        varied[key] = list(dict.fromkeys(value for part in parts for value in _values(key, part)))
    return _within_limit(varied)


def parse_point(texts: Sequence[str]) -> dict[str, object]:
    """`--at KEY=VALUE`, with each value as `--vary` reads it."""
    point = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value) or "," in value or len(values := _values(key, value)) != 1:
            raise InputError(f"--at {shown(text)}: write one setting and one value, like layout.relays=3.")
        point[key] = values[0]
    return point


def checked_vary(vary: object) -> dict[str, list[object]]:
    """From Python: for each key its values, in any iterable, or a text as `--vary` takes it."""
    if not isinstance(vary, Mapping) or not vary or not all(isinstance(key, str) for key in vary):
        raise InputError(
            f'vary is {shown(vary)}. Give settings and their values: {{"layout.relays": [2, 3]}}.'
        )
    varied: dict[str, list[object]] = {}
    for key, given in vary.items():
        if isinstance(given, str):
            varied |= parse_vary([f"{key}={given}"])
            continue
        values = list(islice(given, MOST_POINTS + 1)) if isinstance(given, Iterable) else [given]
        if not values:
            raise InputError(f"vary has no values for {key}. Give at least one.")
        varied[key] = list(dict.fromkeys(_checked(key, value) for value in values))
    return _within_limit(varied)


def _checked(key: str, value: object) -> object:
    """As `--vary` would have read it, so that either resumes the other's sweep."""
    value = value.item() if isinstance(value, np.generic) else "none" if value is None else value
    if not isinstance(value, str | int | float | PathLike):
        raise InputError(
            f"vary: {key} has {shown(value)}, which is not a number, a word or a bool. Give those."
        )
    return (
        plain(value) if isinstance(value, float) else fspath(value) if isinstance(value, PathLike) else value
    )


def _within_limit(varied: dict[str, list[object]]) -> dict[str, list[object]]:
    if (points := math.prod(map(len, varied.values()))) > MOST_POINTS:
        raise InputError(f"--vary gives {points:,} points, and the limit is {MOST_POINTS:,}. Use fewer.")
    return varied


def grid(varied: dict[str, list[object]]) -> list[dict[str, object]]:
    return [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]


def _values(key: str, text: str) -> list[object]:
    if ":" in text and text[0] in "+-.0123456789":
        return _range(key, text)
    if re.match(r"[+-]?0\d", text):
        raise InputError(f"--vary {key}: {shown(text)} has a leading zero. Write 128000, not 128,000.")
    # TOML has no .5 and no 5., but people do.
    value = float(text) if re.fullmatch(r"[+-]?(\d+\.\d*|\.\d+)([eE][+-]?\d+)?", text) else parse_value(text)
    if not isinstance(value, str | int | float):
        raise InputError(f"--vary {key}: {shown(text)} is not a number, a word, true or false. Give those.")
    return [plain(value) if isinstance(value, float) else value]


def _range(key: str, text: str) -> list[object]:
    """In decimal arithmetic, so that 0:0.3:0.1 ends on 0.3."""
    try:
        numbers = [Decimal(part) for part in text.split(":")]
        start, stop, step = numbers if len(numbers) == 3 else (*numbers, Decimal(1))
        steps = (stop - start) / step
        least_steps = len(numbers) - 2  # a STEP that passes STOP at once is MATLAB's order
        if step.is_finite() and least_steps <= steps < MOST_POINTS:
            return [plain(float(start + index * step)) for index in range(int(steps) + 1)]
    except (DecimalException, ValueError):
        pass
    raise InputError(
        f"--vary {key}: {shown(text)} is not a range. Write START:STOP:STEP, in that order, with a STEP "
        f"that leads from START to STOP in at most {MOST_POINTS:,} values."
    )


def plain(number: float) -> object:
    """20.0 and 20 are the same point."""
    return int(number) if number.is_integer() and abs(number) < 1e15 else number

"""Drawing rows of means: a line with its confidence band, and a word where a point has no value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from agents.radio import Floats
from orchestrator.pictures.style import GREY, look
from orchestrator.play.schemes import POWER_RULES, bounded_by
from orchestrator.studies.metrics import BROKEN, Row
from orchestrator.studies.schemes import BUILT_FOR_TIME

DASHES = ("-", "--", "-.", ":")
_HOLLOW = {"markerfacecolor": "none", "markersize": 7}
_LINES: dict[str, dict[str, Any]] = {
    **{name: {"linestyle": "--", **_HOLLOW} for name in POWER_RULES},  # its air messages are paper's
    "online": {"linewidth": 2.4, "zorder": 3},  # all three often meet every floor
    "split": {"linestyle": ":", **_HOLLOW, "zorder": 4},
    "gathered": {"linestyle": "--", **_HOLLOW, "zorder": 4},
}
# Schemes that are seldom in time lend their colours.
_LENDERS = dict(zip(BUILT_FOR_TIME, ("central", "paper-target-rate", "bound"), strict=True))


def where(rows: Sequence[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def distinct(rows: Sequence[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def numbers(rows: Sequence[Row], name: str) -> Floats:
    """NaN, which leaves a gap, where a row has no value."""
    return np.array([row.get(name) for row in rows], dtype=np.float64)


def curve(axes: Axes, rows: Sequence[Row], x: str, y: str, scale: float = 1, **look: Any) -> None:
    """Column y, times `scale`, over column x, in the band of its 95% interval."""
    rows = sorted(rows, key=lambda row: row[x])
    at, means, half = numbers(rows, x), numbers(rows, y) * scale, numbers(rows, f"{y}_ci95") * scale
    axes.plot(at, means, **look)
    axes.fill_between(at, means - half, means + half, color=look["color"], alpha=0.15, linewidth=0)


def mark_missing(axes: Axes, x: float, reason: str) -> None:
    axes.axvline(x, color=GREY, linestyle=":", linewidth=1)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "center", "rotation": 90}
    axes.text(x, 0.5, reason, {"color": GREY, "size": 8, "bbox": box, **place})


def scheme_look(scheme: str, summary: Sequence[Row]) -> dict[str, Any]:
    """Keywords for a line, with its label."""
    schemes = distinct(summary, "scheme")
    lent = {name: lender for name, lender in _LENDERS.items() if lender not in schemes}
    style = look(lent.get(scheme, scheme), [lent.get(name, name) for name in schemes])
    label = scheme.lstrip("_")  # a legend leaves out what begins so
    if bounded_by(scheme):
        label += " (frozen interference)"
    if any(str(row["note"]).startswith(BROKEN) for row in where(summary, scheme=scheme)):
        label += " (breaks a constraint)"
    return style | _LINES.get(scheme, {}) | {"label": label}


def basis_of(summary: Sequence[Row]) -> str:
    drops = max(row["drops"] for row in summary)
    return f"Means of {drops:,} drops with 95% confidence intervals" if drops > 1 else "One drop"

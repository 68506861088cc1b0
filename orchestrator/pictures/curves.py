"""Drawing rows of means: each scheme's look, a line with its confidence band, and a word for a gap."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from agents.radio import Floats
from orchestrator.pictures.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, short
from orchestrator.play.schemes import bounded_by
from orchestrator.studies.metrics import Row
from orchestrator.studies.notices import is_broken, is_unfair

DASHES = ("-", "--", "-.", ":")
_LONG, _SHORT, _DOTS = (0, (7, 2)), (0, (3, 1.5)), (0, (1, 1.3))
_DASH_DOT, _DASH_DOTS = (0, (5, 1.5, 1, 1.5)), (0, (5, 1.2, 1, 1.2, 1, 1.2))
# Each has a marker of its own, so that it is known in grey. Those that often meet differ in dashes too.
_OURS = {
    "online": (GREEN, "^", _LONG),
    "split": (SKY, "v", _DOTS),
    "gathered": (PURPLE, "<", _SHORT),
    "round-robin": (GREY, "x", _DOTS),
    "pf": (BLUE, "s", _SHORT),
    "max-weight": (ORANGE, "d", _DASH_DOTS),
    "wmmse": (PURPLE, "D", _DASH_DOT),
    "fplinq": (BLACK, ">", _LONG),
    "oracle": (GREY, "*", "-"),
    "paper": (BLUE, "o", _DASH_DOTS),
    "paper-max-rate": (SKY, "p", _SHORT),
    "paper-target-rate": (SKY, "h", _DOTS),
    "joint": (ORANGE, "P", _DASH_DOT),
    "central": (GREEN, "X", "-"),
    "direct": (BLACK, "+", _LONG),
}
# The user's are twice as thick, with filled markers, and the first has a dark red that none of ours has.
_USERS_COLOURS, _USERS_MARKERS = ("#A02800", BLACK, BLUE, GREEN, PURPLE), "osD^vPX"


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
    axes.fill_between(at, means - half, means + half, color=look["color"], alpha=0.12, linewidth=0)


def mark_missing(axes: Axes, x: float, reason: str) -> None:
    axes.axvline(x, color=GREY, linestyle=":", linewidth=1)
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    place = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "center", "rotation": 90}
    axes.text(x, 0.5, reason, {"color": GREY, "size": 8, "bbox": box, **place})


def scheme_look(scheme: str, summary: Sequence[Row]) -> dict[str, Any]:
    """Keywords for a line, with its label. Ours look the same in every figure."""
    line: dict[str, Any] = {"linewidth": 1.1, "markersize": 5, "markerfacecolor": "none"}
    if scheme in _OURS:
        colour, marker, dashes = _OURS[scheme]
    else:
        is_bound = bool(bounded_by(scheme))
        others = (name for name in distinct(summary, "scheme") if name not in _OURS)
        index = [name for name in others if bool(bounded_by(name)) == is_bound].index(scheme)
        if is_bound:
            colour, marker, dashes = GREY, "1234"[index % 4], _DOTS
        else:
            colour = _USERS_COLOURS[index % len(_USERS_COLOURS)]
            marker = _USERS_MARKERS[index % len(_USERS_MARKERS)]
            dashes = DASHES[index % len(DASHES)]
            line = {"linewidth": 2.0, "markersize": 4.5, "zorder": 3}
    label = _label(scheme, where(summary, scheme=scheme))
    return line | {"color": colour, "marker": marker, "linestyle": dashes, "label": label}


def is_own(scheme: str) -> bool:
    return scheme not in _OURS and not bounded_by(scheme)


def _label(scheme: str, rows: Sequence[Row]) -> str:
    """With whatever keeps its line from being read like the others."""
    remarks = ["frozen interference"] if bounded_by(scheme) else []
    remarks += ["breaks a constraint"] if any(map(is_broken, rows)) else []
    if outages := [row["cap_outage_share"] for row in rows if is_unfair(row)]:
        span = "–".join(dict.fromkeys(f"{100 * outage:.0f}" for outage in (min(outages), max(outages))))
        remarks.append("unequal cap outage" if "against" in rows[0] else f"cap outage {span}%")
    name = short(scheme.lstrip("_"), 40)  # a legend leaves out what begins with _
    return f"{name} ({', '.join(remarks)})" if remarks else name

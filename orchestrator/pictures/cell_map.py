"""The map of a cell: its nodes, their names and, in time, the UEs' tracks."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from agents.radio import Floats
from orchestrator.pictures import style
from orchestrator.pictures.canvas import COLUMN_IN, PAGE_IN, framed
from orchestrator.pictures.style import legend_below, styled
from orchestrator.play.result import Result

_MOST_FLOWS_IN_A_COLUMN = 30
_TRACK_POINTS = 120
# Of the names, in points.
_SIZE = 7.5
_MOST_TRIED = 250
_GAPS = (5.0, 9.0, 16.0, 26.0)  # from a point to its name's edge
_LEADER_FROM = 9.0  # a name further off gets a line to its point
_MARKER_HALF = 3.5
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def tracks_m(result: Result) -> Floats:
    """(nodes that moved, times, 2): where each was, from the run's start to its end."""
    series = result.history.first_cell.series if result.history else None
    if not (series and result.timeline and result.cell.positions_m):
        return np.empty((0, _TRACK_POINTS, 2))
    steps = np.linspace(0, max(0, result.timeline.duration_ms / series.step_ms - 1), _TRACK_POINTS)
    at_m = np.stack([list((series.positions_m(round(step)) or {}).values()) for step in steps], axis=1)
    moved_m: Floats = at_m[np.ptp(at_m, axis=1).any(axis=1)]
    return moved_m


def _stopped_at_the_end(result: Result) -> set[str]:
    if not result.timeline:
        own = result.scenario.own_places
        return {name for name, track in own.tracks.items() if not track.is_there(0)} if own else set()
    last_action = {
        each.node: each.action for each in result.timeline.events if each.action in ("start", "stop")
    }
    return {node for node, action in last_action.items() if action == "stop"}


@styled()
def cell_map(result: Result, at_m: Mapping[str, tuple[float, float]]) -> Figure:
    cell = result.cell
    width_in, height_in = (COLUMN_IN, 5.2) if len(cell.flows) <= _MOST_FLOWS_IN_A_COLUMN else (PAGE_IN, 8.5)
    figure, axes = framed(width_in, height_in, left_in=0.7, below_in=1.0)
    area = float(np.clip(120 * width_in / len(cell.flows), 4, 24))
    stopped = _stopped_at_the_end(result)
    served = [flow for flow in cell.flows if not {flow.id, cell.relays[flow.relay]} & stopped]
    hops = [
        (at_m[end], at_m[cell.relays[flow.relay]]) for flow in served for end in (flow.id, flow.rx) if end
    ]
    axes.add_collection(LineCollection(hops, colors="#C4C4C4", linewidths=area / 40, zorder=1))
    missed = [flow.id for flow, met in zip(cell.flows, result.floor_met, strict=True) if not met]
    receivers = [flow.rx for flow in cell.flows if flow.rx]
    for label, names, marker, face, edge, size in (
        ("cellular UE", [flow.id for flow in cell.flows if not flow.rx], "o", style.BLUE, "none", area),
        ("D2D sender", [flow.id for flow in cell.flows if flow.rx], "D", style.ORANGE, "none", area),
        ("D2D receiver", receivers, "D", "white", style.ORANGE, area * 0.7),
        ("floor missed", missed, "o", "none", style.BLACK, area * 3.5),
        ("relay", cell.relays, "s", style.GREEN, "white", 60),
        ("eNB", [cell.enb], "^", style.BLACK, "white", 100),
        ("stopped or gone", sorted(stopped), "x", style.BLACK, None, area * 1.5),
    ):
        if points_m := [at_m[name] for name in names if name in at_m]:
            x_m, y_m = zip(*points_m, strict=True)
            axes.scatter(
                x_m, y_m, size, marker=marker, facecolors=face, edgecolors=edge, lw=0.8, label=label, zorder=2
            )
    if len(tracks := tracks_m(result)):
        # As one line with gaps, Matplotlib keeps only the corners, and the file stays small.
        x_and_y_m = np.pad(tracks, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
        axes.plot(*x_and_y_m, color=style.PURPLE, linewidth=area / 24, label="track", zorder=1.5)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.grid(visible=False)
    ues = dict.fromkeys([*missed, *result.flow_ids, *receivers])
    _put_names(axes, at_m, [cell.enb, *cell.relays], list(ues))
    legend_below(figure, 4)
    return figure


def _put_names(
    axes: Axes, at_m: Mapping[str, tuple[float, float]], landmarks: Sequence[str], others: Sequence[str]
) -> None:
    """Earlier names have first pick. Landmarks are bold, and may cover a point; others may be left out."""
    axes.apply_aspect()
    points_per_pixel = 72 / axes.figure.dpi
    spots = dict(zip(at_m, axes.transData.transform(list(at_m.values())) * points_per_pixel, strict=True))
    low, high = axes.bbox.get_points() * points_per_pixel
    markers = np.array([(*spot, _MARKER_HALF, _MARKER_HALF) for spot in spots.values()])
    written, leaders = np.empty((0, 4)), []
    for name in [name for name in (*landmarks, *others) if name in spots][:_MOST_TRIED]:
        text, bold = style.short(name), name in landmarks
        half = np.array([_width(text) * (1.15 if bold else 1) / 2, 0.55 * _SIZE])
        edges = np.concatenate([gap * _SIDES / np.hypot(*_SIDES.T)[:, None] for gap in _GAPS]) + spots[name]
        centres = edges + np.tile(_SIDES, (len(_GAPS), 1)) * half
        free = ((centres - half > low) & (centres + half < high)).all(axis=1)
        free &= _covered(centres, half, written) == 0
        covered = np.where(free, _covered(centres, half, markers), np.inf)
        best = int(covered.argmin())
        if not free[best] or (covered[best] and not bold):
            continue
        written = np.vstack([written, (*centres[best], *half)])
        centre_m, edge_m = axes.transData.inverted().transform(
            np.array([centres[best], edges[best]]) / points_per_pixel
        )
        backing = {"facecolor": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0}
        look = {"size": _SIZE, "weight": "bold" if bold else "normal", "bbox": backing}
        axes.text(centre_m[0], centre_m[1], text, look, ha="center", va="center", zorder=3)
        if _GAPS[best // len(_SIDES)] > _LEADER_FROM:
            leaders.append((at_m[name], edge_m))
    axes.add_collection(LineCollection(leaders, colors=style.BLACK, linewidths=0.4), autolim=False)


def _width(text: str) -> float:
    """An upper estimate, since the browser chooses the font."""
    return _SIZE * sum(1.0 if letter in "mwMW" or not letter.isascii() else 0.6 for letter in text) + 2


def _covered(centres: Floats, half: Floats, boxes: Floats) -> Floats:
    """How many boxes (x, y, half width, half height) a name would touch at each of these centres."""
    touching: Floats = (abs(centres[:, None] - boxes[:, :2]) < half + boxes[:, 2:]).all(axis=2).sum(axis=1)
    return touching

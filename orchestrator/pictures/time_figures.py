"""The figures of a run in time, from the spans of its history. F flows, L relays, N RBs, S spans."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from agents.radio import Floats, Ints
from agents.radio.grants import IDLE
from orchestrator.pictures import style
from orchestrator.pictures.canvas import PAGE_IN, framed
from orchestrator.pictures.run_figures import KIND_COLOURS, MOST_NAMED_FLOWS
from orchestrator.pictures.style import short, styled
from orchestrator.play.history import Span
from orchestrator.play.result import Result, Timeline
from orchestrator.results.remarks import shown_floor_bps

_MOST_KEYED_RELAYS = 7
_MOST_NAMED_RELAYS = 40
# The strong colours first, and no pale grey, which is an idle RB's.
_FLOW_COLOURS = matplotlib.colormaps["tab20"]([*range(0, 20, 2), 1, 3, 5, 7, 9, 11, 13, 17])


@styled()
def rate_over_time(result: Result, timeline: Timeline, spans: Sequence[Span]) -> Figure:
    figure, axes = time_figure(timeline, 2.0)
    rate_mbps, is_d2d = np.array([span.rate_bps for span in spans]) / 1e6, result.cell.is_d2d
    cellular_mbps, edges = rate_mbps[:, ~is_d2d].sum(axis=1), edges_ms(spans)
    shown: list[Artist] = [
        axes.stairs(rate_mbps.sum(axis=1), edges, fill=True, color=style.ORANGE, label="D2D flows"),
        axes.stairs(cellular_mbps, edges, fill=True, color=style.SKY, label="cellular flows"),
    ]
    if not math.isnan(floors_mbps := shown_floor_bps(result).sum() / 1e6):
        shown.append(axes.axhline(floors_mbps, color=style.BLACK, lw=1, label="sum of the floors"))
    axes.set(ylabel="Sum rate (Mbit/s)", ylim=(0, None))
    axes.legend(handles=shown, loc="center left", bbox_to_anchor=(1.01, 0.5))
    return figure


@styled()
def backlog_over_time(result: Result, timeline: Timeline, spans: Sequence[Span]) -> Figure:
    count, deadline_ms = len(result.flow_ids), result.scenario.longest_deadline_ms
    named = count <= MOST_NAMED_FLOWS
    figure, axes = time_figure(timeline, max(1.5, 0.125 * count) if named else 3.5)
    waited_ms = np.minimum([span.waited_ms for span in spans], deadline_ms)
    palette = matplotlib.colormaps["Blues"].with_extremes(over=style.VERMILION)
    mesh = _mesh(axes, spans, waited_ms.T, cmap=palette, vmin=0, vmax=deadline_ms * (1 - 1e-4))
    bar = axes.inset_axes((1.03, 0, 0.025, 0.92))
    figure.colorbar(mesh, bar, extend="max", label="Oldest bit's wait (ms)")
    if named:
        axes.set_yticks(range(count), [short(name) for name in result.flow_ids], size=7.5)
    else:
        axes.set_ylabel("Flow, by number")
    return figure


@styled()
def holders_over_time(result: Result, timeline: Timeline, spans: Sequence[Span]) -> Figure:
    """A band for each relay, and in it a row for each RB."""
    cell, holder = result.cell, np.stack([span.holder for span in spans], axis=-1)  # (L, N, S)
    relays, blocks = holder.shape[:2]
    served = [np.unique(own[own != IDLE]) for own in holder]
    keyed = relays <= _MOST_KEYED_RELAYS and max(map(len, served)) <= len(_FLOW_COLOURS)
    figure, axes = time_figure(timeline, 1.25 * relays if keyed else np.clip(0.4 * relays, 3.5, 8))
    if keyed:
        # With colours enough, a flow keeps its own from relay to relay.
        few = len(cell.flows) <= len(_FLOW_COLOURS)
        coloured = [np.arange(len(cell.flows))] * relays if few else served
        shade = np.array([np.searchsorted(*pair, "right") for pair in zip(coloured, holder, strict=True)])
        palette = ListedColormap([style.PALE, *_FLOW_COLOURS])
        _key_flows(axes, result, served, coloured)
    else:
        shade = np.where(holder == IDLE, 0, 1 + cell.is_d2d[holder])
        palette = ListedColormap(list(KIND_COLOURS.values()))
        handles = [Patch(color=colour, label=label) for label, colour in KIND_COLOURS.items()]
        axes.legend(handles=handles, loc="center left", bbox_to_anchor=(1.01, 0.5))
    _mesh(axes, spans, shade.reshape(relays * blocks, -1), cmap=palette, vmin=-0.5, vmax=palette.N - 0.5)
    named = np.arange(0, relays, math.ceil(relays / _MOST_NAMED_RELAYS))
    axes.set_yticks(blocks * (named + 0.5) - 0.5, [short(cell.relays[relay], 12) for relay in named], size=8)
    axes.tick_params(axis="y", length=0, pad=16 if keyed else 4)
    if relays <= _MOST_NAMED_RELAYS:
        axes.hlines(blocks * np.arange(1, relays) - 0.5, 0, timeline.duration_ms, style.BLACK, linewidth=0.8)
    if keyed:
        rbs = [round(rb) for rb in MaxNLocator(4, integer=True).tick_values(0, blocks) if 0 <= rb < blocks]
        rbs = [rb for rb in dict.fromkeys(rbs) if rb < 0.9 * blocks]  # the next band's 0 needs its room
        rows = [relay * blocks + rb for relay in range(relays) for rb in rbs]
        axes.yaxis.remove_overlapping_locs = False
        axes.set_yticks(rows, [str(rb) for rb in rbs] * relays, minor=True, size=6.5)
    return figure


def _key_flows(axes: Axes, result: Result, served: Sequence[Ints], coloured: Sequence[Ints]) -> None:
    """Beside each band, the flows that its relay served."""
    for relay, flows in enumerate(served):
        if flows.size:
            key = Legend(
                axes,
                [Patch(color=colour) for colour in _FLOW_COLOURS[np.searchsorted(coloured[relay], flows)]],
                ["flow"] * flows.size,
                loc="center left",
                bbox_to_anchor=(1, 1 - (relay + 0.5) / len(served)),
                ncols=1 if flows.size <= 4 else 2,
                fontsize=7.5,
                labelspacing=0.15,
                handlelength=0.9,
                columnspacing=0.8,
            )
            for text, flow in zip(key.texts, flows, strict=True):  # as a label, "_name" would be left out
                text.set_text(short(result.flow_ids[flow], 12))
            axes.figure.legends.append(key)


def _mesh(axes: Axes, spans: Sequence[Span], values: np.ndarray, **look: Any) -> ScalarMappable:
    """`values` is (rows, S), with row 0 on top. It is drawn as pixels, so a long run is no larger."""
    limits_ms = axes.get_xlim()
    mesh = axes.pcolorfast(edges_ms(spans), np.arange(len(values) + 1) - 0.5, values, **look)
    axes.set(xlim=limits_ms, ylim=(len(values) - 0.5, -0.5))
    axes.grid(visible=False)
    return mesh


def edges_ms(spans: Sequence[Span]) -> Floats:
    return np.array([*(span.begin_ms for span in spans), spans[-1].end_ms])


LEFT_IN, RIGHT_IN, ABOVE_IN, BELOW_IN = 1.15, 2.1, 0.4, 0.55
_PLACES = 120  # along the axis; events of one kind in one place share a mark
_MOST_RULES = 20
_LETTER_IN = 0.07
_MARKS = {
    "handover": ("|", style.PURPLE),
    "stop": ("v", style.VERMILION),
    "start": ("^", style.GREEN),
}


def time_figure(timeline: Timeline, height_in: float) -> tuple[Figure, Axes]:
    """`height_in` is the axes' own. All have the same margins, so their times line up on a page."""
    margins = {"left_in": LEFT_IN, "right_in": RIGHT_IN, "above_in": ABOVE_IN, "below_in": BELOW_IN}
    figure, axes = framed(PAGE_IN, height_in + ABOVE_IN + BELOW_IN, **margins)
    axes.set(xlabel="Model time (ms)", xlim=(0, timeline.duration_ms))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    _mark_events(axes, timeline, 1 + 0.07 / height_in)
    _name_events(axes, timeline, 1 + 0.16 / height_in)
    return figure, axes


def _mark_events(axes: Axes, timeline: Timeline, height: float) -> None:
    over_time, marks = axes.get_xaxis_transform(), []
    for action, (marker, colour) in _MARKS.items():
        at_ms = np.array([event.at_ms for event in timeline.events if event.action == action])
        at_ms = at_ms[np.unique(np.round(at_ms / timeline.duration_ms * _PLACES), return_index=True)[1]]
        if not at_ms.size:
            continue
        heights = np.full(at_ms.size, height)
        marks += axes.plot(
            at_ms,
            heights,
            marker,
            color=colour,
            ms=6,
            mew=1.5,
            transform=over_time,
            clip_on=False,
            label=action,
        )
        if action != "handover" and at_ms.size <= _MOST_RULES:
            axes.vlines(at_ms, 0, 1, style.BLACK, "dashed", linewidth=0.8, transform=over_time, zorder=3)
    if marks:
        labels = [str(mark.get_label()) for mark in marks]
        key = Legend(
            axes,
            marks,
            labels,
            loc="lower left",
            bbox_to_anchor=(1.01, 1),
            borderaxespad=0,
            ncols=3,
            fontsize=7.5,
            handlelength=0.8,
            handletextpad=0.3,
            columnspacing=0.7,
        )
        axes.figure.legends.append(key)


def _name_events(axes: Axes, timeline: Timeline, height: float) -> None:
    """Whoever stopped or started, as far as there is room."""
    ms_per_letter = timeline.duration_ms * _LETTER_IN / (PAGE_IN - LEFT_IN - RIGHT_IN)
    free_from_ms = -np.inf
    for event in timeline.events:
        name = style.short(event.node, 12)
        half_ms = ms_per_letter * (len(name) + 1) / 2
        if event.action != "handover" and event.at_ms - half_ms >= free_from_ms:
            axes.text(event.at_ms, height, name, size=8, ha="center", transform=axes.get_xaxis_transform())
            free_from_ms = event.at_ms + half_ms

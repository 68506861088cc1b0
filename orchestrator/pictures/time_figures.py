"""The figures of a run in time, from the spans of its history. F flows, L relays, N RBs, S spans."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from agents.radio import Floats, Ints
from agents.radio.grants import IDLE
from orchestrator.pictures import style
from orchestrator.pictures.run_figures import KIND_COLOURS, MOST_NAMED_FLOWS
from orchestrator.pictures.style import short, styled
from orchestrator.pictures.time_axis import time_figure
from orchestrator.results.history import Span
from orchestrator.results.result import Result, Timeline

_MOST_KEYED_RELAYS = 7
_MOST_NAMED_RELAYS = 40
# The strong colours first, and no pale grey, which is an idle RB's.
_FLOW_COLOURS = matplotlib.colormaps["tab20"]([*range(0, 20, 2), 1, 3, 5, 7, 9, 11, 13, 17])


@styled()
def rate_over_time(result: Result, timeline: Timeline, spans: Sequence[Span]) -> Figure:
    figure, axes = time_figure(timeline, 2.0)
    rate_mbps, is_d2d = np.array([span.rate_bps for span in spans]) / 1e6, result.cell.is_d2d
    cellular_mbps, edges_ms = rate_mbps[:, ~is_d2d].sum(axis=1), _edges_ms(spans)
    shown = [
        axes.stairs(rate_mbps.sum(axis=1), edges_ms, fill=True, color=style.ORANGE, label="D2D flows"),
        axes.stairs(cellular_mbps, edges_ms, fill=True, color=style.SKY, label="cellular flows"),
        axes.axhline(result.required_bps.sum() / 1e6, color=style.BLACK, lw=1, label="sum of the floors"),
    ]
    axes.set(ylabel="Sum rate (Mbit/s)", ylim=(0, None))
    axes.legend(handles=shown, loc="center left", bbox_to_anchor=(1.01, 0.5))
    return figure


@styled()
def backlog_over_time(result: Result, timeline: Timeline, spans: Sequence[Span]) -> Figure:
    """Traffic arrives at the floor, so a backlog over the floor is how long its oldest bit has waited."""
    count, deadline_ms = len(result.flow_ids), result.scenario.time.deadline_ms
    named = count <= MOST_NAMED_FLOWS
    figure, axes = time_figure(timeline, max(1.5, 0.125 * count) if named else 3.5)
    floor_bps = np.where(result.required_bps > 0, result.required_bps, np.inf)
    waited_ms = 1000 * np.array([span.backlog_bits for span in spans]) / floor_bps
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
    mesh = axes.pcolorfast(_edges_ms(spans), np.arange(len(values) + 1) - 0.5, values, **look)
    axes.set(xlim=limits_ms, ylim=(len(values) - 0.5, -0.5))
    axes.grid(visible=False)
    return mesh


def _edges_ms(spans: Sequence[Span]) -> Floats:
    return np.array([*(span.begin_ms for span in spans), spans[-1].end_ms])

"""The figures of a run's links and traffic: the MCSs in use, the air that signalling took, and the delay."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from orchestrator.pictures import style
from orchestrator.pictures.canvas import COLUMN_IN, framed
from orchestrator.pictures.style import legend_below, styled
from orchestrator.pictures.time_figures import edges_ms, time_figure
from orchestrator.play.history import Span
from orchestrator.play.result import Result, Timeline
from orchestrator.world.links import BlockCounts
from orchestrator.world.traffic.delays import Delays


@styled()
def blocks_by_mcs(blocks: BlockCounts) -> Figure:
    figure, axes = framed(COLUMN_IN, 3.2)
    sent, lost = 100 * blocks.by_mcs / blocks.by_mcs[0].sum()
    mcs = np.arange(len(sent))
    axes.bar(mcs, sent - lost, color=style.BLUE, label="arrived")
    axes.bar(mcs, lost, bottom=sent - lost, color=style.ORANGE, hatch="////", label="lost")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(visible=False, axis="x")
    axes.set(xlabel="MCS index", ylabel="Share of all blocks (%)", xlim=(-1, len(sent)))
    legend_below(figure, 2)
    return figure


@styled()
def delay_distribution(result: Result, delays: Delays) -> Figure:
    figure, axes = framed(COLUMN_IN, 3.2)
    shares, is_d2d = np.linspace(0, 1, 201), result.cell.is_d2d
    for label, flows, colour, dashes in (
        ("cellular flows", ~is_d2d, style.BLUE, "-"),
        ("D2D flows", is_d2d, style.ORANGE, "--"),
    ):
        if not np.isnan(delay_ms := delays.quantiles_ms(shares.tolist(), np.flatnonzero(flows))).any():
            axes.plot(delay_ms, 100 * shares, dashes, color=colour, label=label)
    axes.set(xlabel="Delay (ms)", ylabel="Share of delivered traffic (%)", xlim=(0, None), ylim=(0, 101))
    legend_below(figure, 2)
    return figure


@styled()
def control_share_over_time(timeline: Timeline, spans: Sequence[Span]) -> Figure:
    figure, axes = time_figure(timeline, 1.2)
    axes.stairs([100 * span.control_share for span in spans], edges_ms(spans), fill=True, color=style.GREY)
    axes.set(ylabel="Signalling (% of air)", ylim=(0, None))
    return figure

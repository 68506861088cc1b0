"""The figures of one run. Each stays readable on a phone, and drops its names when they would not fit."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from orchestrator.pictures import style
from orchestrator.pictures.canvas import COLUMN_IN, fitted, framed
from orchestrator.pictures.style import legend_below, short, styled
from orchestrator.play.result import Result
from orchestrator.results.remarks import shown_floor_bps
from protocol.traffic import RECOVERY

KIND_COLOURS = {"idle": style.PALE, "cellular flow": style.SKY, "D2D flow": style.ORANGE}
MOST_NAMED_FLOWS = 40
_MOST_NAMED_RELAYS = 12
_MOST_NAMED_GRANTS = 16  # RBs
_LINKS = {
    "uplink": ("uplink", style.BLUE, "-"),
    "downlink": ("downlink", style.ORANGE, "--"),
    "x2": ("X2", style.GREEN, "-."),
}


@styled()
def rb_grid(result: Result) -> Figure:
    cell = result.cell
    relays, blocks = len(cell.relays), cell.radio.resource_blocks
    flows, rbs = np.nonzero(result.ue_power_w)
    kind = np.zeros((blocks, relays))
    kind[rbs, cell.relay_of[flows]] = 1 + cell.is_d2d[flows]
    colours = dict(KIND_COLOURS)
    if (direct := result.allocation.direct) is not None:
        kind[rbs, cell.relay_of[flows]] += direct[flows, rbs]
        colours["direct"] = style.PURPLE
    figure, axes = fitted(min(5.2, 1.6 + 0.3 * blocks))
    palette = ListedColormap(list(colours.values()))
    axes.imshow(kind, cmap=palette, vmin=0, vmax=palette.N - 1, aspect="auto", interpolation="nearest")
    axes.grid(visible=False)
    axes.yaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    axes.set(xlabel="Relay", ylabel="Resource block")
    if blocks <= 50:
        axes.hlines(np.arange(blocks - 1) + 0.5, -0.5, relays - 0.5, "white", linewidth=1)
    if relays <= _MOST_NAMED_RELAYS:
        axes.vlines(np.arange(relays - 1) + 0.5, -0.5, blocks - 0.5, "white", linewidth=3)
        names = [short(relay, 12) for relay in cell.relays]
        axes.set_xticks(range(relays), names, rotation=90 if relays * max(map(len, names)) > 40 else 0)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if blocks <= _MOST_NAMED_GRANTS and relays <= 5:
        for flow, rb in zip(flows.tolist(), rbs.tolist(), strict=True):
            name = short(cell.flows[flow].id, 48 // max(3, relays))
            axes.text(cell.flows[flow].relay, rb, name, size=8, ha="center", va="center")
    handles = [Patch(color=colour, label=label) for label, colour in colours.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


@styled()
def rates_and_floors(result: Result) -> Figure:
    count = len(result.flow_ids)
    named = count <= MOST_NAMED_FLOWS
    order = np.arange(count) if named else np.lexsort((-result.rate_bps, -result.required_bps))
    rate_kbps, floor_kbps = result.rate_bps[order] / 1e3, shown_floor_bps(result)[order] / 1e3
    figure, axes = fitted(max(2.4, 1.1 + 0.16 * count) if named else 4.9)
    rows, met = np.arange(count), result.floor_met[order]
    for label, chosen, colour, hatch in (
        ("floor met", met, style.BLUE, None),
        ("floor missed", ~met, style.ORANGE, "////"),
    ):
        if named and chosen.any():
            axes.barh(rows[chosen], rate_kbps[chosen], color=colour, hatch=hatch, label=label)
        elif chosen.any():
            edges = np.arange(count + 1) - 0.5
            axes.stairs(
                rate_kbps * chosen, edges, orientation="horizontal", fill=True, fc=colour, label=label
            )
    if (drawn := ~np.isnan(floor_kbps)).any():
        axes.vlines(floor_kbps[drawn], rows[drawn] - 0.5, rows[drawn] + 0.5, style.BLACK, label="floor")
    if named:
        axes.set_yticks(rows, [short(name) for name in result.flow_ids], size=8)
    else:
        axes.set_ylabel("Flows, by floor and then by rate")
    axes.grid(visible=False, axis="y")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.set(xlabel="Rate (kbit/s)", xlim=(0, None), ylim=(count - 0.4, -0.6))
    legend_below(figure, 3)
    return figure


@styled()
def rate_by_iteration(result: Result) -> Figure:
    figure, axes = framed(COLUMN_IN, 4.0)
    believed_mbps = result.believed_rate_bps / 1e6
    marker = "o" if len(believed_mbps) < 30 else None
    axes.plot(believed_mbps, color=style.BLUE, marker=marker, label="as the relays reckon it")
    axes.plot(
        result.iterations, result.sum_rate_bps / 1e6, "D", color=style.VERMILION, label="on the true gains"
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Iteration", ylabel="Sum rate (Mbit/s)", ylim=(0, None))
    legend_below(figure, 2)
    return figure


@styled()
def traffic_by_iteration(result: Result, unit: str) -> Figure:
    """`unit` is "messages" or "bytes"."""
    rows = [row for row in result.messages if row.link in _LINKS and row.phase != RECOVERY]
    last = max((row.iteration for row in rows), default=0)
    figure, axes = framed(COLUMN_IN, 3.2)
    for link, (label, colour, dashes) in _LINKS.items():
        counts = np.zeros(last + 1)
        for row in rows:
            counts[row.iteration] += getattr(row, unit) * (row.link == link)
        edges, heights = np.arange(last + 2) - 0.5, counts / 1e3 if unit == "bytes" else counts
        axes.stairs(heights, edges, baseline=None, color=colour, linestyle=dashes, linewidth=1.5, label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="Iteration", ylabel="Bytes sent (kB)" if unit == "bytes" else "Messages sent")
    axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    legend_below(figure, 3)
    return figure

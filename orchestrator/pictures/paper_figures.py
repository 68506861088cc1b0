"""The figures of `reproduce`. Each is drawn from the rows of its CSV alone."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from orchestrator.pictures import style
from orchestrator.pictures.curves import DASHES, curve, distinct, mark_missing, numbers, where
from orchestrator.pictures.style import GREY, legend_below, log_axis, panels, styled
from orchestrator.studies.metrics import IMPOSSIBLE, METRICS, ZERO_REFERENCE, Row
from orchestrator.studies.reproduction.data import TRAFFIC
from orchestrator.studies.reproduction.plan import (
    ASSUMED,
    CLAIMED_CROSSOVER_M,
    DELIVERED,
    DIRECT_RULES,
    PATH_LOSSES,
    PRINTED,
    RATES,
    REFERENCES,
    RELAYED,
    RUNS,
    Reference,
    Run,
)

_LOOKS: dict[str, dict[str, Any]] = {
    "paper": {"color": style.BLUE, "marker": "o"},
    "paper-max-rate": {"color": style.SKY, "marker": "s"},
    "joint": {"color": style.VERMILION, "marker": "D"},
}
_VARIED = {"ues": "UEs in the cell", "resource_blocks": "Resource blocks", "relays": "Relays"}
APART = "Distance between a pair's ends (m)"
_NORM, _COLOURS = Normalize(-100, 100), colormaps["PuOr"].with_extremes(bad="white")
# Eq. 38 holds a pair at its floor however rates are counted, so one column shows it.
_RUNS = [run for run in RUNS if run != Run("paper", ASSUMED)]
_HATCHES = {IMPOSSIBLE: "xxx", ZERO_REFERENCE: "..."}
_MEANINGS = {
    IMPOSSIBLE: "impossible: the pair does not fit",
    ZERO_REFERENCE: "no gain: direct's rate is zero",
}


@styled()
def convergence(rows: Sequence[Row]) -> Figure:
    figure, (row_of_axes,) = panels(1, len(RELAYED), (10, 3.7))
    colours = (style.BLACK, style.PURPLE, style.GREEN, style.ORANGE)
    for scheme, axes in zip(RELAYED, row_of_axes, strict=True):
        last = max(row["iteration"] for row in where(rows, scheme=scheme))
        for ues, colour, dashes in zip(distinct(rows, "ues"), colours, DASHES, strict=False):
            own = where(rows, scheme=scheme, ues=ues)
            own = [*own[1:], own[-1] | {"iteration": last}]  # nothing is allocated at iteration 0
            curve(
                axes, own, "iteration", "believed_rate_bps", 1e-3, color=colour, ls=dashes, label=f"{ues} UEs"
            )
            axes.plot(last, own[-1]["final_delivered_rate_bps"] / 1e3, "D", color=colour)
        axes.plot([], [], "D", color=style.GREY, label="delivered at the end")
        axes.set(title=scheme, xlabel="Iteration", ylim=(0, None))
    row_of_axes[0].set_ylabel("Rate per UE, as the relays\nreckon it (kbit/s)")
    legend_below(figure, 5)
    return figure


@styled()
def traffic(rows: Sequence[Row]) -> Figure:
    figure, grid = panels(len(TRAFFIC), len(_VARIED), (9, 8.5), sharex="col")
    for name, row_of_axes in zip(TRAFFIC, grid, strict=True):
        for varied, axes in zip(_VARIED, row_of_axes, strict=True):
            for scheme, dashes in zip(RELAYED, ("-", "--", "-"), strict=True):  # the paper's two may coincide
                own = where(rows, varied=varied, scheme=scheme)
                curve(
                    axes, own, "value", name, METRICS[name].scale, ls=dashes, label=scheme, **_LOOKS[scheme]
                )
            axes.set_ylim(bottom=0)
            axes.yaxis.set_major_locator(MaxNLocator(5))
        row_of_axes[0].set_ylabel(f"{METRICS[name].label} in a run")
    for varied, axes in zip(_VARIED, grid[-1], strict=True):
        axes.set_xticks(distinct(where(rows, varied=varied), "value"))
        axes.set_xlabel(_VARIED[varied])
    legend_below(figure, len(RELAYED))
    return figure


@styled()
def direct_or_relayed(rows: Sequence[Row]) -> Figure:
    figure, ((share, gain),) = panels(1, 2, (9, 3.5))
    curve(share, rows, "d2d_distance_m", "direct_share", 100, color=style.GREEN, marker="o")
    share.set(ylabel="Pairs' grants that are direct (%)", ylim=(0, 102))
    curve(gain, rows, "d2d_distance_m", "gain_percent", color=style.GREEN, marker="o")
    gain.axhline(0, color=style.GREY, linewidth=1)
    gain.set_ylabel("Gain in sum rate over\nrelaying only (%)")
    for axes in (share, gain):
        axes.set_xlabel(APART)
    return figure


def title_of(reference: Reference) -> str:
    return f"direct: {reference.rules}\nUE–UE loss {reference.path_loss}"


def _look(run: Run) -> dict[str, Any]:
    return {"color": style.GREEN, "marker": "^"} if run.form == PRINTED else _LOOKS[run.scheme]


def _line(run: Run) -> dict[str, Any]:
    assumed = {"linestyle": "--", "markerfacecolor": "white"} if run.rates == ASSUMED else {}
    return {"label": run.label, **_look(run), **assumed}


def _by_reference() -> tuple[Figure, list[tuple[Reference, Axes]]]:
    figure, grid = panels(len(DIRECT_RULES), len(PATH_LOSSES), (9.5, 7.5), sharex=True, sharey=True)
    return figure, list(zip(REFERENCES, grid.flat, strict=True))


@styled()
def d2d_rate(rows: Sequence[Row]) -> Figure:
    """With a line of `direct` for each of its powers."""
    figure, grid = _by_reference()
    for reference, axes in grid:
        for run in RUNS:
            curve(axes, where(rows, **run.columns()), "d2d_distance_m", "d2d_rate_bps", 1e-6, **_line(run))
        direct = where(rows, **reference.columns())
        for power_dbm, dashes in zip(distinct(direct, "direct_power_dbm"), DASHES, strict=False):
            own, label = where(direct, direct_power_dbm=power_dbm), f"direct at {power_dbm} dBm"
            curve(
                axes, own, "d2d_distance_m", "d2d_rate_bps", 1e-6, color=style.BLACK, ls=dashes, label=label
            )
        axes.set(title=title_of(reference), xlabel=APART, ylabel="D2D rate per pair (Mbit/s)")
        axes.label_outer()
    axes.set_ylim(bottom=0)
    legend_below(figure, 3)
    return figure


@styled()
def gain_and_bound(rows: Sequence[Row]) -> Figure:
    """A column for each reference, and a row for each way to count rates."""
    figure, grid = panels(len(RATES), len(REFERENCES) + 1, (15, 7), sharex=True)
    for rates, (*gain_axes, share_axes) in zip(RATES, grid, strict=True):
        runs = [run for run in RUNS if run.rates == rates]
        for reference, axes in zip(REFERENCES, gain_axes, strict=True):
            _gain_panel(axes, where(rows, **reference.columns()), runs)
            axes.set_title(title_of(reference))
        gain_axes[0].set_ylabel(f"Gain in {rates} D2D rate over direct (%)")
        for run in runs:
            own = where(rows, **run.columns(), **REFERENCES[0].columns())
            curve(share_axes, own, "d2d_distance_m", "sum_rate_share_of_bound", 100, **_look(run))
        share_axes.set(title="Nearness to the bound", ylabel="Sum rate (% of its own bound)", ylim=(0, 100))
    for axes in grid[-1]:
        axes.set_xlabel(APART)
    legend_below(figure, 4)
    return figure


def _gain_panel(axes: Axes, rows: Sequence[Row], runs: Sequence[Run]) -> None:
    axes.axhline(0, color=style.BLACK, linewidth=0.8)
    for run in runs:
        own, name = where(rows, **run.columns()), run._replace(rates=DELIVERED).label
        curve(axes, own, "d2d_distance_m", "gain_percent", label=name, **_look(run))
        at_m, gains = numbers(own, "d2d_distance_m"), numbers(own, "bound_gain_percent")
        axes.plot(at_m, gains, ":", markerfacecolor="white", label=f"bound for {name}", **_look(run))
    for row in where(rows, **runs[0].columns(), gain_percent=None):
        mark_missing(axes, row["d2d_distance_m"], row["note"])


@styled()
def delay_ccdf(rows: Sequence[Row]) -> Figure:
    figure, (row_of_axes,) = panels(1, len(DIRECT_RULES), (10, 4.8), sharey=True)
    delays_ms = 1e3 * numbers(rows, "delay_s")
    ends_ms = delays_ms.min() / 2, min(delays_ms.max() * 2, 1e4)
    for rules, axes in zip(DIRECT_RULES, row_of_axes, strict=True):
        lines = [(where(rows, **run.columns()), _line(run) | {"marker": ""}) for run in RUNS]
        for path_loss, dashes in zip(PATH_LOSSES, ("-", ":"), strict=True):
            line = {"label": f"direct, {path_loss}", "color": style.BLACK, "linestyle": dashes}
            lines.append((where(rows, **Reference(rules, path_loss).columns()), line))
        for own, line in lines:
            shares = [1, *numbers(own, "share_above")]
            at_ms = [ends_ms[0], *1e3 * numbers(own, "delay_s"), delays_ms.max() * 2]
            axes.step(at_ms, [*shares, shares[-1]], where="post", **line)
        log_axis(axes, "x")
        axes.set(title=f"direct: {rules}", xlabel="End-to-end delay of one packet (ms)", xlim=ends_ms)
    row_of_axes[0].set(ylabel="Share of pairs with a longer delay (CCDF)", ylim=(-0.02, 1.02))
    legend_below(figure, 3)
    return figure


@styled()
def crossover(rows: Sequence[Row]) -> Figure:
    """Bars, so that a crossover outside the distances tried is a word and not a made-up height."""
    figure, grid = _by_reference()
    powers_dbm, width = sorted(distinct(rows, "direct_power_dbm")), 0.85 / len(RUNS)
    for (reference, axes), (index, run) in product(grid, enumerate(RUNS)):
        own, shift = (
            where(rows, **reference.columns(), **run.columns()),
            (index - (len(RUNS) - 1) / 2) * width,
        )
        at = [powers_dbm.index(row["direct_power_dbm"]) + shift for row in own]
        paint = {"color": _look(run)["color"], "hatch": "//" * (run.rates == ASSUMED), "ec": "white"}
        axes.bar(at, [row["crossover_m"] or 0 for row in own], width, label=run.label, **paint)
        for x, row in zip(at, own, strict=True):
            text = f"{run.label}: {row['note']}" if row["note"] else f"{row['crossover_m']:.0f}"
            place: dict[str, Any] = {"ha": "center", "va": "bottom", "rotation": 90, "in_layout": False}
            axes.text(x, (row["crossover_m"] or 0) + 2, text, size=6.5, **place)
    highest_m = max(2 * CLAIMED_CROSSOVER_M, *(row["crossover_m"] or 0 for row in rows))
    for reference, axes in grid:
        claimed = f"the paper's {CLAIMED_CROSSOVER_M} m"
        axes.axhline(CLAIMED_CROSSOVER_M, color=style.GREY, ls="--", linewidth=1, label=claimed, zorder=0.9)
        axes.grid(visible=False, axis="x")
        axes.set_xticks(range(len(powers_dbm)), map(str, powers_dbm))
        axes.set(title=title_of(reference), xlabel="Greatest transmit power of a direct pair (dBm)")
        axes.set(ylabel="Distance beyond which relaying wins (m)", ylim=(0, 1.15 * highest_m))
        axes.label_outer()
    legend_below(figure, 3)
    return figure


@styled()
def gain_grids(rows: Sequence[Row], name: str, label: str) -> Figure:
    figure, grid = panels(len(REFERENCES), len(_RUNS), (16, 11), sharex=True, sharey=True)
    for (reference, run), axes in zip(product(REFERENCES, _RUNS), grid.flat, strict=True):
        _grid(axes, where(rows, **reference.columns(), **run.columns()), name)
        axes.set_ylabel(title_of(reference), size=8.5)
        axes.set_title(run.label if reference == REFERENCES[0] else "")
        axes.label_outer()
    figure.supylabel(label, size=10)
    grid[-1, len(_RUNS) // 2].set_xlabel(APART)
    title = "Gain in D2D rate over direct (%), with its 95% interval"
    figure.colorbar(ScalarMappable(_NORM, _COLOURS), ax=grid, label=title, extend="max", aspect=35, pad=0.015)
    if notes := [note for note in distinct(rows, "note") if note]:
        handles = [
            Patch(fill=False, hatch=_HATCHES[note], color=GREY, label=_MEANINGS[note]) for note in notes
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=2)
    return figure


def _grid(axes: Axes, rows: Sequence[Row], name: str) -> None:
    """The rows run through the distances for each value in turn."""
    values, distances_m = distinct(rows, name), distinct(rows, "d2d_distance_m")
    gains = numbers(rows, "gain_percent").reshape(len(values), len(distances_m))
    x, y = np.arange(len(distances_m)), np.arange(len(values))
    axes.pcolormesh(x, y, gains, cmap=_COLOURS, norm=_NORM, edgecolors="white", linewidth=0.5)
    axes.set_xticks(x, map(str, distances_m))
    axes.set_yticks(y, map(str, values))
    axes.grid(visible=False)
    for (up, across), row in zip(np.ndindex(gains.shape), rows, strict=True):
        if row["note"]:
            hatch = _HATCHES[row["note"]]
            axes.add_patch(
                Rectangle((across - 0.5, up - 0.5), 1, 1, fill=False, hatch=hatch, color=GREY, lw=0)
            )
            continue
        gain, ci95 = row["gain_percent"], row["gain_percent_ci95"]
        text, colour = f"{gain:+.0f}\n±{ci95:.0f}", "black" if -70 < gain < 55 else "white"
        axes.text(across, up, text, color=colour, size=6.5, ha="center", va="center", in_layout=False)

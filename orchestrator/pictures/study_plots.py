"""A sweep's plot: the first key along x, a column for each metric, a row for each setting of the others."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from orchestrator.input import Scenario
from orchestrator.pictures.canvas import ShownFigure
from orchestrator.pictures.curves import basis_of, curve, distinct, mark_missing, numbers, scheme_look, where
from orchestrator.pictures.style import GREY, legend_below, panels, short, styled
from orchestrator.studies import robustness
from orchestrator.studies.metrics import IMPOSSIBLE, METRICS, Row
from orchestrator.studies.robustness import ERROR, SPEED, crossing
from orchestrator.studies.tables import as_typed

_MOST_ROWS = 12
_UNITS = {
    "_dbm_per_hz": "dBm/Hz",
    "_m": "m",
    "_dbm": "dBm",
    "_db": "dB",
    "_hz": "Hz",
    "_bps": "bit/s",
    "_kmh": "km/h",
    "_ms": "ms",
    "_s": "s",
}
_ROLES = {
    "paper": "the paper's max-sum",
    "joint": "relays iterate together",
    "online": "one exchange a round",
    "split": "RBs divided, no X2",
    "gathered": "one relay decides",
}


@styled()
def sweep_plot(summary: Sequence[Row], keys: Sequence[str], metrics: Sequence[str]) -> Figure:
    key, *others = keys
    settings = list(dict.fromkeys(tuple(row[other] for other in others) for row in summary))
    drawn = settings[:_MOST_ROWS]
    looks = {scheme: scheme_look(scheme, summary) for scheme in distinct(summary, "scheme")}
    size_in = (max(6.0, 3.6 * len(metrics)), 1 + (2.5 + 0.2 * len(others)) * len(drawn))
    figure = ShownFigure(figsize=size_in, layout="constrained")
    grid = figure.subplots(len(drawn), len(metrics), squeeze=False, sharey="col")
    for values, line_of_axes in zip(drawn, grid, strict=True):
        fixed = dict(zip(others, values, strict=True))
        title = "\n".join(f"{name} = {short(str(as_typed(value)))}" for name, value in fixed.items())
        for metric, axes in zip(metrics, line_of_axes, strict=True):
            _panel(axes, where(summary, **fixed), key, metric, looks)
            axes.set_title(title)
    for metric, axes in zip(metrics, grid[0], strict=True):
        axes.set_ylim(0, 103 if metric.endswith(("_met_share", "converged_share")) else None)
    title = basis_of(summary)
    if len(settings) > len(drawn):
        title += f"\nThe first {len(drawn)} of {len(settings):,} settings; summary.csv has all"
    figure.suptitle(title, size=10)
    legend_below(figure, max(2, len(metrics) + 1))
    return figure


def _panel(axes: Axes, rows: Sequence[Row], key: str, metric: str, looks: Mapping[str, Row]) -> None:
    values, schemes = distinct(rows, key), distinct(rows, "scheme")
    is_numeric = all(type(value) in (int, float) for value in values)
    x_of = {value: value if is_numeric else index for index, value in enumerate(values)}
    label, scale, _ = METRICS[metric]
    for index, scheme in enumerate(schemes):
        shift = 0 if is_numeric else 0.4 * ((index + 0.5) / len(schemes) - 0.5)
        own = [row | {"x": x_of[row[key]] + shift} for row in where(rows, scheme=scheme)]
        style = dict(looks[scheme])
        if is_numeric and sum(row[metric] is not None for row in own) > 1:
            curve(axes, own, "x", metric, scale, **style)
        else:  # a line between words would mean nothing, and one point has no band
            means, half = numbers(own, metric) * scale, numbers(own, f"{metric}_ci95") * scale
            style["linestyle"] = "none"
            axes.errorbar(numbers(own, "x"), means, half, capsize=2, **style)
    for value in distinct([row for row in rows if str(row["note"]).startswith(IMPOSSIBLE)], key):
        mark_missing(axes, x_of[value], IMPOSSIBLE)
    axes.update_datalim([(x, 0) for x in x_of.values()])
    axes.autoscale_view()
    if is_numeric:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=all(type(value) is int for value in values)))
    else:
        names = [short(str(as_typed(value))) for value in values]
        axes.set_xticks(range(len(values)), names, rotation=90 if len("".join(names)) > 28 else 0)
        axes.set_xlim(-0.5, len(values) - 0.5)
    unit = next((f" ({unit})" for end, unit in _UNITS.items() if key.endswith(end)), "")
    axes.set(xlabel=key + unit, ylabel=label)


@styled()
def comparison_plot(summary: Sequence[Row], metrics: Sequence[str]) -> Figure:
    looks = [scheme_look(row["scheme"], summary) for row in summary]
    figure = ShownFigure(figsize=(2.4 + 2.6 * len(metrics), 1.1 + 0.32 * len(summary)), layout="constrained")
    panels, places = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0], range(len(summary))
    for metric, axes in zip(metrics, panels, strict=True):
        label, scale, _ = METRICS[metric]
        means, half = numbers(summary, metric) * scale, numbers(summary, f"{metric}_ci95") * scale
        axes.barh(places, means, 0.7, color=[look["color"] for look in looks], alpha=0.7)
        axes.errorbar(means, places, xerr=half, linestyle="none", color="black", capsize=2, linewidth=1)
        for place in (place for place in places if summary[place][metric] is None):
            axes.text(0, place, " n/a", color=GREY, va="center")
        axes.set(xlabel=label, xlim=(0, None))
        axes.grid(axis="y", visible=False)
    panels[0].set_yticks(places, [short(look["label"], 48) for look in looks])
    panels[0].set_ylim(len(summary) - 0.5, -0.5)
    figure.suptitle(basis_of(summary), size=10)
    return figure


@styled()
def robustness_plot(summary: Sequence[Row], centre: Scenario) -> Figure:
    at = crossing(centre)
    columns = (
        (SPEED, ERROR, "Speed of the UEs (km/h)", f"As UEs move faster, with {at[ERROR]:g} dB of CSI error"),
        (ERROR, SPEED, "CSI error (dB)", f"As measurements get worse, at {at[SPEED]:g} km/h"),
    )
    figure, grid = panels(len(robustness.METRICS), len(columns), (9.0, 6.0), sharex="col", sharey="row")
    looks = {row["scheme"]: _look(row, summary) for row in where(summary, **at)}
    for (key, other, label, title), column in zip(columns, grid.T, strict=True):
        rows = where(summary, **{other: at[other]})
        values = distinct(rows, key)
        for metric, axes in zip(robustness.METRICS, column, strict=True):
            _even_panel(axes, rows, metric, looks)
        column[0].set_title(title)
        column[-1].set_xticks(range(len(values)), [f"{value:g}" for value in values])
        column[-1].set_xlabel(label)
    for metric, axes in zip(robustness.METRICS, grid[:, 0], strict=True):
        axes.set_ylabel(METRICS[metric].label)
    grid[0, 0].set_ylim(0, None)
    grid[1, 0].set_ylim(-4, 104)
    figure.align_ylabels()
    figure.suptitle(_basis(summary, centre), size=9, color=GREY)
    legend_below(figure, 3)
    figure.legends[0].set_title("In brackets, the time from measurement to grant")
    return figure


def _even_panel(axes: Axes, rows: Sequence[Row], metric: str, looks: Mapping[str, Row]) -> None:
    """Points are evenly spaced, since most happens near 0. Schemes stand aside, so that none is hidden."""
    scale = METRICS[metric].scale
    for index, (scheme, look) in enumerate(looks.items()):
        own = where(rows, scheme=scheme)
        at = np.arange(len(own)) + 0.06 * (len(own) - 1) / 3 * (index - (len(looks) - 1) / 2)
        means, half = numbers(own, metric) * scale, numbers(own, f"{metric}_ci95") * scale
        axes.plot(at, means, **look)
        axes.vlines(at, means - half, means + half, color=look["color"], linewidth=1, alpha=0.6)
    axes.grid(axis="x", visible=False)


def _look(row: Row, summary: Sequence[Row]) -> Row:
    look = scheme_look(row["scheme"], summary)
    if row["scheme"] in _ROLES:
        look["label"] += f": {_ROLES[row['scheme']]}"
    if row["signalling_ms"] is not None:
        look["label"] += f" ({row['signalling_ms']:,.0f} ms)"
    return look


def _basis(summary: Sequence[Row], centre: Scenario) -> str:
    drops, each = max(row["drops"] for row in summary), f"{centre.time.duration_ms / 1000:g} s"
    cell = (
        f"Relays: {centre.layout.relays}. Flows: {len(centre.ue_ids())}. RBs: {centre.radio.resource_blocks}."
    )
    if drops == 1:
        return f"{cell} One random cell, for {each}."
    return f"{cell} Means of {drops:,} random cells, {each} each, with 95% confidence intervals."

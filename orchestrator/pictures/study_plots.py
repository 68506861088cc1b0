"""The figures of `compare`, `sweep` and `robustness`. With one panel, a figure fits a journal's column."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from agents.radio import Floats
from orchestrator.input import Scenario
from orchestrator.pictures.canvas import ShownFigure
from orchestrator.pictures.curves import curve, distinct, is_own, mark_missing, numbers, scheme_look, where
from orchestrator.pictures.run_tables import links_in_words
from orchestrator.pictures.style import BLACK, GREY, legend_below, log_axis, panels, short, styled
from orchestrator.studies import robustness
from orchestrator.studies.flows import Cdf
from orchestrator.studies.intervals import basis_of
from orchestrator.studies.metrics import IMPOSSIBLE, METRICS, Row, as_typed, setting_label, varied_keys
from orchestrator.studies.notices import listed, no_effect
from orchestrator.studies.robustness import ERROR, SPEED, crossing

_PANEL_IN = 3.5, 2.3  # the width is that of an IEEE column
_TEXT_PT = 8
_LINE_IN, _LETTERS_PER_IN = 0.16, 16  # of such text
_SMALL_TEXT = {"font.size": _TEXT_PT, "axes.titlesize": _TEXT_PT, "legend.fontsize": _TEXT_PT}
_MOST_PANELS = 12
_MOST_CDF_STEPS = 2000
_CDF_AXES = {
    "rate_bps": ("Rate of a flow (kbit/s)", 1e-3),
    "delivered_bps": ("Traffic delivered to a flow (kbit/s)", 1e-3),
    "delay_ms": ("Delay (ms)", 1),
}
_ROLES = {
    "paper": "the paper's max-sum",
    "joint": "relays iterate together",
    "online": "one exchange a round",
    "split": "RBs divided, no X2",
    "gathered": "one relay decides",
}


@styled(_SMALL_TEXT)
def sweep_plot(summary: Sequence[Row], keys: Sequence[str], metrics: Sequence[str]) -> Figure:
    """The first key along x, a column for each metric, and a row for each setting of the other keys."""
    key, *others = keys
    settings = list(dict.fromkeys(tuple(row[other] for other in others) for row in summary))
    drawn = settings[:_MOST_PANELS]
    looks = {scheme: scheme_look(scheme, summary) for scheme in distinct(summary, "scheme")}
    figure, grid = _grid(len(drawn), len(metrics), len(others), sharey="col")
    for values, line_of_axes in zip(drawn, grid, strict=True):
        fixed = dict(zip(others, values, strict=True))
        for metric, axes in zip(metrics, line_of_axes, strict=True):
            _panel(axes, where(summary, **fixed), key, metric, looks)
            axes.set_title(_point_title(fixed))
    if "against" not in summary[0]:
        for metric, axes in zip(metrics, grid[0], strict=True):
            axes.set_ylim((-3, 103) if metric.endswith(("_met_share", "converged_share")) else (0, None))
    remarks = [basis_of(summary)] if len(metrics) > 1 else []  # a lone figure has its paper's caption
    remarks += [
        f"{setting_label(flat)} changes nothing at {listed(values)} for {listed(schemes)}"
        for flat, values, schemes in no_effect(summary)
    ]
    return _finished(figure, remarks + _left_out(len(settings)))


def _panel(axes: Axes, rows: Sequence[Row], key: str, metric: str, looks: Mapping[str, Row]) -> None:
    values, schemes = distinct(rows, key), distinct(rows, "scheme")
    is_numeric = all(type(value) in (int, float) for value in values)
    x_of = {value: value if is_numeric else index for index, value in enumerate(values)}
    scale = METRICS[metric].scale
    for index, scheme in enumerate(schemes):
        shift = 0 if is_numeric else 0.6 * ((index + 0.5) / len(schemes) - 0.5)
        own = [row | {"x": x_of[row[key]] + shift} for row in where(rows, scheme=scheme)]
        style = dict(looks[scheme])
        if is_numeric and sum(row[metric] is not None for row in own) > 1:
            curve(axes, own, "x", metric, scale, **style)
        else:  # a line between words would mean nothing, and one point has no band
            means, half = numbers(own, metric) * scale, numbers(own, f"{metric}_ci95") * scale
            style["linestyle"] = "none"
            axes.errorbar(numbers(own, "x"), means, half, capsize=2, **style)
    if "against" in rows[0]:
        axes.axhline(0, color=BLACK, linewidth=0.6)
    for value in distinct([row for row in rows if str(row["note"]).startswith(IMPOSSIBLE)], key):
        mark_missing(axes, x_of[value], IMPOSSIBLE)
    axes.update_datalim([(x, 0) for x in x_of.values()])
    axes.autoscale_view()
    if is_numeric and len(values) > 1 and np.diff(sorted(values)).min() > np.ptp(values) / 8:
        axes.set_xticks(values)  # there is room for each
    elif is_numeric:
        is_whole = all(type(value) is int for value in values)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=is_whole, steps=[1, 2, 5, 10]))
    else:
        names = [short(str(as_typed(value))) for value in values]
        axes.set_xticks(range(len(values)), names, rotation=90 if len("".join(names)) > 28 else 0)
        axes.set_xlim(-0.5, len(values) - 0.5)
    axes.set(xlabel=setting_label(key), ylabel=_metric_label(rows, metric))


@styled(_SMALL_TEXT)
def comparison_plot(summary: Sequence[Row], metrics: Sequence[str]) -> Figure:
    """A panel for each metric, and in it a bar for each scheme: dark for the user's, and pale for ours."""
    looks = [scheme_look(row["scheme"], summary) for row in summary]
    labels = [look["label"].replace(" (", "\n(") for look in looks]
    size_in = _PANEL_IN[0] + 2.3 * (len(metrics) - 1), 0.7 + 0.29 * len(summary)
    figure = ShownFigure(figsize=size_in, layout="constrained")
    line_of_axes = figure.subplots(1, len(metrics), sharey=True, squeeze=False)[0]
    places, is_difference = range(len(summary)), "against" in summary[0]
    colours = [
        (look["color"], 1 if is_own(row["scheme"]) else 0.4) for look, row in zip(looks, summary, strict=True)
    ]
    for metric, axes in zip(metrics, line_of_axes, strict=True):
        scale = METRICS[metric].scale
        means, half = numbers(summary, metric) * scale, numbers(summary, f"{metric}_ci95") * scale
        axes.barh(places, means, 0.7, color=colours)
        axes.errorbar(means, places, xerr=half, linestyle="none", color=BLACK, capsize=2, linewidth=1)
        for place in (place for place in places if summary[place][metric] is None):
            axes.text(0, place, " n/a", color=GREY, va="center")
        axes.axvline(0, color=BLACK, linewidth=0.6)
        axes.set(xlabel=_metric_label(summary, metric), xlim=(None if is_difference else 0, None))
        axes.grid(axis="y", visible=False)
    line_of_axes[0].set_yticks(places, labels)
    line_of_axes[0].set_ylim(len(summary) - 0.5, -0.5)
    return _finished(figure, [basis_of(summary)] if len(metrics) > 1 else [])


@styled(_SMALL_TEXT)
def cdf_plot(points: Sequence[tuple[Sequence[Row], Mapping[str, Cdf]]], name: str) -> Figure:
    """A panel for each point, from its rows of the summary and its schemes' distributions."""
    drawn, (label, scale) = points[:_MOST_PANELS], _CDF_AXES[name]
    summary = [line for lines, _ in drawn for line in lines]
    keys, columns = varied_keys(summary), min(len(drawn), 2 if len(drawn) == 4 else 3)
    figure, grid = _grid(math.ceil(len(drawn) / columns), columns, len(keys) * (len(drawn) > 1))
    values = scale * np.concatenate([cdf.values for _, cdfs in drawn for cdf in cdfs.values()])
    ends, is_logarithmic = _cdf_span(values)
    for axes, (lines, cdfs) in zip(grid.flat, drawn, strict=False):
        for index, (scheme, cdf) in enumerate(cdfs.items()):
            _cdf_line(axes, cdf, scale, ends, (index + 0.5) / len(cdfs), scheme_look(scheme, summary))
        if is_logarithmic:
            log_axis(axes, "x", (1,) if ends[1] > 300 * ends[0] else (1, 3))
        title = _point_title({key: lines[0][key] for key in keys}) if len(drawn) > 1 else ""
        of = next(iter(cdfs.values())).of
        axes.set(xlabel=label, ylabel=f"Share of {of} (CDF)", xlim=ends, ylim=(-0.02, 1.02), title=title)
    for axes in grid.flat[len(drawn) :]:
        axes.remove()
    return _finished(figure, _left_out(len(points)))


def _cdf_span(values: Floats) -> tuple[tuple[float, float], bool]:
    """The ends of the axis, and whether it is logarithmic. It is if most values would crowd at its start."""
    if not len(positive := values[values > 0]):
        return (0, 1), False
    if positive.max() < 8 * np.median(positive):
        return (0, 1.04 * positive.max()), False
    return (max(positive.min(), np.median(positive) / 100) / 1.2, 1.2 * positive.max()), True


def _cdf_line(
    axes: Axes, cdf: Cdf, scale: float, ends: tuple[float, float], offset: float, look: Row
) -> None:
    """Steps across the whole axis. Each scheme has its markers at other heights, so that none hides."""
    kept = np.diff(np.floor(_MOST_CDF_STEPS * cdf.shares), prepend=-1) > 0  # finer steps cannot be seen
    kept[-1:] = True
    values, shares = np.maximum(scale * cdf.values[kept], ends[0]), cdf.shares[kept]
    top = shares[-1] if len(shares) else 0.0
    marked = np.unique(np.searchsorted(shares, top * (np.arange(5) + offset) / 5)) + 1
    at = [ends[0], *values, ends[1]]
    axes.step(at, [0, *shares, top], where="post", markevery=marked.tolist(), **look)


def _grid(rows: int, columns: int, title_lines: int, **shared: Any) -> tuple[Figure, Any]:
    size_in = _PANEL_IN[0] * columns, (_PANEL_IN[1] + _LINE_IN * title_lines) * rows
    figure = ShownFigure(figsize=size_in, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def _finished(figure: Figure, remarks: Sequence[str]) -> Figure:
    """With remarks above and the legend below. It grows by their height, so the panels keep theirs."""
    letters = round(_LETTERS_PER_IN * figure.get_figwidth())
    lines = [line for remark in remarks for line in textwrap.wrap(remark, letters)]
    if lines:
        figure.suptitle("\n".join(lines), size=_TEXT_PT)
    labels = list(dict.fromkeys(text for axes in figure.axes for text in axes.get_legend_handles_labels()[1]))
    columns = _legend_columns(labels, letters)
    legend_below(figure, columns, handlelength=3, columnspacing=1, handletextpad=0.5, labelspacing=0.3)
    figure.set_figheight(figure.get_figheight() + _LINE_IN * (len(lines) + math.ceil(len(labels) / columns)))
    for axes in figure.axes:  # ticks are made when it is drawn, which may be under the user's settings
        axes.tick_params(labelsize=_TEXT_PT)
    return figure


def _legend_columns(labels: Sequence[str], letters: int) -> int:
    """The most that fit. A line's sample is as wide as eight letters."""
    for count in range(len(labels), 1, -1):
        if sum(8 + max(map(len, column)) for column in np.array_split(labels, count)) <= letters:
            return count
    return 1


def _metric_label(rows: Sequence[Row], metric: str) -> str:
    label = METRICS[metric].label
    if name := rows[0].get("against"):
        return f"{label.replace('(%)', '(% points)')},\ndifference from {short(name, 24)}"
    return label


def _point_title(point: Mapping[str, object]) -> str:
    return "\n".join(f"{setting_label(key)}: {short(str(as_typed(value)))}" for key, value in point.items())


def _left_out(points: int) -> list[str]:
    return [f"The first {_MOST_PANELS} of {points:,} settings"] if points > _MOST_PANELS else []


@styled()
def robustness_plot(summary: Sequence[Row], centre: Scenario) -> Figure:
    """Rate and floors against speed and against CSI error: a row for each metric, a column for each key."""
    at = crossing(centre)
    columns = (
        (SPEED, ERROR, f"As UEs move faster, with {at[ERROR]:g} dB of CSI error"),
        (ERROR, SPEED, f"As measurements get worse, at {at[SPEED]:g} km/h"),
    )
    figure, grid = panels(len(robustness.METRICS), len(columns), (9.0, 6.0), sharex="col", sharey="row")
    looks = {row["scheme"]: _look(row, summary) for row in where(summary, **at)}
    for (key, other, title), column in zip(columns, grid.T, strict=True):
        rows = where(summary, **{other: at[other]})
        values = distinct(rows, key)
        for metric, axes in zip(robustness.METRICS, column, strict=True):
            _even_panel(axes, rows, metric, looks)
        column[0].set_title(title)
        column[-1].set_xticks(range(len(values)), [f"{value:g}" for value in values])
        column[-1].set_xlabel(setting_label(key))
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
        f" Links: {links_in_words(centre.link.mcs)}."
    )
    if drops == 1:
        return f"{cell} One random cell, for {each}."
    return f"{cell} Means of {drops:,} random cells, {each} each, with 95% confidence intervals."

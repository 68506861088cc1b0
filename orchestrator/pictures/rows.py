"""What `compare` and `sweep` return: a summary that makes a paper's figures and tables.

Matplotlib is slow to load, so it waits for the first picture.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from orchestrator.errors import InputError
from orchestrator.input.complaints import shown, suggestion
from orchestrator.pictures.page import Html, folded, fragment, image, table, tag
from orchestrator.studies.flows import DISTRIBUTIONS, cdf, flow_rows, missing_flows
from orchestrator.studies.intervals import basis_of, differences, summarise
from orchestrator.studies.latex import latex_table
from orchestrator.studies.metrics import (
    METRICS,
    USUAL_METRICS,
    Measured,
    Row,
    as_typed,
    check_metrics,
    metrics_in,
    varied_keys,
)
from orchestrator.studies.notices import listed, notes
from orchestrator.studies.tables import estimate_text
from orchestrator.words import warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 200
_FIRST_SHOWN = (*USUAL_METRICS, "delay_p95_ms", "cap_outage_share")  # all would not fit a notebook's width


class Rows(list[Row]):
    """A dict of means for each point and scheme. It keeps the drops behind them."""

    def __init__(self, summary: Iterable[Row] = (), measured: Sequence[Measured] = ()) -> None:
        super().__init__(summary)
        self._measured = measured

    @cached_property
    def flows(self) -> list[Row]:
        """A dict for each point, scheme, drop and flow, as in flows.csv."""
        self._tell_of_missing_flows()
        return list(flow_rows(self._measured))

    def against(self, scheme: object) -> "Rows":
        """Each other scheme's differences from that one, paired by drop."""
        name = scheme if isinstance(scheme, str) else getattr(scheme, "__name__", scheme)
        return Rows(differences(self._measured, name), self._measured)

    def figures(self, *metrics: str) -> dict[str, "Figure"]:
        """A figure for each of these columns, drawn anew at each call; by default the rates and floors."""
        check_metrics(metrics, self._schemes(), "figures")
        return {metric: self._figure([metric]) for metric in metrics or USUAL_METRICS} if self else {}

    def cdf(self, name: str = "rate_bps", at: Mapping[str, object] | None = None) -> "Figure":
        """The distribution over all drops, with a line for each scheme and a panel for each point.

        `at` picks points of a sweep, as in {"layout.relays": 3}.
        """
        from orchestrator.pictures.study_plots import cdf_plot

        if name not in DISTRIBUTIONS:
            raise InputError(f"There is no CDF of {shown(name)}. {suggestion(str(name), DISTRIBUTIONS)}")
        panels = []
        for point in self._points(at or {}):
            lines = summarise([point])
            found = {line["scheme"]: cdf(point.rows[line["scheme"]], name) for line in lines}
            if curves := {scheme: curve for scheme, curve in found.items() if curve}:
                panels.append((lines, curves))
        if not panels:
            raise InputError(missing_flows(self._measured) or f"No scheme here has a {name} for its flows.")
        self._tell_of_missing_flows()
        return cdf_plot(panels, name)

    def to_latex(self, *metrics: str) -> str:
        """A `tabular` of these columns with their 95% intervals; by default the rates and floors."""
        check_metrics(metrics, self._schemes(), "to_latex")
        return latex_table(self, metrics or USUAL_METRICS) if self else ""

    def _schemes(self) -> set[str]:
        return {row["scheme"] for row in self}.union(*(point.rows for point in self._measured))

    def _points(self, at: Mapping[str, object]) -> Sequence[Measured]:
        if not isinstance(at, Mapping):
            raise InputError(f'at is {shown(at)}. Give settings and their values: {{"layout.relays": 3}}.')
        points = self._measured
        for key, value in at.items():
            values = list(dict.fromkeys(point.changes[key] for point in points if key in point.changes))
            if value not in values:
                mend = f"It has {listed(values)}." if values else "That setting was not varied."
                raise InputError(f"No point has {key} = {shown(value)}. {mend}")
            points = [point for point in points if point.changes[key] == value]
        return points

    def _tell_of_missing_flows(self) -> None:
        if text := missing_flows(self._measured):
            warn(text)

    def _figure(self, metrics: list[str]) -> "Figure":
        from orchestrator.pictures.study_plots import comparison_plot, sweep_plot

        keys = varied_keys(self)
        return sweep_plot(self, keys, metrics) if keys else comparison_plot(self, metrics)

    def _repr_html_(self) -> str | None:
        if not self:
            return None
        from orchestrator.pictures.style import rendered

        part = f" The first {_MOST_SHOWN} of {len(self):,} rows." if len(self) > _MOST_SHOWN else ""
        metrics = metrics_in(self)
        return fragment(
            tag("p", f"{basis_of(self)}.{part}"),
            self._table([name for name in _FIRST_SHOWN if name in metrics]),
            folded("Every metric", self._table(metrics)),
            *(tag("p", note, class_="remark") for note in notes(self)),
            image(rendered(self._figure(list(USUAL_METRICS)), "svg"), "image/svg+xml", "Rates and floors"),
        )

    def _table(self, metrics: Sequence[str]) -> Html:
        keys = [*varied_keys(self), "scheme", "drops"]
        lines = (
            [*(as_typed(row[key]) for key in keys), *(estimate_text(row, name) for name in metrics)]
            for row in self[:_MOST_SHOWN]
        )
        return tag("div", table([*keys, *(METRICS[name].label for name in metrics)], lines), class_="flows")

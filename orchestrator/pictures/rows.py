"""A study's summary that shows itself in a notebook. Matplotlib waits for the first picture."""

from typing import TYPE_CHECKING

from orchestrator.pictures.page import Html, fragment, image, table, tag
from orchestrator.studies.metrics import METRICS, Row, check_metrics
from orchestrator.studies.sweep import USUAL_PLOTS
from orchestrator.studies.tables import as_typed, estimate_text, notes, varied_keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 200


class Rows(list[Row]):
    def figures(self, *metrics: str) -> dict[str, "Figure"]:
        """A figure for each of these columns, drawn anew at each call; by default the rates and floors."""
        check_metrics(metrics, [row["scheme"] for row in self], "figures")
        return {metric: self._figure([metric]) for metric in metrics or USUAL_PLOTS} if self else {}

    def _figure(self, metrics: list[str]) -> "Figure":
        from orchestrator.pictures.study_plots import comparison_plot, sweep_plot

        keys = varied_keys(self)
        return sweep_plot(self, keys, metrics) if keys else comparison_plot(self, metrics)

    def _repr_html_(self) -> str | None:
        if not self:
            return None
        from orchestrator.pictures.style import rendered

        basis = "Means over the drops, ± half of the 95% confidence interval."
        basis += f" The first {_MOST_SHOWN} of {len(self):,} rows." if len(self) > _MOST_SHOWN else ""
        return fragment(
            tag("p", basis),
            self._table(),
            *(tag("p", note, class_="remark") for note in notes(self)),
            image(rendered(self._figure(list(USUAL_PLOTS)), "svg"), "image/svg+xml", "Rates and floors"),
        )

    def _table(self) -> Html:
        keys = [*varied_keys(self), "scheme", "drops"]
        metrics = [name for name in METRICS if any(row[name] is not None for row in self)]
        lines = (
            [*(as_typed(row[key]) for key in keys), *(estimate_text(row, name) for name in metrics)]
            for row in self[:_MOST_SHOWN]
        )
        return tag("div", table([*keys, *(METRICS[name].label for name in metrics)], lines), class_="flows")

"""A result that shows itself in a notebook. Matplotlib is slow to load, so it waits for the first picture."""

from dataclasses import fields
from typing import TYPE_CHECKING

from orchestrator.pictures.page import folded, fragment, tag
from orchestrator.pictures.run_tables import event_table, flow_table, overview, title
from orchestrator.play.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ShownResult(Result):
    def figures(self) -> dict[str, "Figure"]:
        """The report's pictures by name, drawn anew at each call. docs/report.md lists the names."""
        from orchestrator.pictures.run_pictures import pictures_of_cell, pictures_of_iterations

        pictures = (*pictures_of_cell(self), *pictures_of_iterations(self))
        return {picture.name: picture.draw() for picture in pictures}

    def _repr_html_(self) -> str:
        from orchestrator.pictures.run_pictures import pictures_of_cell

        events = self.timeline and self.timeline.events and folded("Events", *event_table(self.timeline))
        return fragment(
            tag("strong", title(self)),
            *overview(self),
            tag("div", flow_table(self), class_="flows"),
            tag("div", *(picture.html() for picture in pictures_of_cell(self)), class_="columns"),
            events or "",
        )


def shown(result: Result) -> ShownResult:
    return ShownResult(**{field.name: getattr(result, field.name) for field in fields(result)})

"""Which pictures a result has, and what to say of each."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from orchestrator.pictures import link_figures, run_figures, time_figures
from orchestrator.pictures.canvas import COLUMN_IN
from orchestrator.pictures.cell_map import cell_map
from orchestrator.pictures.page import Html, folded, image, page, section, tag
from orchestrator.pictures.run_tables import event_table, flow_table, overview, title
from orchestrator.pictures.style import rendered
from orchestrator.play.history import History
from orchestrator.play.result import Result, Timeline
from orchestrator.world.traffic import ON_TIME_SHARE


class Picture(NamedTuple):
    name: str
    heading: str
    text: str
    draw: Callable[[], Figure]

    def html(self) -> Html:
        figure = self.draw()
        drawn = image(rendered(figure, "svg"), "image/svg+xml", self.heading)
        if figure.get_figwidth() > COLUMN_IN:
            return section(self.heading, self.text, tag("div", drawn, class_="scrolls"), class_="wide")
        return section(self.heading, self.text, drawn)


def pictures_of_cell(result: Result) -> Iterator[Picture]:
    """What the cell was granted, and what came of it."""
    if result.timeline and result.history and result.history.spans:
        yield from _over_time(result, result.timeline, result.history)
    if result.cell.positions_m is not None:
        text = "Grey lines join each UE to its relay. A name with no room is left out."
        text += " Nodes stand where they were at the last grants." if result.timeline else ""
        yield Picture("map", "The cell", text, partial(cell_map, result, result.cell.positions_m))
    if result.timeline:
        text = (
            f"The mean rate of each flow's {'blocks that arrived' if result.blocks else 'grants'}, filler "
            f"included. A floor is met when {ON_TIME_SHARE:.0%} of its bits are on time, so a high mean can "
            "still miss it."
        )
    else:
        text = "Flows in one row interfere with each other."
        yield Picture("rbs", "RBs by relay", text, partial(run_figures.rb_grid, result))
        text = "Computed from the final powers and the true gains."
    yield Picture("rates", "Rates and floors", text, partial(run_figures.rates_and_floors, result))
    if result.blocks and result.blocks.by_mcs.any():
        text = f"The table is {result.scenario.link.mcs}. A higher index carries more bits in a symbol."
        yield Picture("mcs", "MCSs and lost blocks", text, partial(link_figures.blocks_by_mcs, result.blocks))
    if result.delays and result.delivered_bps.any():
        text = "From arrival to delivery. What passed its deadline was dropped, and is not shown."
        yield Picture("delay", "Delay", text, partial(link_figures.delay_distribution, result, result.delays))


def pictures_of_iterations(result: Result) -> Iterator[Picture]:
    """How a snapshot's agents came to agree."""
    if result.timeline or not result.agents:
        return
    text = (
        "A relay's reckoning rests on the interference that it knows of, and can differ from the true rate."
    )
    yield Picture("convergence", "Rate by iteration", text, partial(run_figures.rate_by_iteration, result))
    text = "Iteration 0 is the exchange of CSI. Repeats after a loss and control traffic are left out."
    for unit in ("messages", "bytes"):
        draw = partial(run_figures.traffic_by_iteration, result, unit)
        yield Picture(unit, f"{unit.title()} by iteration", text, draw)


def _over_time(result: Result, timeline: Timeline, history: History) -> Iterator[Picture]:
    drawn_from, rounds = (result, timeline, history.spans), history.spans[0].rounds

    def column(shows: str) -> str:
        return f" A column shows the {shows} of {rounds:,} rounds." if rounds > 1 else ""

    yield Picture(
        "rate_over_time",
        "Rate over time",
        f"On the true gains, stacked. Nothing is sent before the first grants land.{column('mean')}",
        partial(time_figures.rate_over_time, *drawn_from),
    )
    yield Picture(
        "backlog",
        "Backlog over time",
        f"As each round's grants end. Red is where bits passed their deadline.{column('worst')}",
        partial(time_figures.backlog_over_time, *drawn_from),
    )
    yield Picture(
        "holders",
        "Who holds each RB",
        f"A band for each relay, with RB 0 on top and its key beside it. Pale grey is idle.{column('first')}",
        partial(time_figures.holders_over_time, *drawn_from),
    )
    if timeline.control_share:
        yield Picture(
            "control_share",
            "Signalling over time",
            f"The share of the air that each round's reports and grants take from the data.{column('mean')}",
            partial(link_figures.control_share_over_time, timeline, history.spans),
        )


def run_report(result: Result) -> str:
    return page(f"d2d-swarm: {title(result)}", *_body(result))


def _body(result: Result) -> Iterator[Html]:
    yield from overview(result)
    pictures = (*pictures_of_cell(result), *pictures_of_iterations(result))
    yield tag("div", *(picture.html() for picture in pictures), class_="columns")
    if result.cell.positions_m is None:
        yield tag(
            "p", "There is no map, because the cell has no positions. Name a nodes.csv as channel.nodes."
        )
    yield folded("Every flow", flow_table(result))
    if result.timeline and result.timeline.events:
        yield folded("Events", *event_table(result.timeline))
    settings = result.settings()
    settings.pop("flows", None)
    yield folded("Settings", tag("pre", json.dumps(settings, indent=2)))

import dataclasses
import itertools
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import orchestrator
from orchestrator.input import load_scenario
from orchestrator.pictures import run_figures
from orchestrator.pictures.cell_map import cell_map
from orchestrator.pictures.run_pictures import run_report
from orchestrator.pictures.run_tables import flow_table, overview
from orchestrator.play.loop import simulate
from orchestrator.play.result import AgentRecord
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import Decision
from tests.helpers import title_in_chromium
from tests.orchestrator.pictures.runs import ODD_NAMES, in_turn, pictures, played, with_odd_names

# Runs in the browser, beside the report in frames of two widths.
PROBE = """<iframe src="report.html" width="360"></iframe><iframe src="report.html" width="1280"></iframe>
<script>onload = () => { document.title = [...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, root = page.documentElement, images = [...page.images];
  page.querySelectorAll("details").forEach(details => details.open = true);
  return [
    "drawn", images.filter(image => image.naturalWidth > 0).length,
    "columns", new Set(images.map(image => image.x)).size,
    "overflow", root.scrollWidth - root.clientWidth,
    "injected", page.querySelectorAll("b").length,
    "fetched", frame.contentWindow.performance.getEntriesByType("resource").length,
  ].join(" ");
}).join("; "); };</script>"""


@pytest.fixture(scope="module")
def result():
    scenario = load_scenario()
    return simulate(with_odd_names(build_cell(scenario)), scenario, "paper")


def test_names_stay_text_and_nothing_is_fetched(result):
    html = run_report(result)
    assert "<b>" not in html
    assert "&lt;b&gt;&amp;amp;" in html
    assert len(pictures(html)) == 6
    assert all(set(ODD_NAMES) <= set(picture.itertext()) for picture in pictures(html)[:3])
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', html)} == {"data:"}


def test_it_says_which_links_its_rates_are_of(result):
    assert "Links: Shannon" in next(overview(result))
    assert "Links: real, 64qam." in next(overview(played({"preset": "real", "layout.relays": 1})))


def test_the_figures_show_the_results_numbers(result):
    bars = run_figures.rates_and_floors(result).axes[0].patches
    by_row = sorted(bars, key=lambda bar: bar.get_y())
    assert [bar.get_width() * 1e3 for bar in by_row] == pytest.approx(result.rate_bps)
    assert [not bar.get_hatch() for bar in by_row] == result.floor_met.tolist()

    grid = run_figures.rb_grid(result).axes[0].images[0].get_array()
    assert np.count_nonzero(grid == 2) == np.count_nonzero(result.ue_power_w[result.cell.is_d2d])

    steps = run_figures.traffic_by_iteration(result, "messages").axes[0].patches
    assert sum(step.get_data().values.sum() for step in steps) == sum(agent.sent for agent in result.agents)


@pytest.mark.parametrize(("relays", "least_names"), [(3, 37), (7, 70)])
def test_names_on_the_map_cover_neither_each_other_nor_a_node(relays, least_names):
    result = played({"layout.relays": relays})
    figure = cell_map(result, result.cell.positions_m)
    FigureCanvasAgg(figure).draw()
    (axes,) = figure.axes
    boxes = {text.get_text(): text.get_window_extent() for text in axes.texts}
    assert len(boxes) >= least_names
    assert {"enb", *result.cell.relays} <= set(boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes.values(), 2))
    nodes = axes.transData.transform(list(result.cell.positions_m.values()))
    assert not any(boxes[name].count_contains(nodes) for name in result.flow_ids if name in boxes)


def test_it_tells_of_warnings_dead_hops_flows_given_up_and_direct_grants():
    def spoiled(cell):
        cell.uplink_gain[0] = 0.0
        return dataclasses.replace(cell, warnings=("A <gain> is odd.",))

    def decide(view):
        power_w = in_turn(view).allocation.ue_power_w * (np.arange(24) != 1)[:, None]
        direct = (power_w > 0) & (np.arange(24) == 5)[:, None]
        return Decision(Allocation(power_w, power_w * ~direct, direct), 6, unadmitted=[1])

    result = played({"signalling.csi_error_db": 1}, decide, spoiled)
    html = "".join([*overview(result), flow_table(result)])
    for words in (
        "A &lt;gain&gt; is odd.",
        "cue-0 can carry nothing: the first hop is dead.",
        "the relays gave up cue-1.",
        "Grants on the direct link went to d2d-5.",
        "<dt>Measurement to grant</dt><dd>6 ms</dd>",
        f"<dt>Cap outage</dt><dd>{result.cap_outage_share:.2%}</dd>",
        "<th>Given up</th><th>Direct</th><th>Dead hop</th>",
    ):
        assert words in html


def test_a_thousand_lost_flows_with_no_positions_grants_or_iterations():
    result = played(
        {"layout.relays": 20, "layout.cellular_per_relay": 47},
        lambda _: Decision(Allocation(*np.zeros((2, 1000, 13))), 2),
        lambda cell: dataclasses.replace(cell, positions_m=None),
    )
    lost = [AgentRecord(name, "ue", 0, True, 0, 0, 0, {}) for name in (*result.cell.relays, *result.flow_ids)]
    html = run_report(dataclasses.replace(result, status="degraded", agents=lost))
    for words in ("degraded", "and 1,000 more", "No RB was granted", "no map", "0 of 1,000"):
        assert words in html
    assert len(pictures(html)) == 5


def test_an_earlier_report_does_not_stay_beside_a_new_result(tmp_path):
    orchestrator.run(engine="inprocess", out=tmp_path, settings={"layout.relays": 1})
    assert "RBs by relay" in (tmp_path / "report.html").read_text()
    orchestrator.run(engine="inprocess", out=tmp_path, settings={"layout.relays": 1}, seed=1, report=False)
    assert not (tmp_path / "report.html").exists()


@pytest.mark.browser
@pytest.mark.parametrize("in_time", [False, True])
def test_chromium_draws_it_narrow_and_wide(result, tmp_path, in_time):
    if in_time:
        events = [{"at_ms": 50, "node": "relay-1", "action": "stop"}]
        result = played({"time.duration_ms": 200, "events": events}, change_cell=with_odd_names)
    (tmp_path / "report.html").write_text(run_report(result), encoding="utf-8")
    (tmp_path / "probe.html").write_text(PROBE)
    expected = [f"drawn 6 columns {columns} overflow 0 injected 0 fetched 0" for columns in (1, 2)]
    assert title_in_chromium(tmp_path / "probe.html") == "; ".join(expected)


@pytest.mark.browser
def test_a_notebook_breaks_no_number_and_shows_the_cap_outage_without_scrolling(tmp_path):
    rows = orchestrator.compare(
        schemes=["pf", "split"], drops=2, workers=1, settings={"time.duration_ms": 50}
    )
    # Jupyter lets every cell of a table wrap.
    (tmp_path / "notebook.html").write_text(
        f"""<meta charset="utf-8"><style>#out td, #out th {{ white-space: normal }}</style>
        <div id="out" style="width: 760px; font: 13px sans-serif">{rows._repr_html_()}</div><script>
        document.querySelector("details").open = true;
        const range = new Range(), lines = cell => (range.selectNodeContents(cell), range.getClientRects());
        const broken = [...document.querySelectorAll("td")].filter(cell => lines(cell).length > 1);
        const outage = [...document.querySelectorAll("th")].find(th => th.innerText.includes("outage"));
        document.title = `broken ${{broken.length}} seen ${{outage.getBoundingClientRect().right < 770}}`;
        </script>""",
        encoding="utf-8",
    )
    assert title_in_chromium(tmp_path / "notebook.html") == "broken 0 seen true"

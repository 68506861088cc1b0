import dataclasses
import re

import numpy as np
import pytest

from orchestrator.pictures.cell_map import tracks_m
from orchestrator.pictures.notebook import shown
from orchestrator.pictures.run_pictures import run_report
from orchestrator.play.history import History
from orchestrator.results.summary import print_summary
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import Event, Hold
from tests.orchestrator.pictures.runs import ODD_NAMES, pictures, played, with_odd_names

EVENTS = [
    {"at_ms": 100, "node": "relay-1", "action": "stop"},
    {"at_ms": 200, "node": "relay-1", "action": "start"},
]


@pytest.fixture(scope="module")
def result():
    settings = {"time.duration_ms": 300, "mobility.speed_kmh": 36, "events": EVENTS}
    return played(settings, change_cell=with_odd_names)


@pytest.fixture(scope="module")
def figures(result):
    return shown(result).figures()


def test_the_area_under_the_rate_is_what_was_delivered(result, figures):
    total, cellular = (steps.get_data() for steps in figures["rate_over_time"].axes[0].patches)
    assert (total.edges[0], total.edges[-1]) == (6, 300)
    for steps, flows in ((total, slice(None)), (cellular, ~result.cell.is_d2d)):
        mean_mbps = np.average(steps.values, weights=np.diff(steps.edges))
        assert mean_mbps * 1e6 == pytest.approx(result.rate_bps[flows].sum())


def test_the_flows_of_a_stopped_relay_wait_until_the_deadline(figures):
    waited_ms = figures["backlog"].axes[0].images[0].get_array()[8:16]
    # Round r holds from 10 r + 6 ms. The stop cuts round 9 in two, so a later round is column r + 1.
    assert np.asarray(waited_ms[:, 12]) == pytest.approx(np.minimum(waited_ms[:, 11].data + 10, 100))
    assert np.asarray(waited_ms[:, 20]) == pytest.approx(100)


def test_each_rb_has_the_colour_of_its_holder_in_the_key(result, figures):
    figure = figures["holders"]
    image = figure.axes[0].images[0]
    colours, keys = image.to_rgba(image.get_array()), figure.legends[1:]
    for relay, rb, round_number in [(0, 0, 0), (0, 12, 5), (1, 3, 9), (1, 3, 20), (2, 7, 15)]:
        place = (round_number + rb) % 8
        assert keys[relay].texts[place].get_text() == result.flow_ids[8 * relay + place]
        assert (
            tuple(colours[13 * relay + rb, round_number + (round_number > 9)])
            == keys[relay].get_patches()[place].get_facecolor()
        )
    assert not image.get_array()[13:26, 10:21].any()


def test_in_a_small_cell_no_two_flows_share_a_colour():
    figure = shown(played({"time.duration_ms": 30, "layout.relays": 2})).figures()["holders"]
    keyed = [patch.get_facecolor() for key in figure.legends for patch in key.get_patches()]
    image = figure.axes[0].images[0]
    assert len(set(keyed)) == 16
    assert tuple(image.to_rgba(image.get_array())[13 + 2, 0]) == keyed[8 + 2]


def test_events_are_on_every_time_axis(figures):
    for name in ("rate_over_time", "backlog", "holders"):
        axes = figures[name].axes[0]
        marks = {line.get_label(): list(line.get_xdata()) for line in axes.lines}
        assert (marks["stop"], marks["start"], axes.get_xlim()) == ([100], [200], (0, 300))
        assert [text.get_text() for text in axes.texts] == ["relay-1"] * 2


def test_tracks_are_as_long_as_the_speed_says(result):
    lengths_m = np.linalg.norm(np.diff(tracks_m(result), axis=1), axis=2).sum(axis=1)
    assert len(lengths_m) == 24 + 9
    assert np.median(lengths_m) == pytest.approx(10 * 0.299)


def test_names_stay_text(result):
    html = run_report(result)
    assert "<b>" not in html
    assert all(set(ODD_NAMES) <= set(picture.itertext()) for picture in pictures(html)[1:3])


def test_a_minute_with_thousands_of_events_stays_small():
    relays = 19
    short = played({"time.duration_ms": 60_000, "layout.relays": relays, "mobility.speed_kmh": 30}, rounds=2)
    cell, rng = short.history.first_cell, np.random.default_rng(0)
    history, count = History(cell, 1.0), len(cell.flows)
    for number in range(6000):
        power_w = np.zeros((count, 13))
        power_w[rng.integers(8, size=(relays, 13)) + 8 * np.arange(relays)[:, None], np.arange(13)] = 1.0
        hold = Hold(number, 0, 0, 10 * number, cell, Allocation(power_w, power_w), steps=10)
        hold.summed_bps, hold.waited_ms = rng.uniform(0, 1e7, count), rng.uniform(0, 100, count)
        history.add(hold)
    actions = ("handover", "stop", "start")
    events = tuple(Event(12.0 * n, "cue-0", actions[n % 3], "relay-1") for n in range(5000))
    timeline = dataclasses.replace(short.timeline, rounds=6000, duration_ms=60_000, events=events)
    html = run_report(dataclasses.replace(short, history=history, timeline=timeline))
    assert sum(span.rounds for span in history.spans) == 6000
    assert "mean of 16 rounds" in html
    assert "4,800 more" in html
    assert len(html) < 1_500_000


def test_an_interrupted_run_with_no_positions():
    def unplaced(cell):
        return dataclasses.replace(cell, positions_m=None, series=None)

    html = run_report(played({"time.duration_ms": 5000, "layout.relays": 1}, change_cell=unplaced, rounds=3))
    for words in ("interrupted at 30 of 5,000 ms", "no map", "No deadline fell within the run"):
        assert words in html
    assert len(pictures(html)) == 5


def test_a_run_that_ends_before_its_first_grants():
    html = run_report(played({"time.duration_ms": 4, "layout.relays": 1}))
    assert "delivered nothing" in html
    assert "Why floors" not in html
    assert len(pictures(html)) == 2


def test_a_stopped_relay_holds_no_rb_from_its_stop_on():
    """The stop falls within the hold from 96 to 106 ms."""
    spans = played({"time.duration_ms": 150, "events": EVENTS[:1]}).history.spans
    assert max(span.end_ms for span in spans if (span.holder[1] >= 0).any()) == 100
    assert all(span.rate_bps[8:16].any() == (span.end_ms <= 100) for span in spans)


def test_a_floor_that_is_met_below_its_rate_gets_its_reason():
    events = [{"at_ms": 150, "node": "cue-0", "action": "stop"}]
    settings = {"time.duration_ms": 1500, "events": events, "layout.relays": 1, "mobility.speed_kmh": 0}
    result = played(
        settings | {"layout.cellular_per_relay": 1, "layout.d2d_per_relay": 0, "demand.cellular_bps": 2e6}
    )
    assert (result.floor_met[0], result.rate_bps[0] < 2e6) == (True, True)
    assert "The mean rate of cue-0 was below the floor, which still counts as met" in run_report(result)


@pytest.mark.parametrize(("section", "floors_drawn"), [("traffic", 0), ("traffic.d2d", 15)])
def test_a_voice_flow_is_not_set_against_a_rate_that_it_never_asks_for(section, floors_drawn, capsys):
    result = played({"time.duration_ms": 300, f"{section}.model": "voice", "demand.d2d_bps": 9e6})
    figures = shown(result).figures()
    assert figures["rate_over_time"].axes[0].get_ylim()[1] < 50
    assert sum(len(lines.get_segments()) for lines in figures["rates"].axes[0].collections) == floors_drawn
    assert result.floor_met[result.cell.is_d2d].any()
    print_summary(result)
    for text in (capsys.readouterr().out, run_report(result)):
        assert not re.search(r" 9000 |>9,000.0<|The mean rate of [^.]*d2d", text)

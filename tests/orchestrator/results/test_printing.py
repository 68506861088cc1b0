"""The remarks, the summary and the live view."""

import dataclasses
import re

import numpy as np
import pytest

from orchestrator.input import load_scenario
from orchestrator.play.agents import Agents
from orchestrator.play.briefing import Briefing
from orchestrator.play.inprocess import InProcess
from orchestrator.play.loop import play
from orchestrator.results import live
from orchestrator.results.remarks import events_in_words, reasons_for_misses
from orchestrator.results.summary import print_summary
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import Decision, Event
from orchestrator.world.world import World
from tests.helpers import simulated
from tests.orchestrator.pictures.runs import played, with_odd_names

ESCAPES = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")


@pytest.fixture
def screen(monkeypatch):
    """Makes the captured streams a terminal of so many columns, or a pipe beside one."""

    def make(columns, terminal=True):
        for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setenv("COLUMNS", str(columns))
        if terminal:
            monkeypatch.setenv("FORCE_COLOR", "1")

    return make


@pytest.fixture(scope="module")
def first_sight():
    return simulated()


def test_each_cause_on_a_cell_worked_out_by_hand():
    """A floor needs an SINR of 1.7. The noise is 7e-16 W, a UE has 0.2 W, and the cap is 1e-10 W."""

    def by_hand(cell):
        cell.uplink_gain[:], cell.downlink_gain[:] = 1e-25, 1e-10
        cell.uplink_gain[np.arange(8), cell.relay_of] = 1e-10
        cell.uplink_gain[1, 0] = 1e-15  # an SNR of 0.3 at full power
        cell.uplink_gain[4, 0] = 1e-9  # at 0.1 W, five times the most that cue-2 can bring to its relay
        return cell

    power_w = np.zeros((8, 13))
    for flow, watts in {1: 0.2, 2: 0.2, 3: 1e-6, 5: 0.1, 6: 0.1, 7: 0.1}.items():
        power_w[flow, flow] = watts
    power_w[4, 2] = 0.1
    settings = {"layout.relays": 2, "layout.cellular_per_relay": 4, "layout.d2d_per_relay": 0}
    result = played(settings, lambda _: Decision(Allocation(power_w, 0.1 * (power_w > 0)), 2), by_hand)
    nothing, weak, disturbed, quiet, advice = reasons_for_misses(result)
    assert nothing == "No RB went to cue-0."
    assert weak.startswith("The RBs of cue-1 are too weak")
    assert disturbed.startswith("Other relays' flows interfere on the RBs of cue-2, and no power")
    assert quiet.startswith("The power granted to cue-3 is too low")
    assert "--algorithm joint" in advice


def test_the_first_run_says_why_and_its_advice_works(first_sight):
    reason, advice = reasons_for_misses(first_sight)
    missed = np.flatnonzero(~first_sight.floor_met)
    assert f"interfere on the RBs of {', '.join(first_sight.flow_ids[flow] for flow in missed)}," in reason
    holders = (first_sight.ue_power_w > 0).sum(axis=0)
    assert all((holders[first_sight.ue_power_w[flow] > 0] > 1).all() for flow in missed)
    assert "Try --algorithm joint" in advice
    assert simulated("joint").floor_met.all()


@pytest.mark.parametrize("speed_kmh", [0, 3])
def test_old_gains_are_blamed_only_in_a_cell_that_moves(speed_kmh):
    words = " ".join(reasons_for_misses(played({"time.duration_ms": 200, "mobility.speed_kmh": speed_kmh})))
    assert "The mean rate was below the floor" in words
    assert ("ms old" in words) == (speed_kmh > 0)


def test_like_events_share_a_sentence():
    moves = [Event(1234567.5, ue, "handover", relay) for ue, relay in ("ax", "by", "cx")]
    assert list(events_in_words(moves)) == [
        "At 1,234,567.5 ms a, c moved to x.",
        "At 1,234,567.5 ms b moved to y.",
    ]


@pytest.mark.parametrize("columns", [40, 64, 120])
@pytest.mark.parametrize("in_time", [False, True])
def test_the_summary_fits_a_terminal_with_a_line_for_each_flow(first_sight, screen, capsys, columns, in_time):
    result = played({"time.duration_ms": 200}) if in_time else first_sight
    screen(columns)
    print_summary(result)
    lines = ESCAPES.sub("", capsys.readouterr().out).splitlines()
    assert max(map(len, lines)) <= columns
    for line, name, rate_bps in zip(lines[3:], result.flow_ids, result.rate_bps, strict=False):
        assert {name, f"{rate_bps / 1e3:.1f}"} <= set(line.split())


def test_a_pipe_gets_whole_sentences_and_names_as_they_are(first_sight, screen, capsys):
    screen(40, terminal=False)
    result = dataclasses.replace(first_sight, cell=with_odd_names(first_sight.cell))
    print_summary(result)
    out = capsys.readouterr().out
    assert "\x1b" not in out
    assert set(reasons_for_misses(result)) <= set(out.splitlines())
    assert "\n<b>&amp;  relay-0" in out


def watched():
    events = [{"at_ms": 50, "node": "cue-0", "action": "stop"}]
    settings = {"time.duration_ms": 200, "layout.relays": 1, "paper.max_iterations": 2, "events": events}
    scenario = load_scenario(None, settings)
    world = World(build_cell(scenario), scenario)
    with live.LiveView(world) as view:
        return play(world, Agents(world, InProcess(Briefing(world, "paper"))), [view])


def test_a_log_gets_plain_lines(screen, capsys):
    screen(30, terminal=False)
    watched()
    out, err = capsys.readouterr()
    lines = err.splitlines()
    assert not out
    lines.remove("At 50 ms cue-0 stopped.")
    assert len(lines) >= 5
    pattern = r"\d+ of 200 ms: [\d.]+ Mbit/s, (no deadline yet|\d of 8 floors met), [\d,]+ messages"
    assert all(re.fullmatch(pattern, line) for line in lines)


def test_a_narrow_terminal_gets_a_panel_that_fits_and_its_cursor_back(screen, capsys, monkeypatch):
    screen(30)
    monkeypatch.setattr(live, "_FRAME_S", 0.0)
    result = watched()
    out, err = capsys.readouterr()
    lines = re.split("[\r\n]", ESCAPES.sub("", err))
    assert not out
    assert max(map(len, lines)) <= 30
    assert "At 50 ms cue-0 stopped." in lines
    assert f"{result.floor_met.sum()} of 8 floors met" in " ".join(" ".join(lines[-8:]).split())
    assert "█" in err
    assert err.rindex("\x1b[?25h") > err.rindex("\x1b[?25l")


def test_flows_with_no_deadline_in_the_run_do_not_speak_for_the_others():
    result = played({"time.duration_ms": 50, "layout.relays": 1, "traffic.d2d.deadline_ms": 20})
    assert result.floor_met.any()
    assert next(reasons_for_misses(result)).endswith("cue-4, so their floors count as missed.")

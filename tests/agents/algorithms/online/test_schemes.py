"""Whole runs of `online`, `split` and `gathered`."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orchestrator
from agents.algorithms.online import tuning
from orchestrator.input import load_scenario
from orchestrator.play.inprocess import Faults, Partition
from orchestrator.play.loop import simulate
from orchestrator.world.build import build_cell
from tests.agents.made_cells import made_cell, spoil_gains
from tests.helpers import outside_file, scenario_with, simulated

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_scheme = pytest.mark.parametrize("algorithm", ["online", "split", "gathered"])

SMALL = {"layout.cellular_per_relay": 2, "layout.d2d_per_relay": 1}
WALK = {"time.duration_ms": 300, "signalling.csi_error_db": 1}
SHORT = SMALL | WALK | {"time.duration_ms": 130, "layout.d2d_distance_m": 110}


def run(algorithm, settings, faults=None, seed=2):
    scenario = load_scenario(None, settings)
    return simulate(build_cell(scenario, seed), scenario, algorithm, seed, faults=faults)


def bytes_on(result, *links):
    return sum(row.bytes for row in result.messages if row.link in links)


def test_a_walking_cell_keeps_its_floors_and_caps_on_little_signalling():
    online, split = run("online", WALK), run("split", WALK)
    assert online.floor_met.all()
    assert online.cap_outage_share < 0.01
    assert 8 * bytes_on(online, "uplink", "downlink") / 0.3 < 0.1 * online.sum_rate_bps
    assert (online.signalling_ms, split.signalling_ms, bytes_on(split, "x2")) == (6, 2, 0)
    assert online.sum_rate_bps > split.sum_rate_bps
    assert (split.ue_power_w > 0).sum(axis=0).max() == 1


def test_on_real_links_it_beats_split_with_every_floor_on_little_air():
    real = {"preset": "real", "time.duration_ms": 400}
    online, split = run("online", real, seed=101), run("split", real, seed=101)
    assert online.floor_met.all()
    assert online.cap_outage_share < 0.01
    assert online.timeline.control_share < 0.08
    assert online.sum_rate_bps > max(5.5e6, 1.2 * split.sum_rate_bps)


def test_the_margin_keeps_a_fast_cells_blocks_from_being_lost(monkeypatch):
    fast = {"preset": "real", "time.duration_ms": 200, "mobility.speed_kmh": 30}
    assert run("online", fast).timeline.bler < 0.12
    monkeypatch.setattr(tuning, "SIGNAL_MARGIN", 0.0)
    assert run("online", fast).timeline.bler > 0.15


def test_the_guard_keeps_the_caps():
    short = SMALL | WALK | {"time.duration_ms": 150}
    assert (
        run("online", short).cap_outage_share
        < 0.015
        < 0.05
        < run("online", short | {"online.guard": False}).cap_outage_share
    )


@pytest.mark.parametrize(("algorithm", "floor_bps"), [("online", 0), ("split", 128e3)])
def test_fair_gives_flows_on_steady_links_equal_time(algorithm, floor_bps):
    """That is what maximises the sum of log rates."""
    cell = made_cell([0, 0], [[-105.0], [-125.0]], -80.0, 2, floor_bps)
    time = {"duration_ms": 1000}
    greedy, fair = (
        simulate(cell, scenario_with(time=time, **{algorithm: {"objective": objective}}), algorithm).rate_bps
        for objective in ("sum-rate", "fair")
    )
    alone = cell.radio.rate_bps(
        10 ** (np.array([-105, -125]) / 10) * cell.radio.ue_power_w / 2 / cell.radio.noise_w
    )
    assert fair == pytest.approx(alone, rel=0.08)
    assert greedy[1] < 0.3 * alone[1]


def test_a_flow_whose_floor_takes_most_rbs_is_asked_in_every_round():
    """It needs 3.3 of 4 RBs, so it could not catch up on rounds that it had sat out."""
    cell = made_cell([0, 0], -80.0, -80.0, 4, [0, 15e5], max_efficiency=5)
    result = simulate(cell, scenario_with(time={"duration_ms": 300}), "online")
    assert (result.floor_met.all(), result.agents[-1].sent) == (True, 30)


def test_reports_shrink_with_fewer_bits_and_with_thrift():
    short = SMALL | WALK | {"time.duration_ms": 80}
    sizes = [
        bytes_on(run("online", short | each), "uplink")
        for each in ({"signalling.csi_bits": 1}, {}, {"online.thrift": False}, {"signalling.csi_bits": 12})
    ]
    assert sizes == sorted(set(sizes))


def test_near_pairs_gain_from_direct_links():
    near = SMALL | WALK | {"layout.d2d_distance_m": 40, "time.duration_ms": 200}
    relayed, chosen = run("online", near), run("online", near | {"online.direct": True})
    assert chosen.sum_rate_bps > 1.25 * relayed.sum_rate_bps
    assert chosen.floor_met.all()


@every_scheme
def test_the_engines_agree_under_loss(algorithm, tmp_path):
    packets = {"preset": "real", "traffic.cellular.model": "voice", "traffic.cellular.full_buffer": False}
    for engine, loss in (("inprocess", 0), ("swarm", 0.2)):
        given = SHORT | packets | {f"{algorithm}.direct": True, "network.loss": loss}
        orchestrator.run(
            algorithm=algorithm, engine=engine, seed=5, out=tmp_path / engine, report=False, settings=given
        )
    for name in ("rounds.csv", "packets.csv", "allocation.csv"):
        assert (text := (tmp_path / "swarm" / name).read_text()) == (
            tmp_path / "inprocess" / name
        ).read_text()
    assert "direct" in text
    assert "relayed" in text


@every_scheme
@pytest.mark.parametrize(
    ("checker", "links"),
    [("check_timeline.py", {}), ("check_blocks.py", {"preset": "real", "link.log": True})],
)
def test_an_outside_replay_finds_no_fault(algorithm, checker, links, tmp_path):
    script, given = outside_file(checker), links | {f"{algorithm}.direct": True}
    series = orchestrator.drop(out=tmp_path / "cell", seed=5, settings=SHORT)
    orchestrator.run(
        series, algorithm=algorithm, engine="inprocess", out=tmp_path / "out", report=False, settings=given
    )
    assert subprocess.run([sys.executable, script, series, tmp_path / "out"], check=False).returncode == 0


def crowded(duration_ms, events=()):
    """One RB that carries 450 kbit/s, and floors of 100, 100, 100 and 300: only the last need go."""
    cell = made_cell([0] * 4, -80.0, -80.0, 1, [1e5, 1e5, 1e5, 3e5], max_efficiency=5)
    scenario = scenario_with(time={"duration_ms": duration_ms}).model_copy(update={"events": events})
    return simulate(cell, scenario, "online")


def test_the_fewest_flows_are_given_up_and_they_are_named():
    result = crowded(1000)
    assert result.floor_met.tolist() == [True, True, True, False]
    assert (result.unadmitted_share > 0).tolist() == [False, False, False, True]


def test_a_flow_comes_back_when_there_is_room():
    events = [{"at_ms": 500, "node": node, "action": "stop"} for node in ("cue-0", "cue-1")]
    stops = load_scenario(None, {"time.duration_ms": 2000, "events": events}).events
    result = crowded(2000, [stop.model_copy(update={"node": f"tx-{stop.node[-1]}"}) for stop in stops])
    assert 0 < result.unadmitted_share[3] < 0.35
    assert result.on_time_share[3] > 0.6
    assert result.on_time_share[2] > 0.95  # each stop stalls a round for a timeout


@pytest.mark.parametrize(("algorithm", "least"), [("online", 0.8), ("gathered", 0.95)])
def test_a_snapshot_aims_at_the_floors(algorithm, least):
    assert np.mean([simulated(algorithm, seed).floor_met for seed in range(4)]) >= least


@every_scheme
def test_flows_that_tie_all_get_their_floors(algorithm):
    cell = made_cell([0, 0, 0, 1, 1, 1], -80.0, -80.0, 6, across_db=-100.0)
    for duration_ms in (0, 250):
        assert simulate(cell, scenario_with(time={"duration_ms": duration_ms}), algorithm).floor_met.all()


@every_scheme
def test_flows_stay_on_time_while_a_relay_stops_and_starts(algorithm):
    events = [
        {"at_ms": at, "node": "relay-0", "action": action} for at, action in ((100, "stop"), (300, "start"))
    ]
    living = {"layout.attach": "best", "mobility.handover_db": 3, "time.duration_ms": 600, "events": events}
    result = run(algorithm, SMALL | WALK | living)
    assert any(event.relay == "relay-0" and event.at_ms < 500 for event in result.timeline.events)
    assert result.on_time_share.min() > 0.9


@pytest.mark.parametrize("algorithm", ["online", "gathered"])
def test_relays_that_disagree_about_who_is_live_go_on(algorithm):
    cut = Faults(partitions=(Partition(("relay-0",), ("relay-2",), 0.0, 1e9),))
    result = run(algorithm, SMALL | WALK | {"network.lost_after_s": 0.5}, cut)
    assert result.score.violations == []
    assert (result.rate_bps > 0).all()


@every_scheme
@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    relays=st.integers(1, 5),
    blocks=st.integers(1, 6),
    dead=st.sampled_from([0, 0, 0.3, 1]),
    spread_db=st.sampled_from([0, 0, 40]),
    radio=st.sampled_from([{}, {"max_efficiency": 1.0}, {"interference_cap_dbm": -130}]),
    time=st.sampled_from([{}, {}, {"duration_ms": 40}, {"duration_ms": 40, "deadline_ms": 2}]),
    signalling=st.sampled_from([{}, {"csi_bits": 1}, {"csi_bits": 16}, {"csi_error_db": 50}]),
    link=st.sampled_from([{}, {"mcs": "64qam"}]),
    traffic=st.sampled_from([{}, {"full_buffer": False}]),
    objective=st.sampled_from(["sum-rate", "fair"]),
    options=st.dictionaries(
        st.sampled_from(["direct", "forecast", "guard", "urgency", "admission", "thrift"]), st.booleans()
    ),
)
def test_no_cell_breaks_a_constraint(
    algorithm,
    seed,
    relays,
    blocks,
    dead,
    spread_db,
    radio,
    time,
    signalling,
    link,
    traffic,
    objective,
    options,
):
    scenario = scenario_with(
        layout={"relays": relays, "cellular_per_relay": 2, "d2d_per_relay": 1},
        radio={"resource_blocks": blocks, **radio},
        time=time,
        signalling=signalling,
        link=link,
        traffic=traffic if time else {},
        **{algorithm: options | {"objective": objective}},
    )
    random, cell = np.random.default_rng(seed), build_cell(scenario, seed)
    spoil_gains(cell, random, dead, spread_db)
    flows = tuple(
        dataclasses.replace(flow, required_bps=float(random.choice([0, 1, 128e3, 3e6, 1e12])), relay=relay)
        for flow, relay in zip(
            cell.flows, random.integers(relays, size=len(cell.flows)).tolist(), strict=True
        )
    )
    result = simulate(dataclasses.replace(cell, flows=flows, series=None), scenario, algorithm)
    assert result.score.violations == []
    assert result.status == "converged"
    assert np.isfinite(result.sum_rate_bps)
    assert not any(agent.dropped for agent in result.agents)

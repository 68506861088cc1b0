"""Discovery in whole runs: the closed forms, the engines, the schemes without agents, and what it costs."""

import csv
import json
import math

import numpy as np
import pytest

import orchestrator
from agents.algorithms.catalog import BUILT_IN
from agents.radio.link import Link
from orchestrator.input import load_scenario
from orchestrator.results.documents import result_document
from orchestrator.results.remarks import remarks
from orchestrator.world.build import build_cell
from orchestrator.world.discovery import Intent
from orchestrator.world.world import World
from protocol.discovery import Announcing, Pool
from tests.helpers import ROOT, cli

DRAFT = f"{ROOT}/examples/draft-plugin/d2d_draft.py:ALGORITHM"
SMALL = {
    "layout.relays": 2,
    "layout.cellular_per_relay": 2,
    "layout.d2d_per_relay": 1,
    "radio.resource_blocks": 4,
    "mobility.speed_kmh": 0,
    "time.duration_ms": 300,
    "discovery.period_ms": 40,
    "paper.max_iterations": 1,
    "joint.max_iterations": 1,
}


def grant_nothing(cell):
    return np.zeros((2, len(cell.flow_ids), cell.uplink_gain.shape[-1]))


def run(algorithm="online", scenario=None, engine="inprocess", seed=0, out=None, **changes):
    settings = ({} if scenario else SMALL) | {key.replace("__", "."): value for key, value in changes.items()}
    return orchestrator.run(
        scenario, algorithm=algorithm, engine=engine, seed=seed, out=out, report=False, settings=settings
    )


def events(*rows):
    return [{"at_ms": at_ms, "node": node, "action": action} for at_ms, node, action in rows]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def own_cell(folder, gains_db, flows, rbs=2):
    """One relay, r, and still gains by link."""
    lines = [f"{tx},{rx},{rb},{gain}" for (tx, rx), gain in gains_db.items() for rb in range(rbs)]
    (folder / "gains.csv").write_text("\n".join(["tx,rx,rb,gain_db", *lines]))
    tables = "".join(f'[[flows]]\ntx = "{tx}"\n' + (f'rx = "{rx}"\n' if rx else "") for tx, rx in flows)
    (path := folder / "cell.toml").write_text(
        '[channel]\ngains = "gains.csv"\n[cell]\nenb = "enb"\nrelays = ["r"]\n[time]\nduration_ms = 40\n'
        f"[discovery]\nperiod_ms = 20\npool_ms = 1\nprobability = 1\n{tables}"
    )
    return path


def first_pool(cell, scenario, seed, pool):
    """The world after one pool in which every end follows these orders, and what the one relay heard."""
    world, flows = World(cell, scenario, seed), range(len(cell.flows))
    orders = {flow: Announcing(pool, 1000 * seed + flow) for flow in flows}
    world.discovery.land(Intent(announcing=orders, listening={0: pool}))
    world.discovery.play(0, pool.steps, frozenset())
    return world.discovery.findings, world.discovery.begin_round(cell, 0.0, frozenset()).pools[0][0]


@pytest.mark.parametrize(("ends", "probability", "by_another_ue"), [(24, 0.992, 0.3795), (60, 0.458, 0.1705)])
def test_without_capture_both_closed_forms_hold(ends, probability, by_another_ue):
    """Griffith and Lyons (2016), with 30 resources in 5 steps. The margin is four standard errors."""
    near = {
        "layout.relays": 1,
        "layout.d2d_distance_m": 10,
        "channel.fading": "none",
        "channel.shadowing": False,
    }
    pairs = {"layout.cellular_per_relay": 0, "layout.d2d_per_relay": ends // 2, "radio.resource_blocks": 12}
    scenario = load_scenario(None, SMALL | near | pairs | {"discovery.capture": False})
    cell = build_cell(scenario, 0)
    trials = [first_pool(cell, scenario, seed, Pool(5, probability)) for seed in range(200)]
    for shares, expected in (
        ([len(heard.ends) / ends for _, heard in trials], probability * (1 - probability / 30) ** (ends - 1)),
        ([np.isfinite(findings.direct_discovered_ms).mean() for findings, _ in trials], by_another_ue),
        ([heard.busy / 30 for _, heard in trials], 1 - (1 - probability / 30) ** ends),
    ):
        assert np.mean(shares) == pytest.approx(expected, abs=4 * np.std(shares) / math.sqrt(len(shares)))


# At 20 dBm on each RB and -121.45 dBm of noise, a gain of -143.94 dB gives 2^(232/360) - 1, or -2.49 dB.
@pytest.mark.parametrize(
    ("a_db", "b_db", "capture", "found"),
    [
        (-143.9, -300, True, "a"),
        (-144.0, -300, True, ""),
        (-100, -102.4, True, "ab"),
        (-100, -102.6, True, "a"),
        (-100, -130, False, ""),
    ],
)
def test_on_shannons_links_an_announcement_is_heard_if_its_bits_fit(tmp_path, a_db, b_db, capture, found):
    gains_db = {("a", "r"): a_db, ("b", "r"): b_db, ("r", "enb"): -90}
    result = run(
        grant_nothing,
        own_cell(tmp_path, gains_db, [("a", None), ("b", None)]),
        discovery__capture=capture,
        time__duration_ms=20,
    )
    flows = result_document(result)["flows"]
    assert [flow["discovered_ms"] for flow in flows] == [1.0 if name in found else None for name in "ab"]
    assert ("Never found: b." in remarks(result)) == (found == "a")
    assert not result.floor_met.any()


def test_on_a_real_link_an_announcement_is_lost_as_often_as_a_block_of_its_size(tmp_path):
    path = own_cell(tmp_path, {("a", "r"): -141.0, ("r", "enb"): -90}, [("a", None)])
    scenario = load_scenario(path, {"link.mcs": "64qam"})
    cell = build_cell(scenario, 0)
    sinr = cell.radio.ue_power_w / 2 * 10**-14.1 / cell.radio.noise_w
    error = Link("64qam", 0.8, 0, 0.1).hop_error(np.array(sinr), np.array(6), np.array(288.0))  # 252 bits
    heard = [len(first_pool(cell, scenario, seed, Pool(1, 1.0))[1].ends) for seed in range(300)]
    assert 0.2 < error < 0.8
    assert np.mean(heard) == pytest.approx(1 - error, abs=0.1)


def test_a_pair_is_found_only_once_a_relay_has_heard_its_receiver_over_the_reverse_link(tmp_path):
    gains_db = {("a", "r"): -90, ("r", "x"): -90, ("b", "r"): -90, ("r", "y"): -146}
    result = run(
        "online", own_cell(tmp_path, gains_db, [("a", "x"), ("b", "y")], rbs=8), discovery__pool_ms=8
    )
    assert np.isfinite(result.discovered_ms).tolist() == (result.rate_bps > 0).tolist() == [True, False]


@pytest.mark.parametrize(("pool_ms", "goes_direct"), [(1, False), (15, True)])
def test_a_pair_goes_direct_only_if_its_receiver_has_heard_it_which_it_cannot_while_announcing(
    tmp_path, pool_ms, goes_direct
):
    path = own_cell(tmp_path, {("a", "r"): -110, ("r", "x"): -110, ("a", "x"): -70}, [("a", "x")], rbs=8)
    result = run("online", path, discovery__pool_ms=pool_ms, online__direct=True, time__duration_ms=100)
    assert result.rate_bps[0] > 0
    assert (
        np.isfinite(result.discovery.direct_discovered_ms[0])
        == result.history.direct_share.any()
        == goes_direct
    )


def test_no_block_is_sent_in_a_pool_and_traffic_starts_when_a_flow_attaches(tmp_path):
    real = {"preset": "real", "link__log": True, "traffic__model": "periodic", "traffic__packet_bytes": 50}
    result = run(out=tmp_path, discovery__pool_ms=3, discovery__probability=0.5, **real)
    document = json.loads((tmp_path / "result.json").read_text())
    assert {int(row["step"]) % 40 for row in rows(tmp_path / "blocks.csv")} == set(range(3, 40))
    assert document["discovery"]["pool_share"] == 8 * 3 / 300
    packets = rows(tmp_path / "packets.csv")
    assert len({flow["attached_ms"] for flow in document["flows"]}) > 1
    for flow in document["flows"]:
        # The round after the pool has the beacon, the next the request, and the one after that serves it.
        assert flow["attached_ms"] == flow["discovered_ms"] // 40 * 40 + 30
        first_ms = min(float(row["arrived_ms"]) for row in packets if row["flow"] == flow["id"])
        assert flow["attached_ms"] <= first_ms < flow["attached_ms"] + 4
    beacons = [row for row in result.messages if row.type == "beacon"]
    assert (
        sum(row.messages for row in beacons if row.link == "downlink") == document["discovery"]["beacons"] > 0
    )
    assert not [row for row in result.messages if row.type == "pool_load"]  # there is nothing to agree on


def test_on_shannons_links_the_rate_falls_by_the_pools_share(tmp_path):
    path = own_cell(tmp_path, {("a", "r"): -100, ("r", "enb"): -90}, [("a", None)])
    for pool_ms in (1, 9):
        run("central", path, out=tmp_path / str(pool_ms), discovery__pool_ms=pool_ms, time__duration_ms=102)
    short, long = (
        sum(float(row["sum_rate_bps"]) for row in rows(tmp_path / name / "rounds.csv")[4:10]) for name in "19"
    )
    assert long / short == pytest.approx(11 / 19)


@pytest.mark.parametrize("algorithm", [*BUILT_IN, DRAFT, "central"])
def test_every_scheme_serves_those_that_it_has_found(algorithm):
    quick = {"signalling__air_latency_ms": 0, "signalling__x2_latency_ms": 0, "time__period_ms": 20}
    result = run(algorithm, time__duration_ms=120, **quick)
    assert np.array_equal(
        result.discovered_ms, run(grant_nothing, time__duration_ms=120, **quick).discovered_ms
    )
    assert np.isfinite(result.discovery.attached_ms).all()
    assert result.sum_rate_bps > 0
    assert not result.violations


LIFE = events(
    (50, "cue-0", "start"),
    (75, "relay-1", "stop"),
    (140, "relay-1", "start"),
    (165, "d2d-2", "stop"),
    (200, "d2d-2", "start"),
)


@pytest.mark.parametrize("algorithm", ["online", "split"])
def test_both_engines_agree_bit_for_bit_under_loss(algorithm):
    def outcome(**changes):
        result = run(algorithm, events=LIFE, preset="real", discovery__capture=False, **changes)
        document = result_document(result)
        counted = [row for row in result.messages if row.phase == "discovery"]
        return document["flows"], document["discovery"], document["timeline"], counted

    calm = outcome()
    assert {row.type for row in calm[-1]} == {"beacon", "pool_load"}
    assert outcome(network__loss=0.2) == calm
    assert outcome(engine="swarm", network__loss=0.2) == calm


@pytest.mark.parametrize("seed", range(4))
def test_a_functions_ues_and_relays_do_what_the_agents_do(seed):
    same = {"seed": seed, "events": LIFE, "signalling__timeout_ms": 0, "discovery__capture": False}
    agents, central = (run(scheme, **same) for scheme in ("online", grant_nothing))
    np.testing.assert_equal(vars(agents.discovery), vars(central.discovery))
    assert agents.timeline.events == central.timeline.events


def test_the_flows_of_a_stopped_relay_are_found_again_by_another(tmp_path):
    run("split", out=tmp_path, events=events((100, "relay-0", "stop")), signalling__timeout_ms=0)
    grants = rows(tmp_path / "allocation.csv")
    moved = {row["flow"] for row in grants if row["relay"] == "relay-0"}
    back = [int(row["round"]) for row in grants if row["flow"] in moved and row["relay"] == "relay-1"]
    assert min(back) >= 15  # the next pool opens at 120 ms


def test_the_pool_grows_for_a_crowd_and_is_least_once_all_are_found():
    crowd = {"layout.cellular_per_relay": 30, "layout.d2d_per_relay": 0, "radio.resource_blocks": 12}
    ues = load_scenario(None, crowd | {"layout.relays": 2}).ue_ids()
    settings = crowd | {
        "discovery.period_ms": 320,
        "time.period_ms": 80,
        "events": events(*((320, ue, "start") for ue in ues)),
    }
    pools_ms = [0.0]
    for periods in range(1, 8):
        found = run(
            grant_nothing, **settings | {"time.duration_ms": 320 * periods + 0.5, "discovery.capture": False}
        ).discovery
        pools_ms.append(round(found.pool_share * (320 * periods + 1)) - 1)
    _, unaware, grown, *_, last = np.diff(pools_ms)
    assert (unaware, grown, last) == (2, 77, 2)
    assert np.isfinite(found.discovered_ms).all()


def test_in_a_fixed_pool_the_relays_lower_the_probability_for_a_crowd():
    crowd = {"layout__cellular_per_relay": 20, "layout__d2d_per_relay": 0, "discovery__capture": False}
    found = [
        np.isfinite(
            run(grant_nothing, discovery__pool_ms=3, discovery__probability=each, **crowd).discovered_ms
        ).sum()
        for each in (1, None)
    ]
    assert found[0] <= 2
    assert found[1] >= 10  # at best 6 / e in each of 7 periods


def test_a_function_sees_no_link_of_a_flow_that_is_not_attached():
    seen = []

    def look(cell):
        seen.append(cell.uplink_gain.any(axis=(1, 2)))
        return grant_nothing(cell)

    attached_ms = run(look, discovery__pool_ms=1).discovery.attached_ms
    assert np.array_equal(seen, 10 * np.arange(30)[:, None] >= attached_ms)


def test_a_learner_can_serve_only_the_flows_that_are_attached():
    env = orchestrator.parallel_env(settings=SMALL | {"time.duration_ms": 100})
    env.reset(seed=0)
    rates_bps = []
    while env.agents:
        for name in env.agents:
            env.action_space(name).seed(len(rates_bps))
        *_, infos = env.step({name: env.action_space(name).sample() for name in env.agents})
        rates_bps.append(sum(info["rate_bps"] for info in infos.values()))
    assert not any(rates_bps[:4])  # the first pool ends at 12 ms
    assert any(rates_bps[4:])


def test_a_run_with_discovery_can_be_scored_repeated_and_reported(tmp_path):
    settings = [f"--set={key}={value}" for key, value in SMALL.items()]
    printed = cli(
        "run", "--engine=inprocess", "--algorithm=online", "--out", tmp_path, *settings, check=True
    ).stdout
    recorded = json.loads((tmp_path / "result.json").read_text())
    for words in (printed, (tmp_path / "report.html").read_text()):
        assert "Discovery found 6 of 6 flows" in words
        assert f"Its pools took {recorded['discovery']['pool_share']:.1%} of the air" in words
    assert result_document(run(None, tmp_path / "result.json"))["flows"] == recorded["flows"]
    scored = cli("score", tmp_path / "result.json", tmp_path / "allocation.csv", "--json", check=True)
    assert json.loads(scored.stdout)["sum_rate_bps"] == pytest.approx(recorded["sum_rate_bps"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"discovery.pool_ms": 41}, "leaves no time for data"),
        ({"discovery.pool_ms": 39.5}, "whole steps of 1 ms"),
        ({"discovery.period_ms": 1}, "Make the period 2 ms or longer"),
        ({"discovery.probability": 0}, "discovery.probability"),
        ({"discovery.probability": 1.5}, "discovery.probability"),
        ({"time.duration_ms": 0}, "this is a snapshot"),
        ({"radio.resource_blocks": 1}, "takes two RBs"),
        ({"radio.max_efficiency": 0.5}, "carry at most 180"),
        ({"link.mcs": "64qam", "time.step_ms": 0.1}, "carry at most 159"),
    ],
)
def test_bad_settings_get_one_message(changes, words):
    with pytest.raises(orchestrator.InputError, match=words):
        run(**changes)


def test_a_pool_without_a_period_is_refused():
    with pytest.raises(orchestrator.InputError, match="discovery is off"):
        orchestrator.run(engine="inprocess", settings={"time.duration_ms": 100, "discovery.pool_ms": 5})

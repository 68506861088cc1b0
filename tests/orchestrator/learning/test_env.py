import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test

import orchestrator
from orchestrator.learning import cells as cells_module
from orchestrator.world.build import build_cell
from tests.helpers import ROOT, scenario_with

EVENTS = [
    {"at_ms": 20, "node": "relay-1", "action": "stop"},
    {"at_ms": 60, "node": "relay-1", "action": "start"},
    {"at_ms": 30, "node": "cue-0", "action": "start"},
]
LIVELY = {"time.duration_ms": 100, "events": EVENTS, "mobility.handover_db": 3, "signalling.csi_error_db": 1}
REAL = {"preset": "real", "traffic.d2d.model": "voice", "traffic.cellular.model": "poisson"}
# One flow on one RB, with an SNR of 3 on both hops at full power: 180 kHz / 2 · log2(4) = 180 kbit/s.
ONE_LINK = """
radio = {resource_blocks = 1, ue_power_dbm = 20, relay_power_dbm = 20}
channel = {gains = "gains.csv"}
cell = {enb = "enb", relays = ["relay"]}
flows = [{tx = "phone", relay = "relay"}]
time = {duration_ms = 150}
"""


def random_actions(env):
    return {name: env.action_space(name).sample() for name in env.agents}


def seeded(settings, seed=0):
    env = orchestrator.parallel_env(settings=settings)
    for number, name in enumerate(env.possible_agents):
        env.action_space(name).seed(100 * seed + number)
    return env, env.reset(seed=seed)[0]


@pytest.fixture
def one_link(tmp_path):
    gain_db = 10 * np.log10(3 * 180e3) - 174 - 20
    (tmp_path / "gains.csv").write_text(f"tx,rx,rb,gain_db\nphone,relay,0,{gain_db}\nrelay,enb,0,{gain_db}\n")
    (tmp_path / "scenario.toml").write_text(ONE_LINK)
    return tmp_path / "scenario.toml"


def grant(holder, power_db=0):
    return {"relay": {"holder": [holder], "ue_power_db": [power_db], "relay_power_db": [0]}}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("settings", [{}, LIVELY])
def test_pettingzoos_own_tests(settings, flat):
    parallel_api_test(orchestrator.parallel_env(settings=settings, flat=flat))
    parallel_seed_test(lambda: orchestrator.parallel_env(settings=settings, flat=flat))


@pytest.mark.parametrize(("latency_ms", "first_share"), [(None, 0.8), (0, 1), (6, 0.4), (10, 0)])
def test_an_action_lands_after_the_latency(one_link, latency_ms, first_share):
    env = orchestrator.parallel_env(one_link, latency_ms=latency_ms)
    env.reset()
    rewards = [env.step(grant(holder))[1]["relay"] for holder in (0, 1, 1)]
    assert rewards == pytest.approx([0.18 * first_share, 0.18 * (1 - first_share), 0])


def test_a_starved_flow_waits_and_then_costs(one_link):
    env = orchestrator.parallel_env(one_link)
    env.reset()
    steps = [env.step(grant(1)) for _ in range(15)]
    assert [step[0]["relay"]["waited_ms"][0] for step in steps[:11]] == pytest.approx(
        [*range(8, 100, 10), 100]
    )
    assert [step[1]["relay"] for step in steps] == [0] * 10 + [-1] * 5
    assert (steps[-1][2], steps[-1][3], env.agents) == ({"relay": False}, {"relay": True}, [])
    assert steps[-1][4]["relay"]["score"]["floors_met_share"] == 0


def test_a_snapshot_is_one_step_that_holds_at_once(one_link):
    env = orchestrator.parallel_env(one_link, {"time.duration_ms": 0})
    for power_db, reward in ((0, 0.18), (10 * np.log10(1 / 3), 0.09 - 1)):
        env.reset()
        _, rewards, terminated, _, _ = env.step(grant(0, power_db))
        assert (rewards, terminated) == ({"relay": pytest.approx(reward)}, {"relay": True})


def test_episodes_are_the_drops_of_a_study():
    env, first = seeded({}, seed=7)
    for drop, observed in enumerate((first, env.reset()[0])):
        gain = build_cell(scenario_with(), 7, drop).uplink_gain
        assert observed["relay-1"]["uplink_gain_db"][8:16] == pytest.approx(
            10 * np.log10(gain[8:16]), abs=1e-4
        )


def test_a_relay_sees_neither_other_relays_flows_nor_the_future(monkeypatch):
    """Of other relays' flows it measures only its own gain to their receivers, eq. 10."""
    settings = {"time.duration_ms": 60}

    def observed():
        env, first = seeded(settings)
        return [first, *(env.step(random_actions(env))[0] for _ in range(4))]

    def altered(_, scenario, seed, drop):
        cell = build_cell(scenario, seed, drop)
        true_gains = cell.series.relayed_gains

        def relayed_gains(begin, end):
            uplink_gain, downlink_gain = map(np.array, true_gains(begin, end))
            uplink_gain[:, 8:] *= 7
            downlink_gain[:, 13:16, 1:] *= 7
            uplink_gain[np.arange(begin, end) > 30] *= 5
            return uplink_gain, downlink_gain

        cell.series.relayed_gains = relayed_gains
        return replace(cell, flows=(*cell.flows[:8], *(replace(f, required_bps=1e3) for f in cell.flows[8:])))

    before = observed()
    monkeypatch.setattr(cells_module, "cell_of", altered)
    after = observed()
    for one, other in zip(before, after, strict=True):
        assert not one["relay-0"]["waited_ms"][8:].any()
        del one["relay-0"]["waited_ms"], other["relay-0"]["waited_ms"]  # its own flows feel the others
    for name, same in (("relay-0", [True] * 4 + [False]), ("relay-1", [False] * 5)):
        assert [data_equivalence(a[name], b[name]) for a, b in zip(before, after, strict=True)] == same


@pytest.mark.parametrize("settings", [{"signalling.csi_error_db": 2}, {"signalling.csi_bits": 3}])
def test_it_sees_gains_as_reported(settings):
    exact, reported = (seeded(given)[1]["relay-0"]["uplink_gain_db"][:8] for given in ({}, settings))
    assert 1 < (reported - exact).std() < 4


@pytest.mark.parametrize(
    "settings", [{}, {"signalling.csi_bits": 2}, {"radio.interference_cap_dbm": 0}, LIVELY]
)
def test_any_action_keeps_the_constraints(settings):
    """A snapshot's score checks the true caps as well."""
    for seed in range(6):
        env, observed = seeded(settings, seed)
        while env.agents:
            assert all(observed[name] in env.observation_space(name) for name in env.agents)
            actions = random_actions(env)
            if seed % 2:  # the greediest
                for name, action in actions.items():
                    action["ue_power_db"][:] = action["relay_power_db"][:] = 0
                    action["holder"][:] = observed[name]["served"].argmax()
            observed, *_, infos = env.step(actions)
        assert infos["relay-0"]["score"]["violations"] == 0
        assert infos["relay-0"]["score"]["sum_rate_bps"] > 0


def test_ues_leave_a_stopped_relay_and_a_late_one_joins():
    env, observed = seeded({"time.duration_ms": 100, "events": EVENTS})
    served = []
    while env.agents:
        served.append(np.array([observed[name]["served"] for name in env.agents]))
        observed = env.step(random_actions(env))[0]
    assert [int(by_relay[1].sum()) for by_relay in served[:4]] == [8, 8, 0, 0]
    assert [int(by_relay.sum()) for by_relay in served] == [23, 23, 15, 23] + [24] * 6
    assert all(by_relay.sum(axis=0).max() == 1 for by_relay in served)


@pytest.mark.parametrize(
    ("actions", "words"),
    [
        ({}, "an action for each of relay"),
        ({"relay": [0]}, "relay must be a dict whose 'holder'"),
        (grant(2), "relay has the holder 2. Give a flow from 0 to 0, or 1 for an idle RB"),
        (grant(0, np.nan), "a NaN in 'ue_power_db'"),
        (grant([0, 0]), r"the shape \(1, 2\) in 'holder'"),
    ],
)
def test_a_bad_action_gets_one_message_and_changes_nothing(one_link, actions, words):
    env = orchestrator.parallel_env(one_link)
    with pytest.raises(orchestrator.InputError, match="Call reset first"):
        env.step(grant(0))
    env.reset()
    with pytest.raises(orchestrator.InputError, match=words):
        env.step(actions)
    assert env.step(grant(0))[1]["relay"] == pytest.approx(0.144)


@pytest.mark.parametrize("latency_ms", [-1, np.nan, "6"])
def test_a_bad_latency(latency_ms):
    with pytest.raises(orchestrator.InputError, match="latency_ms is"):
        orchestrator.parallel_env(latency_ms=latency_ms)


def test_a_cell_made_of_arrays_is_the_same_in_every_episode():
    gain = np.full((1, 1, 2), 1e-9)
    env = orchestrator.parallel_env(orchestrator.make_cell(gain, gain, [0], [False]))
    for seed in (3, None):
        (seen,) = env.reset(seed=seed)[0].values()
        assert seen["uplink_gain_db"] == pytest.approx(np.full((1, 1, 2), -90))


def test_without_the_extra_there_is_one_message(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match="pip install pettingzoo"):
        orchestrator.parallel_env()


def test_the_example_sets_its_policy_beside_ours():
    sizes = ["--generations", "1", "--population", "2", "--cells", "2", "--duration-ms", "30"]
    done = subprocess.run(
        [sys.executable, ROOT / "examples" / "tune_policy.py", *sizes],
        capture_output=True,
        text=True,
        check=True,
    )
    rates = {line.split()[0]: float(line.split()[1]) for line in done.stdout.splitlines()[-4:]}
    assert list(rates) == ["untuned", "tuned", "online", "split"]
    assert min(rates.values()) > 0


@pytest.mark.parametrize("step_ms", [4, 20])
def test_the_rate_is_right_when_the_step_does_not_divide_the_round(one_link, step_ms):
    env = orchestrator.parallel_env(one_link, {"time.step_ms": step_ms})
    env.reset()
    assert [env.step(grant(0))[4]["relay"]["rate_bps"] for _ in range(15)][3:] == pytest.approx([180e3] * 12)


def test_a_copy_by_pickle_plays_on_alike():
    env, _ = seeded(LIVELY | REAL)
    twin = pickle.loads(pickle.dumps(env))
    while env.agents:
        actions = random_actions(env)
        assert twin.step(actions)[1] == env.step(actions)[1]


def test_the_flat_spaces_on_one_link(one_link):
    env, snr = orchestrator.parallel_env(one_link, flat=True), 10 * np.log10(3) / 80
    assert env.reset()[0]["relay"] == pytest.approx([1, 1, 1, 0, 1, 0, snr, snr])
    assert env.state() == pytest.approx([1, 1, 1, 0, 1, 0, snr, snr])
    a_third = 1 - 10 * np.log10(3) / 30
    actions = [0, 1, 1], [0, 1, 1], [0, a_third, 1], [0, a_third, 1], [-1, 1, 1], [-1, 1, 1]
    assert [env.step({"relay": action})[1]["relay"] for action in actions][1::2] == pytest.approx(
        [0.18, 0.09, 0]
    )
    with pytest.raises(orchestrator.InputError, match="a vector of 3 numbers"):
        env.step({"relay": grant(0)["relay"]})


def test_flat_observations_and_the_state_stay_in_their_spaces_as_flows_move():
    """A relay has 16 slots, and gets all 24 flows."""
    events = [{"at_ms": 10, "node": relay, "action": "stop"} for relay in ("relay-1", "relay-2")]
    env = orchestrator.parallel_env(settings=REAL | {"time.duration_ms": 50, "events": events}, flat=True)
    observed, _ = env.reset()
    while env.agents:
        assert all(observed[name] in env.observation_space(name) for name in env.agents)
        assert env.state() in env.state_space
        observed, *_ = env.step(random_actions(env))
    assert observed["relay-0"][6::30].tolist() == [1] * 16

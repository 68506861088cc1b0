"""`wmmse`, `fplinq` and `oracle`, and the names of all the field's schemes."""

import itertools
import json
import os

import numpy as np
import pytest

import orchestrator
from orchestrator.baselines.rivals.beam import best_powers
from orchestrator.baselines.rivals.planner import SharedRb
from orchestrator.baselines.rivals.wmmse import fplinq, iterated, switched_on, wmmse
from orchestrator.world.build import build_cell
from tests.helpers import ROOT, cli, scenario_with

CENTRAL = ("wmmse", "fplinq", "oracle")
SMALL = {
    "layout.relays": 2,
    "layout.cellular_per_relay": 2,
    "layout.d2d_per_relay": 1,
    "radio.resource_blocks": 4,
}


def sinr_of(gain, power):
    wanted = np.diagonal(gain, axis1=-2, axis2=-1) * power
    return wanted / (1 + (gain @ power[..., None])[..., 0] - wanted)


def one_hop_powers(gain):
    """As published: equal weights, from full power."""
    signal, cross = np.diagonal(gain, axis1=-2, axis2=-1), gain * (1 - np.eye(gain.shape[-1]))
    power = np.ones(signal.shape)
    for _ in range(100):
        power = iterated(power, signal, cross, np.ones(signal.shape[-1]))
    return power


def run(name, settings, seed=1):
    return orchestrator.run(algorithm=name, engine="inprocess", seed=seed, settings=settings)


@pytest.mark.parametrize(("links", "efficiency"), [(10, 2.82), (20, 3.64), (30, 4.16)])
def test_wmmse_reaches_the_known_rates_on_rayleigh_links(links, efficiency):
    gain = np.random.default_rng(links).exponential(size=(1500, links, links))
    power = one_hop_powers(gain)
    assert np.log2(1 + sinr_of(gain, power)).sum(axis=1).mean() == pytest.approx(efficiency, abs=0.06)


def test_fplinq_reaches_the_known_rate_on_fifty_links():
    random, shape = np.random.default_rng(0), (300, 50)
    tx = random.uniform(0, 500, shape) + 1j * random.uniform(0, 500, shape)
    rx = tx + random.uniform(2, 65, shape) * np.exp(2j * np.pi * random.random(shape))
    decades = np.log10(abs(rx[:, :, None] - tx[:, None]) / 72.05)
    gain_db = 2.5 * np.eye(50) - 77.18 - np.where(decades > 0, 40, 20) * decades
    gain = 10 ** ((gain_db + 40 + 169) / 10) / 5e6
    is_on = switched_on(one_hop_powers(gain))

    def mbps(power):
        return 5 * np.log2(1 + sinr_of(gain, power) / 10**0.6).sum(axis=1).mean()

    assert mbps(1.0 * is_on) == pytest.approx(375, abs=10)
    assert is_on.mean() == pytest.approx(0.39, abs=0.02)
    assert mbps(np.ones(shape)) / mbps(1.0 * is_on) == pytest.approx(0.55, abs=0.02)


@pytest.mark.parametrize(("solve", "share"), [(best_powers, 0.98), (wmmse, 0.93), (fplinq, 0.88)])
def test_an_rb_is_solved_nearly_as_well_as_by_a_grid_over_all_flows_and_powers(solve, share):
    random, relay_of = np.random.default_rng(2), np.array([0, 0, 1, 1])
    radio, levels = (
        build_cell(scenario_with(link={"mcs": "64qam"})).radio,
        np.append(0, np.geomspace(1e-4, 1, 17)),
    )
    found, best = 0.0, 0.0
    for _ in range(30):
        weight, signal = random.uniform(1, 3, 4), 10 ** random.uniform(2, 5, (2, 4))
        cross = 10 ** random.uniform(0, 4, (2, 4, 4)) * (1 - np.eye(4))
        rb = SharedRb(radio, relay_of, signal, cross, lambda c, sinr, w=weight: w[c] * radio.rate_bps(sinr))
        power = solve(rb)
        assert power.max() <= 1
        assert np.bincount(relay_of, power[0] > 0).max() == 1
        found += rb.worth(np.arange(4), rb.sinr(power).min(axis=0)).sum()
        grid = np.array([(1, level) for level in levels] + [(level, 1) for level in levels])
        worths = []
        for pair in map(np.array, itertools.product((0, 1), (2, 3))):
            first, second = (
                signal[:, None, pair] * grid / (1 + cross[:, None, pair, pair[::-1]] * grid[:, ::-1])
            )
            worths.append(rb.worth(pair, np.minimum(first[:, None], second)).sum(axis=2).max())
        best += max(worths)
    assert found >= share * best


def test_no_scheme_beats_oracle_in_time():
    settings = SMALL | {"preset": "real", "time.duration_ms": 150, "time.deadline_ms": 50}
    settings |= {"demand.cellular_bps": 64e3, "demand.d2d_bps": 128e3}
    oracle = run("oracle", settings)
    assert oracle.floor_met.all()
    assert (oracle.cap_outage_share, oracle.timeline.control_share) == (0, 0)
    for name in ("online", "pf", "wmmse", "fplinq"):
        assert run(name, settings).sum_rate_bps < oracle.sum_rate_bps


def test_in_a_snapshot_oracle_is_blind_to_the_csi_error():
    oracle = run("oracle", SMALL | {"signalling.csi_error_db": 3})
    for name in ("joint", "central", "wmmse"):
        other = run(name, SMALL)
        assert (oracle.floor_met.sum(), oracle.sum_rate_bps) >= (other.floor_met.sum(), other.sum_rate_bps)


@pytest.mark.parametrize("name", CENTRAL)
def test_seven_relays_of_which_one_stops_break_no_constraint(name):
    events = [{"at_ms": 15, "node": "relay-1", "action": "stop"}]
    result = run(name, SMALL | {"layout.relays": 7, "time.duration_ms": 100, "events": events})
    assert not result.violations
    assert result.sum_rate_bps > 1e6


@pytest.mark.parametrize("name", CENTRAL)
def test_a_flow_with_nothing_to_send_gets_no_rb(name):
    quiet = {"traffic.full_buffer": False, "demand.d2d_bps": 0, "time.duration_ms": 50}
    result = run(name, SMALL | quiet)
    assert (result.rate_bps > 0).tolist() == (~result.cell.is_d2d).tolist()


def test_in_an_overload_some_floors_are_given_up_so_that_the_others_hold():
    load = {
        "demand.cellular_bps": 1.5e6,
        "demand.d2d_bps": 1.5e6,
        "time.duration_ms": 400,
        "time.deadline_ms": 50,
    }
    assert 2 <= run("oracle", SMALL | load).floor_met.sum() < 6


def test_the_guard_keeps_the_caps_at_speed():
    settings = SMALL | {"signalling.csi_error_db": 1, "mobility.speed_kmh": 30, "time.duration_ms": 400}
    assert run("fplinq", settings).cap_outage_share < 0.015


def test_a_function_keeps_a_rivals_name_unless_both_are_listed():
    def oracle(cell):
        return 0 * cell.ue_cap_w, 0 * cell.ue_cap_w

    def rows(*schemes):
        found = orchestrator.compare(schemes=schemes, drops=1, workers=1, settings=SMALL)
        return {row["scheme"]: row["sum_rate_bps"] > 0 for row in found}

    assert rows(oracle) == {"oracle": False}
    assert rows(oracle, "oracle") == {"oracle #2": False, "oracle": True}


def test_plug_ins_keep_these_names_and_their_rows(tmp_path):
    names = sorted(["abc", "round-robin", "pf", "max-weight", *CENTRAL])
    (tmp_path / "mine.py").write_text(
        "import numpy as np\nfrom agents.plugin import Algorithm, Grants\n"
        "def idle(relay):\n    yield from ()\n    return Grants(np.full(4, -1), np.zeros(4), np.zeros(4))\n"
        "IDLE = Algorithm(relay=idle, ue=lambda ue: lambda message: ())\n"
    )
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    points = "".join(f"{name} = mine:IDLE\n" for name in names)
    (info / "entry_points.txt").write_text(f"[d2d_swarm.algorithms]\n{points}")
    settings = [part for key, value in SMALL.items() for part in ("--set", f"{key}={value}")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
    done = cli("compare", "--drops", 1, "--workers", 1, "--json", *settings, env=environment)
    rates = {row["scheme"]: row["sum_rate_bps"] for row in json.loads(done.stdout)["schemes"]}
    later = ["direct", "bound", "central", "online", "split", "gathered"]
    assert list(rates) == ["paper", "paper-max-rate", "joint", *names, *later]
    assert not any(rates[name] for name in names)


def test_oracle_spends_no_rb_on_a_flow_that_is_not_discovered_yet():
    settings = SMALL | {"layout.relays": 1, "discovery.period_ms": 40, "discovery.probability": 0.1}
    result = run("oracle", settings | {"time.duration_ms": 90})
    assert 0 < np.count_nonzero(result.rate_bps) < len(result.rate_bps)
    assert result.ue_power_w.any(axis=0).all()

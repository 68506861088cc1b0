from itertools import permutations, product

import numpy as np
import pytest

from orchestrator.baselines.direct import cellular_only, direct
from orchestrator.input import load_scenario
from orchestrator.play.loop import simulate
from orchestrator.studies.measure import Task, measure
from orchestrator.world.build import build_cell
from tests.orchestrator.world.cells import cell_by_hand, powers

RULES = "like-for-like"


def test_a_pair_backs_off_to_what_a_stranger_can_bear():
    # The pair's only possible victim is at the other relay, needs 1 + 2p W, and has 4.
    cell = cell_by_hand(
        flows=[(0, False, 2), (1, False, 2), (0, True, 1)],
        uplink=[[[3], [0]], [[0], [3]], [[0], [2]]],
        downlink=[[[3], [3]], [[3], [3]], [[0], [0]]],
        direct=[[[0]], [[0]], [[2]]],
        ue_w=4.0,
    )
    result = direct(cell, powers([[1], [1]], [[1], [1]]), 4.0, RULES)
    assert result.ue_power_w.ravel() == pytest.approx([1, 4, 1.5])
    assert result.rate_bps == pytest.approx([2, 2, 4])


@pytest.mark.parametrize(("to_relay", "to_receiver"), [(2, 1), (1, 2)])
def test_a_pair_keeps_both_caps(to_relay, to_receiver):
    cell = cell_by_hand(
        flows=[(0, False, 2), (0, True, 1), (1, True, 1)],
        uplink=[[[3], [0]], [[0], [to_relay]], [[0], [0]]],
        downlink=[[[3], [0]], [[0], [0]], [[0], [0]]],
        direct=[[[0], [0]], [[2], [to_receiver]], [[0], [0]]],
        cap_w=3.0,
    )
    assert direct(cell, powers([[1]], [[1]]), 10.0, RULES).ue_power_w[1] == pytest.approx([1.5])


def test_a_tie_is_settled_for_the_pair_that_has_no_other_choice():
    cell = cell_by_hand(
        flows=[(0, False, 1)] * 2 + [(0, True, 1)] * 2,
        uplink=[[[1, 1]]] * 2 + [[[0, 0]]] * 2,
        downlink=[[[1, 1]]] * 2 + [[[0, 0]]] * 2,
        direct=[[[0, 0], [0, 0]]] * 2 + [[[3, 3], [0, 0]], [[0, 0], [3, 0]]],
    )
    assert direct(cell, powers(np.eye(2), np.eye(2)), 1.0, RULES).partner.tolist() == [-1, -1, 1, 0]


def by_hand(cell, relay_w, ue_w, rb):
    """Each flow's rate on one RB from the model's definitions, for UE powers (..., F)."""
    radio, pairs, sends = cell.radio, np.flatnonzero(cell.is_d2d).tolist(), np.eye(len(cell.flows))
    rates = []
    for flow, relay in enumerate(cell.relay_of):
        gain = (
            cell.direct_gain()[:, pairs.index(flow), rb] if flow in pairs else cell.uplink_gain[:, relay, rb]
        )
        signal, others = ue_w[..., flow] * gain[flow], ue_w * gain * (1 - sends[flow])
        first = signal / (radio.noise_w + others.sum(axis=-1))
        from_relays = relay_w[:, rb] @ cell.downlink_gain[flow, cell.relay_of, rb]
        if flow in pairs:
            second = signal / (radio.noise_w + others[..., pairs].sum(axis=-1) + from_relays)
            rates.append(radio.rate_bps(first) + radio.rate_bps(second))
        else:
            second = relay_w[flow, rb] * cell.downlink_gain[flow, relay, rb] / radio.noise_w
            rates.append(radio.rate_bps(np.minimum(first, second)))
    return np.stack(rates, axis=-1)


def most_w(cell, rb):
    foreign = cell.relay_of[:, None] != np.arange(len(cell.relays))
    victim = (cell.uplink_gain[..., rb] * foreign).max(axis=1)
    to_pairs = cell.direct_gain()[..., rb] * foreign[:, cell.relay_of[cell.is_d2d]]
    victim = np.maximum(victim, to_pairs.max(axis=1) * cell.is_d2d)
    return np.minimum(cell.radio.interference_cap_w / victim, cell.radio.ue_power_w)


def cell_and_allocation(seed, **settings):
    scenario = load_scenario(None, {key.replace("__", "."): value for key, value in settings.items()})
    cell = build_cell(scenario, seed)
    return cell, simulate(cellular_only(cell), scenario, "paper", seed)


@pytest.mark.parametrize("seed", range(4))
def test_table_iii_keeps_every_floor_and_cap(seed):
    cell, alone = cell_and_allocation(seed, paper__power=["target-rate", "max-rate"][seed % 2])
    result, rbs = direct(cell, alone.allocation, 1.0, RULES), range(cell.radio.resource_blocks)
    rate_bps = sum(by_hand(cell, result.relay_power_w, result.ue_power_w[:, rb], rb) for rb in rbs)
    assert rate_bps == pytest.approx(result.rate_bps)
    assert (result.floor_met[~cell.is_d2d] >= alone.floor_met).all()
    assert all((result.ue_power_w[:, rb] <= most_w(cell, rb) * (1 + 1e-9)).all() for rb in rbs)
    assert (result.ue_power_w.sum(axis=1) <= cell.radio.ue_power_w * (1 + 1e-9)).all()
    assert (result.partner >= 0).sum() >= 3


@pytest.mark.parametrize("seed", [0, 1, 3, 5])  # where both cellular floors are met
def test_no_grid_of_powers_does_better_on_one_rb(seed):
    shape = {"layout__relays": 2, "layout__cellular_per_relay": 1, "layout__d2d_per_relay": 1}
    cell, alone = cell_and_allocation(seed, **shape, radio__resource_blocks=1, layout__d2d_distance_m=30)
    result = direct(cell, alone.allocation, 1.0, RULES)
    assert alone.floor_met.all()
    levels = np.append(np.geomspace(1e-6, 1, 21), 0)
    ue_w = np.array(list(product(levels, repeat=4))) * most_w(cell, 0)
    rate_bps = by_hand(cell, result.relay_power_w, ue_w, 0)
    met = rate_bps >= cell.required_bps
    allowed = (met | (ue_w == 0))[:, cell.is_d2d].all(axis=1) & met[:, ~cell.is_d2d].all(axis=1)
    best_bps = rate_bps[allowed][:, cell.is_d2d].sum(axis=1).max()
    assert 0 < best_bps <= result.rate_bps[cell.is_d2d].sum() * 1.001


def test_with_one_relay_the_matching_is_the_best():
    """Pairs never meet there, and here nobody else is heard."""
    gains = np.random.default_rng(1).uniform(1, 30, (4, 4))
    own = np.vstack([np.zeros((4, 4)), np.eye(4)])[..., None]
    silent = np.zeros((4, 1, 4))
    hops = np.vstack([np.ones((4, 1, 4)), silent])
    cell = cell_by_hand([(0, False, 1)] * 4 + [(0, True, 1)] * 4, hops, hops, own * gains)
    best = max(2 * np.log2(1 + gains[range(4), order]).sum() for order in permutations(range(4)))
    assert direct(cell, powers(np.eye(4), np.eye(4)), 1.0, RULES).rate_bps[4:].sum() == pytest.approx(best)


def test_the_setting_reaches_the_summary():
    def shares(rules):
        scenario = load_scenario(None, {"direct.rules": rules})
        rows = [measure(Task("", scenario, 5, drop, ("direct",)))["direct"] for drop in range(6)]
        return np.mean([row["cellular_floors_met_share"] for row in rows])

    assert shares("partner-only") < 0.8 < 0.92 <= shares(RULES)

"""The closed forms against linear solves and bisection."""

import itertools

import numpy as np
import pytest

from agents.algorithms.joint.coupling import Coupling
from agents.algorithms.joint.table import Table, highest_third_sinr


def random_coupling(seed, relay_of):
    random, count = np.random.default_rng(seed), len(relay_of)
    cross = 10 ** random.uniform(-3, 0, (2, count, count)) * np.not_equal.outer(relay_of, relay_of)
    return Coupling(10 ** random.uniform(-4, -1, (2, count)), cross)


def feasible(coupling, sinr):
    """Power control from silence either settles under the limits or passes them."""
    power = np.zeros(coupling.noise.shape)
    for _ in range(20_000):
        before, power = power, sinr * (coupling.noise + np.einsum("huv,hv->hu", coupling.cross, power))
        if power.max() > 1 or (power <= before * (1 + 1e-9)).all():
            break
    return power.max() <= 1


@pytest.mark.parametrize("seed", range(5))
def test_highest_sinr_is_the_edge_of_what_power_control_reaches(seed):
    coupling, sinr = random_coupling(seed, np.arange(4)), np.array([0.5, 0.0, 1.0, 0.3])
    for link, highest in enumerate(coupling.highest_sinr(sinr)):
        for factor in (0.98, 1.02):
            tried = np.where(np.arange(4) == link, highest * factor, sinr)
            assert feasible(coupling, tried) == (coupling.powers(tried) is not None) == (factor < 1)


@pytest.mark.parametrize("seed", range(5))
def test_folding_in_held_flows_is_exact_for_one_free_flow(seed):
    coupling, sinr = random_coupling(seed, np.arange(4)), np.array([0.5, 0.8, 1.0, 0.0])
    folded = coupling.around(np.arange(3), sinr[:3], np.array([3]), sharers=1)
    assert folded.highest_sinr(np.zeros(1))[0] == pytest.approx(coupling.highest_sinr(sinr)[3])


@pytest.mark.parametrize("seed", range(5))
def test_the_closed_form_is_the_edge_of_what_power_control_reaches(seed):
    coupling = random_coupling(seed, np.arange(3))
    coupling.cross[:, range(3), range(3)] = 0.01  # an echo, as held flows cause
    singles = coupling.noise.astype(np.float32), coupling.cross.astype(np.float32)
    pair_sinr = np.array([[0.8, 1e4], [0.5, 1e4]], dtype=np.float32)
    served, highest = highest_third_sinr(*singles, np.array([[0, 0], [1, 1]]), pair_sinr, np.array([2]))
    assert served.tolist() == [0]
    for factor in (0.98, 1.02):
        assert feasible(coupling, np.array([0.8, 0.5, highest[0, 0] * factor])) == (factor < 1)


@pytest.mark.parametrize("max_sinr", [np.inf, 10])
@pytest.mark.parametrize("sizes", [(2, 3, 2), (3, 0, 1), (2, 0, 0)])
@pytest.mark.parametrize("seed", range(3))
def test_every_cell_of_the_table_is_a_real_entry_and_impossible_cells_are_marked(seed, sizes, max_sinr):
    relay_of = np.repeat(range(3), sizes)
    coupling, floor = random_coupling(seed, relay_of), np.random.default_rng(seed).uniform(1, 9, sum(sizes))
    sides = [np.flatnonzero(relay_of == relay) for relay in range(3)]
    table = Table(coupling, floor, sides, levels=5, max_sinr=max_sinr)
    efficiency = table.efficiency()
    for anchors in itertools.product(*(range(size + 1) for size in sizes)):
        anchored = [side[at - 1] for side, at in zip(sides, anchors, strict=True) if at]
        needed = np.isin(np.arange(len(floor)), anchored) * floor
        assert np.isfinite(efficiency[anchors]) == feasible(coupling, needed)
        if np.isfinite(efficiency[anchors]):
            entry, sinr = table.best_entry(list(anchors)), np.zeros(len(floor))
            sinr[list(entry)] = list(entry.values())
            assert coupling.powers(sinr) is not None
            assert sinr.max() <= max_sinr * (1 + 1e-6)
            assert (sinr >= needed * (1 - 1e-6)).all()
            assert np.log2(1 + sinr).sum() == pytest.approx(efficiency[anchors], abs=0.01)

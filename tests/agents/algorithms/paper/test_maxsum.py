"""Max-sum against its definition, and the real agents against an exact solver."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from agents.algorithms.paper import maxsum
from agents.algorithms.paper import relay as paper_relay
from tests.helpers import outside_file, simulated


@pytest.fixture
def assign(monkeypatch):
    """Runs one relay and its UEs on a given matrix of rates."""

    def run(rate_bps, kappa, **options):
        monkeypatch.setattr(paper_relay, "rates_and_kappa", lambda *_: (rate_bps, np.array(kappa)))
        return simulated(
            layout={"relays": 1, "cellular_per_relay": len(kappa), "d2d_per_relay": 0},
            radio={"resource_blocks": rate_bps.shape[1]},
            paper={"power": "max-rate", **options},
        )

    return run


def optimum(rate_bps, kappa):
    rows = rate_bps.repeat(kappa, axis=0)
    return rows[linear_sum_assignment(rows, maximize=True)].sum()


@pytest.mark.parametrize("omega", [1.0, 0.6])
@pytest.mark.parametrize("kappa", [1, 2, 5])
def test_the_messages_are_eq_34_term_by_term(omega, kappa):
    random = np.random.default_rng(kappa)
    rate, heard = random.integers(0, 4, (2, 6)).astype(float)  # full of ties
    expected = [
        rate[n] - omega * np.sort(np.delete(rate + heard, n))[-kappa] - (1 - omega) * (rate[n] + heard[n])
        for n in range(6)
    ]
    assert maxsum.psi(rate, heard, kappa, omega) == pytest.approx(expected)
    psi = random.integers(-3, 3, (4, 6)).astype(float)
    expected = [
        -omega * np.delete(psi, u, axis=0).max(axis=0, initial=0) - (1 - omega) * psi[u] for u in range(4)
    ]
    assert maxsum.psi_tilde(psi, omega) == pytest.approx(np.array(expected))


@pytest.mark.parametrize("seed", range(10))
def test_plain_max_sum_finds_the_exact_optimum_of_distinct_rates(assign, seed):
    rate_bps, kappa = np.random.default_rng(seed).uniform(1e4, 1e6, (4, 9)), [1, 3, 2, 1]
    held = assign(rate_bps, kappa, dither=0, reinforcement=0, stable_iterations=30).ue_power_w > 0
    assert held.sum(axis=1).tolist() == kappa
    assert rate_bps[held].sum() == pytest.approx(optimum(rate_bps, kappa))


@pytest.mark.parametrize("omega", [1.0, 0.7])
@pytest.mark.parametrize("seed", range(10))
def test_with_ties_it_settles_close_to_the_optimum(assign, seed, omega):
    rate_bps, kappa = np.random.default_rng(seed).integers(1, 5, (8, 13)) * 1e5, [1, 2, 1, 1, 3, 1, 2, 1]
    rate_bps[:4] = rate_bps[0]
    result = assign(rate_bps, kappa, omega=omega)
    assert result.status == "converged"
    assert (result.ue_power_w > 0).sum(axis=1).tolist() == kappa
    assert rate_bps[result.ue_power_w > 0].sum() >= 0.97 * optimum(rate_bps, kappa)


def test_without_dither_identical_ues_never_settle(assign):
    assert assign(np.ones((3, 3)), [1, 1, 1]).status == "converged"
    assert assign(np.ones((3, 3)), [1, 1, 1], dither=0).status == "iteration-limit"


def test_an_rb_that_two_claim_goes_to_the_larger_marginal_or_unsettled_to_neither():
    tau = np.array([[1.0, -1.0, 3.0], [2.0, -2.0, -1.0]])
    assert maxsum.holders(tau).tolist() == [1, -1, 0]
    assert maxsum.holders(tau, settle_conflicts=False).tolist() == [-1, -1, 0]


def test_beasleys_instance_comes_within_two_percent_of_its_minimum(assign):
    cost = np.array(outside_file("data/or-library/assign100.txt").read_text().split()[1:], float)
    cost = cost.reshape(100, 100)
    held = assign(cost.max() + 1 - cost, [1] * 100).ue_power_w > 0
    assert (held.sum(axis=1) == 1).all()
    assert 305 <= cost[held].sum() <= 305 * 1.02

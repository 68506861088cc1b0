"""The smallest counterexamples to the paper's theorems, and the tools that judge them.

In a cell by hand a rate is log2(1 + SINR), and a UE has 10 W.
"""

from itertools import product

import numpy as np
import pytest

from agents.algorithms.paper import maxsum
from orchestrator.baselines import exact
from orchestrator.baselines.bound import relay_problem, time_shared
from orchestrator.input import load_scenario
from orchestrator.play.loop import simulate
from orchestrator.studies.reproduction.theorems import Tally, fixed_point, frozen, rates_and_kappa, signalling
from orchestrator.world.build import build_cell
from orchestrator.world.reception import sinr_per_w
from orchestrator.world.scoring import capped_powers_w
from tests.orchestrator.studies.small import SETTINGS
from tests.orchestrator.world.cells import any_feasible, cell_by_hand, powers


def one_relay(gains, floors):
    gains = np.array(gains, dtype=float)[:, None]
    cell = cell_by_hand([(0, False, floor) for floor in floors], gains, np.full(gains.shape, 1e6))
    return cell, relay_problem(cell, powers(0 * gains[:, 0], 0 * gains[:, 0]), 0, cell.required_bps)


def test_theorem_1_fails_on_power_with_one_ue_and_one_rb():
    """Eq. 38 stands still at the floor, and P2 wants the whole budget."""
    cell, problem = one_relay([[1.5]], [1])
    result = simulate(cell, load_scenario(), "paper")
    assert (result.status, result.sum_rate_bps) == ("converged", pytest.approx(1.01, rel=1e-2))
    assert exact.best_of_p2(problem) == pytest.approx(4)


def test_theorem_1_fails_on_rbs_with_one_ue_and_two_rbs():
    """Eq. 32 takes exactly κ RBs, where eq. 28 asks for at least κ."""
    _, problem = one_relay([[3, 1.4]], [1])
    assert (fixed_point(*rates_and_kappa(problem), idle_rbs=True) > 0).tolist() == [[True, False]]
    assert exact.best_at_even_power(problem) == pytest.approx(4 + 3)


@pytest.mark.parametrize("idle_rbs", [True, False], ids=["repaired", "printed"])
def test_theorem_1_fails_on_floors_with_two_ues_and_two_rbs(idle_rbs):
    """κ stands in for the floor. The messages settle on an RB too weak for the second UE at any power."""
    cell, problem = one_relay([[102.2, 0.6], [3, 0.2]], [1, 2])
    rates, kappa = rates_and_kappa(problem)
    assert (rates, kappa.tolist()) == (pytest.approx(np.array([[9, 2], [4, 1]])), [1, 1])
    settings = {"paper.power": "max-rate", "paper.idle_rbs": idle_rbs, "paper.reinforcement": 0}
    result = simulate(cell, load_scenario(None, settings), "paper")
    assert (result.status, result.floor_met.tolist()) == ("converged", [True, False])
    assert result.ue_power_w.tolist() == [[10, 0], [0, 10]]
    assert exact.best_of_p2(problem) == pytest.approx(np.log2(7) + np.log2(31))


def test_theorem_2_fails_as_printed_with_two_ues_and_three_rbs():
    rates, kappa = np.array([[4.0, 2, 1], [2, 5, 3]]), np.array([1, 1])
    assert fixed_point(rates, kappa, idle_rbs=False) is None
    assert rates[fixed_point(rates, kappa, idle_rbs=True) > 0].tolist() == [4, 5]


def test_the_answer_falls_away_from_the_dual_as_the_rbs_grow():
    """One UE still takes one RB, though its problem has no duality gap at all."""
    for blocks in (2, 8, 32):
        cell, problem = one_relay([[1e3] * blocks], [1])
        dual = blocks * np.log2(1 + 1e4 / blocks)
        assert [time_shared(problem)[0], exact.best_of_p2(problem)] == pytest.approx([dual] * 2, rel=2e-3)
        result = simulate(cell, load_scenario(None, {"paper.power": "max-rate"}), "paper")
        assert result.sum_rate_bps == pytest.approx(np.log2(1 + 1e4))


@pytest.mark.parametrize("seed", range(10))
def test_a_fixed_point_is_the_best_way_to_give_each_ue_its_kappa(seed):
    """What the proof of Theorem 1 assumes. There the theorem is right."""
    rates, kappa = np.random.default_rng(seed).uniform(1, 9, (3, 6)), np.array([1, 2, 1])
    tau = fixed_point(rates, kappa, idle_rbs=True)
    assert rates[tau > 0].sum() == pytest.approx(exact.best_assignment(rates, kappa))


@pytest.mark.parametrize("seed", range(3))
def test_the_exact_solvers_agree_with_brute_force(seed):
    gains = np.random.default_rng(seed).exponential(1, (2, 3)) * [[10], [1]] + 0.1
    _, problem = one_relay(gains, [1, 2])
    splits = np.array([(a, b, 100 - a - b) for a in range(101) for b in range(101 - a)]) / 10

    def best(powers_w):
        held = [np.array(holders) == [[0], [1]] for holders in product(range(2), repeat=3)]
        rates = [np.log2(1 + powers_w[:, None] * gains * each).sum(axis=2).max(axis=0) for each in held]
        return max((each.sum() for each in rates if (each >= [1, 2]).all()), default=None)

    assert exact.best_of_p2(problem) == pytest.approx(best(splits), rel=2e-3)
    assert exact.best_at_even_power(problem) == pytest.approx(best(np.full((1, 3), 10 / 3)))
    assert exact.best_of_p2(one_relay(gains, [1, 99])[1]) is None


@pytest.mark.parametrize("scale", [0, 1])
def test_a_frozen_cell_keeps_its_caps_and_its_interference(scale):
    scenario = load_scenario(None, [*SETTINGS, "paper.power=max-rate"])
    cell = build_cell(scenario, 2)
    previous = any_feasible(cell, scale=scale)
    still = frozen(cell, previous if scale else None)
    assert all(map(np.array_equal, capped_powers_w(still), capped_powers_w(cell)))
    result = simulate(still, scenario, "paper")
    first, second = sinr_per_w(cell, previous)
    assumed_bps = cell.radio.rate_bps(np.minimum(result.ue_power_w * first, result.relay_power_w * second))
    assert result.rate_bps == pytest.approx(assumed_bps.sum(axis=1), rel=1e-5)
    assert result.believed_rate_bps[-1] == pytest.approx(assumed_bps.sum(), rel=1e-5)


def test_the_counted_messages_are_the_agents_own():
    rates, tally = np.random.default_rng(0).random((4, 7)), Tally()
    psi = np.array([tally.psi(own, 2) for own in rates])
    assert psi == pytest.approx(np.array([maxsum.psi(own, np.zeros(7), 2, 1) for own in rates]))
    sorting = tally.count
    assert tally.psi_tilde(psi) == pytest.approx(maxsum.psi_tilde(psi, 1, idle_rbs=False))
    assert sorting >= 4 * 7 * 5
    assert 3 * 7 <= tally.count - sorting <= 2 * 3 * 7


def test_an_iteration_is_three_messages_for_each_ue():
    result = simulate(one_relay([[3, 1, 2], [1, 3, 2]], [1, 1])[0], load_scenario(), "paper")
    counted = signalling(result)
    assert counted["messages"] == 3 * 2 * counted["iterations"] > 0
    assert 8 * counted["numbers"] < counted["bytes"]


@pytest.mark.parametrize("solve", [exact.best_at_even_power, exact.best_of_p2])
def test_only_a_proof_of_infeasibility_reads_as_floors_out_of_reach(solve, monkeypatch):
    assert solve(one_relay([[1.5]], [5])[1]) is None
    for status, message in ((1, "Time limit reached."), (2, "Model error"), (4, "Solve error")):
        failure = exact.OptimizeResult(success=False, status=status, message=message)
        monkeypatch.setattr(exact, "milp", lambda *_, failure=failure, **__: failure)
        with pytest.raises(ArithmeticError, match=message):
            solve(one_relay([[1.5]], [1])[1])

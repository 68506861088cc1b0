"""Theorems 1 and 2 on one drop: what max-sum reaches on a frozen P2, beside exact solvers.

It is the first relay's P2, on the interference that a run of `paper` leaves, as step 1 of Algorithm 1 takes
it from the previous slot. Rates are in units of B/2.
"""

from itertools import product

import numpy as np

from agents.algorithms.paper import maxsum
from agents.algorithms.paper.csi import best_three_rate_bps, rbs_needed
from agents.radio import Floats, Ints
from orchestrator.baselines import exact
from orchestrator.baselines.bound import RelayProblem, relay_problem, time_shared
from orchestrator.input import changed
from orchestrator.results.simulate import simulate
from orchestrator.studies.measure import Task
from orchestrator.studies.metrics import NOT_APPLICABLE, Row
from orchestrator.studies.reproduction.frozen import frozen
from orchestrator.studies.reproduction.readings import AS_PRINTED_ON_FROZEN, FORMS, PAPERS, REPAIRED
from orchestrator.world.cell import Allocation, Cell

MOST_ITERATIONS = 1000
_STILL = 1e-9


def theorem_row(task: Task, cell: Cell, previous: Allocation) -> Row:
    problem = relay_problem(cell, previous, 0, cell.required_bps)
    even_power = exact.best_at_even_power(problem)
    if even_power is None:
        return {"status": NOT_APPLICABLE, "note": "The floors are out of reach at even power."}
    rates, kappa = rates_and_kappa(problem)
    # Lemma B.2 takes all rates to be distinct, so they are given the algorithm's own dither.
    dither = task.scenario.options("paper").dither * rates.max(axis=1, keepdims=True)
    distinct = rates + dither * np.random.default_rng([task.seed, task.drop]).random(rates.shape)
    row: Row = {
        "status": "solved",
        "assignment": exact.best_assignment(distinct, kappa),
        "even_power": even_power,
        "even_power_dual": exact.best_at_even_power(problem, relaxed=True),
        "optimum": exact.best_of_p2(problem),
        "dual": time_shared(problem)[0],
    }
    for form in FORMS:
        tau = fixed_point(distinct, kappa, idle_rbs=form == REPAIRED)
        row[f"{form}:fixed_point"] = None if tau is None else float(distinct[tau > 0].sum())

    still, own = frozen(cell, previous), cell.relay_of == 0
    for form, (scheme, power) in product(FORMS, zip(PAPERS, ("target-rate", "max-rate"), strict=True)):
        settings = {} if form == REPAIRED else AS_PRINTED_ON_FROZEN
        scenario = changed(task.scenario, {"paper.power": power, **settings})
        rate_bps = simulate(still, scenario, "paper", task.seed, task.drop).rate_bps
        row[f"{form}:{scheme}"] = float(rate_bps[own].sum()) / (cell.radio.rb_bandwidth_hz / 2)
    return row


def rates_and_kappa(problem: RelayProblem) -> tuple[Floats, Ints]:
    """What the messages start from: R, (U, N), and κ, (U,)."""
    rates = exact.rates_at_even_power(problem)
    return rates, rbs_needed(problem.floors, best_three_rate_bps(rates), rates.shape[1], True)


def fixed_point(rates: Floats, kappa: Ints, idle_rbs: bool) -> Floats | None:
    """Eqs. 32 and 33 with no reinforcement: τ, (U, N), once the messages stand still; None if they do not."""
    psi_tilde = np.zeros(rates.shape)
    for _ in range(MOST_ITERATIONS):
        psi = np.array([maxsum.psi(*own, omega=1) for own in zip(rates, psi_tilde, kappa, strict=True)])
        before, psi_tilde = psi_tilde, maxsum.psi_tilde(psi, 1, idle_rbs)
        if np.abs(psi_tilde - before).max() < _STILL:
            tau: Floats = psi + psi_tilde
            return tau
    return None

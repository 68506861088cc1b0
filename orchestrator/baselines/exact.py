"""One relay's P2 solved outright by HiGHS, to judge the paper's theorems. Rates are in units of B/2."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, linear_sum_assignment, milp
from scipy.sparse import bmat, diags

from agents.radio import Floats, Ints
from orchestrator.baselines.bound import RelayProblem

TOLERANCE = 1e-3  # of the optimum over RBs and powers, and of its floors
_FIRST_TANGENTS = (1, 0.75, 0.55, 0.4, 0.3, 0.2, 0.1, 0.02)  # as shares of a place's most SINR
_MOST_ROUNDS = 30


def rates_at_even_power(problem: RelayProblem) -> Floats:
    """Step 2 of Algorithm 1: eq. 11 at the lesser of budget / N and the caps, (U, N)."""
    blocks, rates = problem.live.shape[1], np.zeros(problem.live.shape)
    sinr = np.minimum(problem.most_sinr, 1 / (blocks * problem.use[:2].max(axis=0)))
    rates[problem.live] = np.log2(1 + sinr)
    return rates


def best_assignment(rates: Floats, kappa: Ints) -> float:
    """The most that (U, N) rates add up to when each UE has exactly its κ RBs."""
    copies = np.repeat(rates, kappa, axis=0)
    return float(copies[linear_sum_assignment(copies, maximize=True)].sum())


def best_at_even_power(problem: RelayProblem, relaxed: bool = False) -> float | None:
    """P2 over the RBs alone; None if the floors are out of reach. `relaxed` gives its dual's value."""
    rates = rates_at_even_power(problem)[problem.live]
    limits = [
        LinearConstraint(problem.by_rb, ub=1),
        LinearConstraint(problem.by_flow @ diags(rates), lb=problem.floors),
    ]
    found = milp(-rates, constraints=limits, integrality=int(not relaxed), options={"mip_rel_gap": 1e-6})
    return None if _is_infeasible(found) else -float(found.fun)


def best_of_p2(problem: RelayProblem) -> float | None:
    """P2 over RBs and powers; None if the floors are out of reach.

    Tangents bound each place's concave rate from above, which leaves an integer linear program. More are
    laid where its answer lies, until the true rates there are those that it promised.
    """
    unit, places = problem.most_sinr, len(problem.most_sinr)
    one = diags(np.ones(places), format="csr")
    rows = [  # over the RB indicators, the SINRs as shares of their most, and the rates
        [problem.by_rb, None, None],
        [None, problem.power_rows @ diags(unit), None],
        [None, None, -problem.by_flow],
        [-one, one, None],
    ]
    limits = np.append(np.ones(problem.by_rb.shape[0] + problem.power_rows.shape[0]), -problem.floors)
    tangents = [(np.full(places, share), np.arange(places)) for share in _FIRST_TANGENTS]
    for _ in range(_MOST_ROUNDS):
        for share, at in tangents:
            slope = unit / (1 + unit * share) / np.log(2)
            height = np.log2(1 + unit * share) - slope * share
            rows.append([one[at] @ diags(-height), one[at] @ diags(-slope), one[at]])
        matrix = bmat(rows, format="csr")
        found = milp(
            np.repeat([0.0, 0.0, -1.0], places),
            constraints=LinearConstraint(matrix, ub=np.pad(limits, (0, matrix.shape[0] - len(limits)))),
            integrality=np.repeat([1, 0, 0], places),
            bounds=Bounds(0, np.repeat([1, 1, np.inf], places)),
            options={"mip_rel_gap": TOLERANCE / 2},
        )
        if _is_infeasible(found):
            return None
        held, share, _ = found.x.clip(min=0).reshape(3, places)
        rates = problem.by_flow @ (held.round() * np.log2(1 + unit * share))
        wanted = np.append(problem.floors, -found.mip_dual_bound)
        if (np.append(rates, rates.sum()) >= wanted * (1 - TOLERANCE)).all():
            return float(rates.sum())
        tangents = [(share, np.flatnonzero(held.round()))]
    raise ArithmeticError(f"the tangents did not close in on P2's optimum in {_MOST_ROUNDS} rounds")


def _is_infeasible(found: OptimizeResult) -> bool:
    """Whether HiGHS proved that the floors are out of reach. Any other failure says nothing about them."""
    if found.success:
        return False
    if found.status == 2 and "infeasible" in found.message.lower():  # a faulty model has this status too
        return True
    raise ArithmeticError(f"HiGHS could not solve P2: {found.message}")

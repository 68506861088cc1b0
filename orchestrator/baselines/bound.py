"""The paper's upper bound (footnote 6): each relay's P2 with time-shared RBs, on frozen interference.

It is a conic program for Clarabel. A place is one flow on one RB. It has a share of the time, an energy (its
share times its SINR) and a rate of at most share · log2(1 + energy / share), which is an exponential cone.
The program's rates are in units of B/2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import bmat, csc_array, diags

from agents.radio import LEAST_GAIN, Bools, Floats
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.reception import sinr_per_w
from orchestrator.world.scoring import SLACK, capped_powers_w, floor_met, violations

_LN2 = np.log(2)
_MOST_STEPS = 200
_TOLERANCE = 1e-4  # of the gap and the limits, for an allocation to count as reaching the bound
_STEP_FRACTIONS = (0.9, 0.7)  # short steps are slower, and get through where long ones stall


@dataclass(frozen=True, eq=False)
class RelayProblem:
    """U flows, N RBs, and P live places, in the order of `live`'s entries."""

    live: Bools  # (U, N)
    # (4, P) the share that a unit of energy takes of the UE's budget, the relay's budget and the two caps
    use: Floats
    floors: Floats  # (U,)
    max_sinr: float

    @cached_property
    def power_rows(self) -> csc_array:
        """Eqs. 12b to 12e: times the energies, (P,), each row is at most 1."""
        (flows, blocks), (flow, rb) = self.live.shape, np.nonzero(self.live)
        rows = np.concatenate([flow, np.full(len(rb), flows), flows + 1 + rb, flows + 1 + blocks + rb])
        at = rows, np.tile(np.arange(len(rb)), 4)
        return csc_array((self.use.ravel(), at), shape=(flows + 1 + 2 * blocks, len(rb)))

    @cached_property
    def by_flow(self) -> csc_array:
        """Sums over each flow's places, (U, P)."""
        return self._sums(0)

    @cached_property
    def by_rb(self) -> csc_array:
        """Sums over each RB's places, (N, P)."""
        return self._sums(1)

    @cached_property
    def most_sinr(self) -> Floats:
        """Of each place, if it has its RB all the time and the budgets to itself; (P,)."""
        most: Floats = np.minimum(1 / self.use.max(axis=0), self.max_sinr)
        return most

    def _sums(self, axis: int) -> csc_array:
        index = np.nonzero(self.live)[axis]
        at = index, np.arange(len(index))
        return csc_array((np.ones(len(index)), at), shape=(self.live.shape[axis], len(index)))


def time_shared(problem: RelayProblem) -> tuple[float, Floats | None]:
    """The certified bound on the sum rate, and the rates (U,) that reach it, if they were found.

    The floors must be within reach.
    """
    if not problem.live.any():
        return 0.0, np.zeros(len(problem.floors))
    certified = np.inf
    for step_fraction in _STEP_FRACTIONS:
        share, energy, power_price, floor_price = _solve(problem, step_fraction)
        certified = min(certified, _dual_bound(problem, power_price, floor_price))
        rates = problem.by_flow @ (share * np.log2(1 + np.minimum(energy / share, problem.max_sinr)))
        excess = max((problem.power_rows @ energy).max(), (problem.by_rb @ share).max()) - 1
        short = max(abs(certified - rates.sum()), (problem.floors - rates).max()) / (1 + certified)
        if max(excess, short) < _TOLERANCE:
            return certified, rates
    return certified, None


def _solve(problem: RelayProblem, step_fraction: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Each place's share and energy, and the prices of the power rows and of the floors."""
    import clarabel  # type: ignore[import-untyped,import-not-found,unused-ignore]  # only the bound needs it

    places, (flows, blocks) = len(problem.most_sinr), problem.live.shape
    powers = problem.power_rows.shape[0]
    # SINRs span ten decades, so energy is counted in each place's most, and the cone is divided by 1 + that.
    unit, one = problem.most_sinr, diags(np.ones(places))
    linear = [  # over the shares, the energies and the rates
        [None, problem.power_rows @ diags(unit), None],
        [None, None, -problem.by_flow],
        [problem.by_rb, None, None],
        [None, -one, None],
    ]
    limits = [np.ones(powers), -problem.floors / SLACK, np.ones(blocks), np.zeros(places)]
    if problem.max_sinr < np.inf:
        linear.append([-one, diags(unit / problem.max_sinr), None])
        limits.append(np.zeros(places))
    cones = [
        [diags(np.log1p(unit)), None, -_LN2 * one],
        [-one, None, None],
        [diags(-1 / (1 + unit)), diags(-unit / (1 + unit)), None],
    ]
    count = sum(map(len, limits))
    by_cone = count + np.arange(3 * places).reshape(3, places).T.ravel()
    rows = bmat(linear + cones, format="csr")[np.append(np.arange(count), by_cone)]

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.max_step_fraction = False, _MOST_STEPS, step_fraction
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-7
    solution = clarabel.DefaultSolver(
        csc_array((3 * places, 3 * places)),
        np.repeat([0.0, 0.0, -1.0], places),
        rows.tocsc(),
        np.concatenate([*limits, np.zeros(3 * places)]),
        [clarabel.NonnegativeConeT(count), *[clarabel.ExponentialConeT()] * places],
        settings,
    ).solve()
    share, energy, _ = np.nan_to_num(solution.x).clip(min=1e-30).reshape(3, places)
    price = np.nan_to_num(solution.z).clip(min=1e-30)
    return share, energy * unit, price[:powers], price[powers : powers + flows]


def _dual_bound(problem: RelayProblem, power_price: Floats, floor_price: Floats) -> float:
    """Any prices give an upper bound, by weak duality, so it holds however far the solver got.

    At those prices each place's best SINR is water-filling, and each RB goes to the place worth most.
    """
    cost, weight = power_price @ problem.power_rows, 1 + floor_price @ problem.by_flow
    sinr = np.clip(weight / (cost * _LN2) - 1, 0, problem.max_sinr)
    worth = np.zeros(problem.live.shape)
    worth[problem.live] = weight * np.log1p(sinr) / _LN2 - cost * sinr
    return float(worth.max(axis=0).sum() + SLACK * power_price.sum() - floor_price @ problem.floors / SLACK)


@dataclass(frozen=True, eq=False)
class Bound:
    sum_rate_bps: float  # certified: no allocation that keeps the floors beats it on this interference
    rate_bps: Floats  # (F,) of the time-shared allocation that reaches the bound


def bound(cell: Cell, allocation: Allocation) -> Bound:
    """Bound the sum rate on the interference that `allocation` causes, keeping the floors that it meets.

    A floor that it misses is dropped: to enforce one could cost rate, and put the bound below it.
    """
    if broken := violations(cell, allocation):
        raise ValueError(f"only a feasible allocation has a bound, and in this one {broken[0]}")
    unit_bps = cell.radio.rb_bandwidth_hz / 2
    first, second = sinr_per_w(cell, allocation)
    sinr = np.minimum(allocation.ue_power_w * first, allocation.relay_power_w * second)
    rate_bps = cell.radio.rate_bps(sinr).sum(axis=1)
    kept_bps = floor_met(cell, rate_bps) * np.minimum(cell.required_bps, rate_bps)

    total_bps = 0.0
    for relay in np.unique(cell.relay_of).tolist():
        certified, rates = time_shared(relay_problem(cell, allocation, relay, kept_bps))
        total_bps += certified * unit_bps
        if rates is not None:  # otherwise the allocation's own rates are the best that are known
            rate_bps[cell.relay_of == relay] = rates * unit_bps
    return Bound(total_bps, rate_bps)


def relay_problem(cell: Cell, allocation: Allocation, relay: int, floor_bps: Floats) -> RelayProblem:
    """That relay's P2 on the interference that `allocation` causes. `floor_bps` is (F,)."""
    radio, own = cell.radio, cell.relay_of == relay
    first, second = sinr_per_w(cell, allocation)
    # A dead link is left out, unless the allocation draws a crumb from it and could so pass its bound.
    crumbs = (allocation.ue_power_w > 0) & (np.minimum(first, second) > LEAST_GAIN)
    live = (np.logical_and(*cell.live_hops) | crumbs)[own]
    ue_w, relay_w = 1 / first[own][live], 1 / second[own][live]  # for a unit of SINR
    ue_cap_w, relay_cap_w = capped_powers_w(cell)
    budgets = ue_w / radio.ue_power_w, relay_w / radio.relay_power_w
    caps = ue_w / ue_cap_w[own][live], relay_w / relay_cap_w[relay, np.nonzero(live)[1]]
    floors = floor_bps[own] / (radio.rb_bandwidth_hz / 2)
    return RelayProblem(live, np.array([*budgets, *caps]), floors, radio.max_sinr)

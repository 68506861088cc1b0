"""The paper's upper bound (footnote 6): P2 with time-shared RBs, on frozen interference.

A column of the linear program is a flow on an RB at one SINR, and its variable is the share of time.
Any prices on the constraints give a bound by weak duality, and the best SINR at those prices, which is
water-filling, gives the next columns. Rates here are in units of B/2, that is, log2(1 + SINR).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from agents.radio import Floats, Ints
from orchestrator.radio.cell import Allocation, Cell
from orchestrator.radio.scoring import SLACK, capped_powers_w, floor_met, sinr_per_w, violations

_MOST_ROUNDS = 60
_LEAST_SINR_PER_W = 1e-20
# Power that is free would be spent without end. Raising a price keeps the bound valid.
_LEAST_PRICE = 1e-4


@dataclass(frozen=True, eq=False)
class Bound:
    sum_rate_bps: float  # certified: no allocation that keeps the floors beats it on this interference
    rate_bps: Floats  # (F,) of a time-shared allocation, whose sum is within the tolerance of the bound


def bound(cell: Cell, allocation: Allocation, tolerance: float = 2e-3) -> Bound:
    """Bound the sum rate on the interference that `allocation` causes, keeping the floors that it meets.

    A floor that it misses is dropped: to enforce one could cost rate, and put the bound below it.
    """
    if broken := violations(cell, allocation):
        raise ValueError(f"only a feasible allocation has a bound, and in this one {broken[0]}")
    problem = _Relaxation(cell, allocation)
    places, sinr = problem.first_columns()
    certified = np.full(len(cell.relays), np.inf)
    for _ in range(_MOST_ROUNDS):
        share, prices = problem.solve(places, sinr)
        rate = np.bincount(places // problem.blocks, share * np.log2(1 + sinr), len(cell.flows))
        best_sinr, profit, by_relay = problem.price(prices)
        certified = np.minimum(certified, by_relay)
        new = np.flatnonzero(profit > 1e-6)
        if certified.sum() <= rate.sum() * (1 + tolerance) or not len(new):
            break
        places, sinr = np.concatenate([places, new]), np.concatenate([sinr, best_sinr[new]])
    unit_bps = cell.radio.rb_bandwidth_hz / 2
    return Bound(float(max(certified.sum(), rate.sum()) * unit_bps), rate * unit_bps)


class _Relaxation:
    """Eqs. 12a to 12f for all relays side by side. A place is flow · N + RB."""

    def __init__(self, cell: Cell, allocation: Allocation) -> None:
        radio, flows, relays = cell.radio, len(cell.flows), len(cell.relays)
        self.blocks, self.relay_of = radio.resource_blocks, cell.relay_of
        first, second = sinr_per_w(cell, allocation)
        sinr = np.minimum(allocation.ue_power_w * first, allocation.relay_power_w * second)
        self.given_sinr = sinr.ravel()
        rate_bps = radio.rate_bps(sinr).sum(axis=1)
        kept_bps = floor_met(cell, rate_bps) * np.minimum(cell.required_bps, rate_bps)

        # The share of each of its four power limits that a place uses per unit of SINR, (4, places).
        ue_w, relay_w = 1 / np.maximum(first, _LEAST_SINR_PER_W), 1 / np.maximum(second, _LEAST_SINR_PER_W)
        ue_cap_w, relay_cap_w = capped_powers_w(cell)
        uses = ue_w / radio.ue_power_w, relay_w / radio.relay_power_w
        self.use = np.reshape([*uses, ue_w / ue_cap_w, relay_w / relay_cap_w[self.relay_of]], (4, -1))

        # Rows: UE budgets, relay budgets, the two caps, time, floors.
        flow, rb = np.divmod(np.arange(flows * self.blocks), self.blocks)
        relay, slots = self.relay_of[flow], relays * self.blocks
        slot, starts = relay * self.blocks + rb, np.cumsum([0, flows, relays, slots, slots, slots])
        self.rows = np.array([flow, relay, slot, slot, slot, flow]) + starts[:, None]  # (6, places)
        self.time_rows = slice(starts[4], starts[5])
        floors = kept_bps / (radio.rb_bandwidth_hz / 2)
        self.limits = np.concatenate([np.full(starts[4], SLACK), np.ones(slots), -floors / SLACK])
        self.row_relay = np.zeros(len(self.limits), dtype=np.int64)
        self.row_relay[self.rows] = relay
        self.relays = relays

    def first_columns(self) -> tuple[Ints, Floats]:
        """The given allocation, which makes the program feasible, and each place near its power limit."""
        given, most_sinr = np.flatnonzero(self.given_sinr), 1 / self.use.max(axis=0)
        live = np.flatnonzero(most_sinr > 1e-9) if (most_sinr > 1e-9).any() else np.zeros(1, dtype=np.int64)
        return np.concatenate([given, live]), np.concatenate([self.given_sinr[given], most_sinr[live]])

    def solve(self, places: Ints, sinr: Floats) -> tuple[Floats, Floats]:
        """Each column's share of time, and each row's price."""
        rate = np.log2(1 + sinr)
        entries = np.vstack([self.use[:, places] * sinr, np.ones(len(places)), -rate])
        matrix = csc_array(
            (entries.T.ravel(), self.rows[:, places].T.ravel(), 6 * np.arange(len(places) + 1)),
            shape=(len(self.limits), len(places)),
        )
        result = linprog(-rate, matrix, self.limits, method="highs-ds", options={"presolve": False})
        if not result.success:
            result = linprog(-rate, matrix, self.limits, method="highs-ipm")
        if not result.success:
            raise RuntimeError(f"HiGHS could not solve the bound: {result.message}")
        return np.maximum(result.x, 0), np.maximum(-result.ineqlin.marginals, 0)

    def price(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        """Each place's best SINR and its profit over the price of time, and each relay's dual bound."""
        prices = prices.copy()
        prices[: len(self.relay_of)] += _LEAST_PRICE
        cost = (prices[self.rows[:4]] * self.use).sum(axis=0)
        weight = 1 + prices[self.rows[5]]
        sinr = np.maximum(weight / (cost * np.log(2)) - 1, 0)
        worth = weight * np.log2(1 + sinr) - cost * sinr
        profit = worth - prices[self.rows[4]]
        # Time priced at its best use makes the prices dual feasible.
        prices[self.time_rows] = 0
        np.maximum.at(prices, self.rows[4], worth)
        return sinr, profit, np.bincount(self.row_relay, prices * self.limits, self.relays)

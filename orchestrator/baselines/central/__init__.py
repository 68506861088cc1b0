"""The whole cell solved in one place: most floors first, then the sum rate. Good, not proven optimal."""

import math

import numpy as np

from agents.algorithms.staircase import block_sinr, for_floors, worth_sending
from agents.radio import Bools, Floats, Ints
from orchestrator.baselines.central.master import Master, Relaxed
from orchestrator.baselines.central.patterns import (
    SEATS,
    Patterns,
    ScaledCell,
    every_seating,
    joined,
    variations,
)
from orchestrator.baselines.central.polish import polished
from orchestrator.errors import InputError
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.reception import Transmissions
from orchestrator.world.scoring import delivered_rate_bps, floor_met, violations

MOST_SEATINGS = 500_000  # over all RBs
MOST_RESOURCE_BLOCKS = 110
MOST_FLOWS = 100
_MOST_ROUNDS = 25
_DITHER = 1e-3  # in units of rate, so that RBs break their ties differently
_POLISHED_TOGETHER = 16  # RBs; the solver's time grows with the cube


def check_central(cell: Cell) -> None:
    """Raise InputError if `central` cannot take this cell."""
    if len(cell.relays) > SEATS:
        raise InputError(f"central solves up to {SEATS} relays, and this cell has {len(cell.relays)}.")
    blocks, per_relay = cell.radio.resource_blocks, np.bincount(cell.relay_of).tolist()
    seatings = blocks * math.prod(flows + 1 for flows in per_relay)
    if seatings > MOST_SEATINGS or blocks > MOST_RESOURCE_BLOCKS or len(cell.flows) > MOST_FLOWS:
        raise InputError(
            f"central would take too long on {len(cell.flows)} flows and {blocks} RBs, with {seatings:,} "
            f"ways to share an RB. It takes up to {MOST_FLOWS} flows, {MOST_RESOURCE_BLOCKS} RBs and "
            f"{MOST_SEATINGS:,} ways."
        )


def central(cell: Cell) -> Allocation:
    """Column generation over the patterns of each RB, an integer solve, and a polish of the powers."""
    check_central(cell)
    search = _Search(cell)
    sought = search.scaled.sought[:-1]
    relaxed = search.generate(sought)
    shortlist = search.shortlist(relaxed)
    if relaxed.missed.sum() < 1e-6:
        search.offer(search.master.choose(shortlist, sought, most_missed=0))
    if not len(search.best) or not search.served[sought].all():
        shortlist = joined(shortlist, search.of_every_seating(relaxed))
        search.offer(search.master.choose(shortlist, sought, most_missed=None))
        # Prices that chase floors out of reach say little about rate, so generate again without them.
        shortlist = search.shortlist(search.generate(search.served))
        search.offer(search.master.choose(shortlist, sought, most_missed=int((~search.served[sought]).sum())))
    for start in range(0, len(search.best), _POLISHED_TOGETHER):
        free = np.arange(start, min(start + _POLISHED_TOGETHER, len(search.best)))
        for tuned in polished(search.scaled, search.best, free, search.served):
            search.offer(tuned)
    return search.allocation(search.best)


class _Search:
    """The patterns found so far, and the best feasible choice among them."""

    def __init__(self, cell: Cell) -> None:
        self.cell, self.scaled = cell, ScaledCell(cell)
        self.master = Master(self.scaled)
        self.rng = np.random.default_rng(0)
        self.pool = every_seating(self.scaled)
        self.columns = self.pool[_best_per(self.pool.rb, self.pool.rate.sum(axis=1), 3)]
        self.best = self.pool[np.zeros(0, dtype=np.int64)]
        self.served, self.best_bps = cell.required_bps <= 0, 0.0

    def generate(self, wanted: Bools) -> Relaxed:
        """Add the most profitable patterns until the linear program stops improving."""
        stalled, relaxed = 0, self.master.relax(self.columns, wanted)
        for _ in range(_MOST_ROUNDS):
            parents = joined(
                self._profitable(self.pool, relaxed, 12), self._profitable(self.columns, relaxed, 6)
            )
            found = joined(parents, variations(self.scaled, parents, 40, self.rng))
            found = self._profitable(found, relaxed, 6)
            self.columns = joined(self.columns, found[self.master.profit(found, relaxed.prices) > 1e-6])
            before, relaxed = relaxed, self.master.relax(self.columns, wanted)
            rate = relaxed.share @ self.columns.rate.sum(axis=1)
            stalled = stalled + 1 if relaxed.value - before.value < 5e-4 * rate else 0
            if stalled == 2:
                break
        return relaxed

    def shortlist(self, relaxed: Relaxed) -> Patterns:
        """A whole choice needs more than the fractional optimum's patterns: add the nearly profitable."""
        parents = joined(
            self._profitable(self.columns, relaxed, 20), self._profitable(self.pool, relaxed, 30)
        )
        varied = self._profitable(variations(self.scaled, parents, 20, self.rng), relaxed, 15)
        return joined(self.best, self.columns[relaxed.share > 1e-6], parents, varied)

    def of_every_seating(self, relaxed: Relaxed) -> Patterns:
        """Each choice of flows on two of its best RBs, floors first.

        Where the RBs are alike, they all find the same few patterns profitable, and those cover few floors.
        """
        patterns = joined(self.columns, self.pool)
        seating = np.ravel_multi_index(tuple(patterns.flow.T), (self.scaled.idle + 1,) * SEATS)
        floors = self.master.covered(patterns).sum(axis=1).round(1)
        merit = self.master.profit(patterns, relaxed.prices) + self.rng.random(len(patterns))
        return self._profitable(
            patterns[_best_per(seating, merit + self.master.penalty * floors, 2)], relaxed, 60
        )

    def offer(self, chosen: Patterns | None) -> None:
        """Keep a choice if, on the true gains, it is feasible and better."""
        if chosen is None or violations(self.cell, allocation := self.allocation(chosen)):
            return
        rate_bps = _sure_rate_bps(self.cell, allocation)
        met = floor_met(self.cell, rate_bps)
        if (met.sum(), rate_bps.sum()) > (self.served.sum(), self.best_bps):
            self.best, self.served, self.best_bps = chosen[np.argsort(chosen.rb)], met, rate_bps.sum()

    def allocation(self, chosen: Patterns) -> Allocation:
        shares = np.zeros((2, self.scaled.idle + 1, self.scaled.blocks))
        shares[:, chosen.flow, chosen.rb[:, None]] = chosen.ue_power, chosen.relay_power
        radio = self.cell.radio
        flows, rbs = np.broadcast_arrays(chosen.flow, chosen.rb[:, None])
        sinr = (np.exp2(chosen.rate) - 1) * radio.sinr_gap
        shares[:, flows, rbs] *= worth_sending(radio, flows.ravel(), sinr.ravel()).reshape(flows.shape)
        return Allocation(shares[0, :-1] * radio.ue_power_w, shares[1, :-1] * radio.relay_power_w)

    def _profitable(self, patterns: Patterns, relaxed: Relaxed, per_rb: int) -> Patterns:
        profit = self.master.profit(patterns, relaxed.prices)
        return patterns[_best_per(patterns.rb, profit + _DITHER * self.rng.random(len(profit)), per_rb)]


def _sure_rate_bps(cell: Cell, allocation: Allocation) -> Floats:
    """Each flow's rate, (F,). On real links it is what its block is sure to carry."""
    if not cell.radio.link:
        return delivered_rate_bps(cell, allocation)
    grants = Transmissions(cell, allocation)
    together = np.arange(len(cell.flows))[:, None] == grants.flows
    sinr = block_sinr(cell.radio, grants.sinr().min(axis=0) * (1 + 1e-9), together)
    rate_bps: Floats = together.sum(axis=1) * for_floors(cell.radio).rate_bps(sinr)
    return rate_bps


def _best_per(key: Ints, merit: Floats, count: int) -> Ints:
    """The indices of the `count` highest merits among those with each key."""
    order = np.lexsort((-merit, key))
    keys = key[order]
    return order[np.arange(len(order)) - np.searchsorted(keys, keys) < count]

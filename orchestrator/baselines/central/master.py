"""The master problem of `central`: one pattern for each RB, within the budgets, meeting the floors."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csc_array

from agents.radio import Bools, Floats
from orchestrator.baselines.central.patterns import SEATS, Patterns, ScaledCell

# Limits of work rather than of time, so that the result does not depend on the machine's load.
_MOST_NODES = 200
_GAP = 3e-3


@dataclass(frozen=True, eq=False)
class Relaxed:
    value: float
    share: Floats  # (P,) of each pattern
    missed: Floats  # (F,) the share of each floor that is not met
    prices: Floats  # of each row


class Master:
    """Rows: RBs, UE budgets, relay budgets, floors. Columns: the patterns, then each flow's miss."""

    def __init__(self, scaled: ScaledCell) -> None:
        self.scaled, self.flows = scaled, scaled.idle
        self.starts = np.cumsum([0, scaled.blocks, self.flows + 1, SEATS, self.flows + 1])
        # More than the whole cell can carry, so that no gain in rate pays for a floor.
        self.penalty = float(SEATS * scaled.alone.max(axis=0).sum() + 1)

    def profit(self, patterns: Patterns, prices: Floats) -> Floats:
        """The reduced cost: what a pattern adds to the objective at these prices, (P,)."""
        rows, entries = self._entries(patterns)
        profit: Floats = patterns.rate.sum(axis=1) - (prices[rows] * entries).sum(axis=1)
        return profit

    def covered(self, patterns: Patterns) -> Floats:
        """The share of each seat's floor, (P, 3). More earns no credit, or a sliver of a pattern would do."""
        covered: Floats = self.scaled.sure(patterns.rate) / np.maximum(
            self.scaled.floor[patterns.flow], 1e-12
        )
        if self.scaled.radio.link:  # one MCS serves a block, so only equal parts add up
            covered = 1 / np.ceil((1 - 1e-7) / np.maximum(covered, 1e-12))
        return np.minimum(covered, 1)

    def relax(self, patterns: Patterns, wanted: Bools) -> Relaxed:
        """The linear program, with a penalty on each `wanted` (F,) floor that is missed."""
        cost = np.concatenate([-patterns.rate.sum(axis=1), np.full(self.flows, self.penalty)])
        result = linprog(cost, self._matrix(patterns), self._limits(wanted), method="highs")
        if not result.success:
            raise RuntimeError(f"HiGHS could not solve the master problem: {result.message}")
        share, missed = np.split(result.x, [len(patterns)])
        return Relaxed(-result.fun, share, missed, np.maximum(-result.ineqlin.marginals, 0))

    def choose(self, patterns: Patterns, wanted: Bools, most_missed: int | None) -> Patterns | None:
        """The integer program: the fewest misses, or the best rate with at most `most_missed`."""
        is_miss = np.arange(len(patterns) + self.flows) >= len(patterns)
        constraints = [LinearConstraint(self._matrix(patterns), ub=self._limits(wanted))]
        cost = is_miss.astype(np.float64)
        if most_missed is not None:
            constraints.append(LinearConstraint(cost, ub=most_missed))
            cost = np.concatenate([-patterns.rate.sum(axis=1), np.zeros(self.flows)])
        options = {"node_limit": _MOST_NODES, "mip_rel_gap": _GAP}
        result = milp(cost, integrality=1, bounds=Bounds(0, 1), constraints=constraints, options=options)
        return None if result.x is None else patterns[result.x[: len(patterns)] > 0.5]

    def _entries(self, patterns: Patterns) -> tuple[np.ndarray, Floats]:
        _, ues, relays, floors, _ = self.starts
        seats = np.broadcast_to(np.arange(SEATS), patterns.flow.shape)
        rows = np.column_stack([patterns.rb, ues + patterns.flow, relays + seats, floors + patterns.flow])
        entries = [np.ones(len(patterns)), patterns.ue_power, patterns.relay_power, -self.covered(patterns)]
        return rows, np.column_stack(entries)

    def _matrix(self, patterns: Patterns) -> csc_array:
        rows, entries = self._entries(patterns)
        misses = np.arange(self.flows)
        at = (
            np.concatenate([rows.ravel(), self.starts[3] + misses]),
            np.concatenate([np.arange(len(patterns)).repeat(rows.shape[1]), len(patterns) + misses]),
        )
        values = np.concatenate([entries.ravel(), -np.ones(self.flows)])
        return csc_array((values, at), shape=(self.starts[-1], len(patterns) + self.flows))

    def _limits(self, wanted: Bools) -> Floats:
        return np.concatenate([np.ones(self.starts[3]), -1.0 * (wanted & self.scaled.sought[:-1]), [0]])

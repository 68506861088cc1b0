"""A real link: the MCSs, the chance that a block is lost, and the choice of MCS. See docs/links.md.

K grants make up B blocks. "..." is any leading axes.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from agents.radio.arrays import Bools, Floats, Ints

# Each MCS's bits a modulation symbol and code rate × 1024 (TS 38.214, tables 5.1.3.1-1 and -2), and its β.
# fmt: off
_TABLES = {
    "64qam": (
        (2, 120, 1.6), (2, 157, 1.61), (2, 193, 1.63), (2, 251, 1.65), (2, 308, 1.67), (2, 379, 1.7),
        (2, 449, 1.73), (2, 526, 1.76), (2, 602, 1.79), (2, 679, 1.82), (4, 340, 3.97), (4, 378, 4.27),
        (4, 434, 4.71), (4, 490, 5.16), (4, 553, 5.66), (4, 616, 6.16), (4, 658, 6.5), (6, 438, 9.95),
        (6, 466, 10.97), (6, 517, 12.92), (6, 567, 14.96), (6, 616, 17.06), (6, 666, 19.33), (6, 719, 21.85),
        (6, 772, 24.51), (6, 822, 27.14), (6, 873, 29.94), (6, 910, 32.05), (6, 948, 34.28),
    ),
    "256qam": (
        (2, 120, 1.6), (2, 193, 1.63), (2, 308, 1.67), (2, 449, 1.73), (2, 602, 1.79), (4, 378, 4.27),
        (4, 434, 4.71), (4, 490, 5.16), (4, 553, 5.66), (4, 616, 6.16), (4, 658, 6.5), (6, 466, 10.97),
        (6, 517, 12.92), (6, 567, 14.96), (6, 616, 17.06), (6, 666, 19.33), (6, 719, 21.85), (6, 772, 24.51),
        (6, 822, 27.14), (6, 873, 29.94), (8, 682.5, 56.48), (8, 711, 65.0), (8, 754, 78.58), (8, 797, 92.48),
        (8, 841, 106.27), (8, 885, 118.74), (8, 916.5, 126.36), (8, 948, 132.54),
    ),
}
# fmt: on
_GAP_DB, _GAP_DB_PER_BIT = 0.95, 0.26  # from the normal approximation to the NR LDPC code
_PRINTED_DIGITS = 1e-4  # a ceiling of 5.5547 means the MCS that the standard prints so


class McsTable(NamedTuple):
    """By MCS index."""

    efficiency: Floats  # bits a symbol
    beta: Floats  # of EESM
    gap: Floats  # linear


@dataclass(frozen=True)
class Link:
    mcs: str  # the table's name
    data_share: float  # of an RB's bandwidth × time
    loss_db: float
    bler_target: float
    max_efficiency: float = math.inf  # no MCS beyond this is used

    @cached_property
    def table(self) -> McsTable:
        order, code_rate, beta = np.array(_TABLES[self.mcs]).T
        efficiency = order * code_rate / 1024
        used = np.maximum.accumulate(efficiency) <= self.max_efficiency + _PRINTED_DIGITS
        gap_db = _GAP_DB + _GAP_DB_PER_BIT * efficiency + self.loss_db
        return McsTable(efficiency[used], beta[used], 10 ** (gap_db[used] / 10))

    def hop_error(self, effective_sinr: Floats, mcs: Ints, symbols: Floats) -> Floats:
        """The chance that one receiver loses a block of n symbols, by the normal approximation.

        With g the linear effective SINR over the MCS's gap, it is
        Q((ln(1 + g) − efficiency · ln 2) / sqrt((1 − (1 + g)^−2) / n)). The shapes broadcast.
        """
        g = effective_sinr / self.table.gap[mcs]
        dispersion = np.maximum(1 - 1 / (1 + g) ** 2, 1e-30)
        return _q((np.log1p(g) - self.table.efficiency[mcs] * math.log(2)) * np.sqrt(symbols / dispersion))


class Blocks:
    """The blocks of one step. Each has one MCS over all its RBs and both hops."""

    def __init__(self, link: Link, rbs: Ints, is_direct: Bools, rb_symbols: float | Floats) -> None:
        """The first block is the first `rbs[0]` grants, and so on. An RB has `rb_symbols` for data."""
        self.link, self.is_direct = link, is_direct  # (B,)
        self.symbols: Floats = (
            rb_symbols * rbs / np.where(is_direct, 1, 2)
        )  # a relayed block's hops take turns
        self._rbs, self._first_grant, self._of_grant = (
            rbs,
            rbs.cumsum() - rbs,
            np.arange(len(rbs)).repeat(rbs),
        )
        self._any_direct = bool(is_direct.any())

    def bits(self, mcs: Ints) -> Floats:
        """(..., B) from (..., B)."""
        bits: Floats = np.floor(self.symbols * self.link.table.efficiency[mcs])
        return bits

    def error(self, sinr: Floats, mcs: Ints) -> Floats:
        """The chance that each block is lost, (..., B), at both hops' linear SINRs, (..., 2, K).

        A hop's effective SINR is EESM's, −β · ln(mean of exp(−γ / β)) over the block's RBs. A direct block
        is one hop, with the mean over both halves of the slot.
        """
        mcs = mcs[..., None, :]
        beta, least = self.link.table.beta[mcs], np.minimum.reduceat(sinr, self._first_grant, axis=-1)
        if self._any_direct:
            least = np.where(self.is_direct, least.min(axis=-2, keepdims=True), least)
        # Measured from the weakest RB, so that the sum cannot underflow.
        terms = np.exp((least.take(self._of_grant, axis=-1) - sinr) / beta.take(self._of_grant, axis=-1))
        mean = np.add.reduceat(terms, self._first_grant, axis=-1) / self._rbs
        if self._any_direct:
            mean = np.where(self.is_direct, mean.mean(axis=-2, keepdims=True), mean)
        lost = self.link.hop_error(least - beta * np.log(mean), mcs, self.symbols)
        first, second = lost[..., 0, :], lost[..., 1, :]
        either: Floats = first + (1 - first) * second * ~self.is_direct
        return either

    def choose(self, sinr: Floats) -> Ints:
        """The most efficient MCS within the target error, else the lowest; (..., B) from (..., 2, K)."""
        efficiency = self.link.table.efficiency
        every = np.arange(len(efficiency))[:, None].repeat(len(self._rbs), axis=1)
        within = self.error(sinr[..., None, :, :], every) <= self.link.bler_target
        mcs: Ints = (within * efficiency[:, None]).argmax(axis=-2)
        return mcs


def _q(deviations: Floats) -> Floats:
    """The normal tail, within 1e-7. Agents do not load scipy, so it comes from a table."""
    tail, slope, step = _q_table()
    place = np.clip(deviations / step + len(tail) // 2, 0, len(tail) - 1)
    below = place.astype(np.intp)
    q: Floats = tail[below] + slope[below] * (place - below)
    return q


@cache
def _q_table() -> tuple[Floats, Floats, float]:
    step = 2**-10
    tail = np.array([math.erfc(z * step / math.sqrt(2)) / 2 for z in range(-(2**13), 2**13 + 1)])
    return tail, np.diff(tail, append=tail[-1]), step

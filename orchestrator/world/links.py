"""The links: how the SINRs of an allocation become bits. docs/links.md has the rules.

F flows, K grants, B blocks, T steps.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from agents.radio import Bools, Floats, Ints
from agents.radio.link import Blocks, Link
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.input.limits import feedback_steps
from orchestrator.input.units import linear
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.measurement import Steps, Stretch
from orchestrator.world.reception import Transmissions
from orchestrator.world.rounds import Hold
from orchestrator.world.streams import Stream, generator
from orchestrator.world.traffic import Traffic

_OFFSET_RISE_DB = 0.5  # for a lost block
_LEAST_OFFSET_DB, _MOST_OFFSET_DB = -3.0, 20.0
_DRAWN_STEPS = 256


@dataclass(eq=False)
class Sent:
    """What T steps of one allocation came to."""

    rate_bps: Floats  # (T, F) of what arrived
    sending: Bools | None = None  # (T, F) the flows that were not silent; None if all send


@dataclass(eq=False)
class BlockCounts:
    """Those sent in row 0, and those lost in row 1. A snapshot counts a block's chance of being lost."""

    by_flow: Floats  # (2, F)
    by_mcs: Floats  # (2, MCSs)

    def add(self, flows: Ints, mcs: Ints, lost: Floats | Bools) -> None:
        for counts, keys in ((self.by_flow, flows), (self.by_mcs, mcs)):
            counts[0] += np.bincount(keys, minlength=counts.shape[1])
            counts[1] += np.bincount(keys, lost, counts.shape[1])


class Links(Protocol):
    @property
    def counts(self) -> BlockCounts | None:
        """None where there are no blocks."""

    def send(self, hold: Hold, steps: Steps, traffic: Traffic) -> Sent:
        """Carry the traffic over the hold's next T steps, whose true gains are `steps`."""


def links_for(cell: Cell, scenario: Scenario, step_ms: float, seeds: Sequence[int], drop: int) -> Links:
    if (link := cell.radio.link) is None:
        return ShannonLinks()
    rb_symbols = scenario.link.rb_symbols(cell.radio, step_ms)
    if (bits := rb_symbols / 2 * link.table.efficiency[0]) < 1:
        raise InputError(
            f"A step of {step_ms:g} ms holds no block: one RB has {rb_symbols / 2:.2g} symbols for each hop, "
            f"and the lowest MCS needs {rb_symbols / 2 / bits:.2g} for one bit. Make the step "
            f"{math.ceil(1000 * step_ms / bits) / 1000:g} ms or longer, or the RBs wider."
        )
    return (
        BlockLinks(cell, link, scenario, step_ms, seeds, drop)
        if scenario.in_time
        else SnapshotLinks(cell, link, rb_symbols, step_ms)
    )


class ShannonLinks:
    """Every grant carries the rate of eq. 6 on its true SINR, and nothing is lost."""

    counts: BlockCounts | None = None

    def send(self, hold: Hold, steps: Steps, traffic: Traffic) -> Sent:
        grants, count = hold.transmissions, steps.end - steps.begin
        reception, sent = steps.reception(grants.listeners), _nothing_sent(count, traffic)
        for part, sending in _parts(0, count, traffic, sent):
            rate_bps = grants.rate_bps(grants.power_w * reception.sinr_per_w(part, sending))
            if sending is not None:
                rate_bps *= sending
            sent.rate_bps[part] = rate_bps if hold.data_share is None else hold.data_share * rate_bps
            traffic.carry(sent.rate_bps[part])
        return sent


class SnapshotLinks:
    """The mean of one block. Its MCS is chosen on the measured SINR, and its error is on the true one."""

    def __init__(self, cell: Cell, link: Link, rb_symbols: float, step_ms: float) -> None:
        self._link, self._rb_symbols, self._step_ms = link, rb_symbols, step_ms
        self.counts = _no_blocks(cell, link)

    def send(self, hold: Hold, steps: Steps, traffic: Traffic) -> Sent:
        assert hold.expected_sinr is not None
        grants = hold.transmissions
        blocks, flows = _blocks_of(grants, self._link, self._rb_symbols)
        mcs = blocks.choose(hold.expected_sinr[:, grants.flows, grants.rbs])
        error = blocks.error(grants.sinr(steps.stretch)[0], mcs)
        self.counts.add(flows, mcs, error)
        rate_bps = np.zeros(len(hold.cell.flows))
        np.add.at(rate_bps, flows, blocks.bits(mcs) * (1 - error) * 1000 / self._step_ms)
        return Sent(rate_bps[None])


class _Past(NamedTuple):
    """Steps that are past, as far as a receiver could measure them."""

    steps: Steps
    allocation: Allocation
    sending: Bools | None


class BlockLinks:
    """In each step a flow sends a block whose MCS was chosen beforehand, and which may be lost.

    A sender learns everything D steps late, so the MCSs of D steps can be chosen at once.
    """

    def __init__(
        self, cell: Cell, link: Link, scenario: Scenario, step_ms: float, seeds: Sequence[int], drop: int
    ) -> None:
        self._link, self._step_ms, self._seeds, self._drop = link, step_ms, seeds, drop
        self._rb_symbols = scenario.link.rb_symbols(cell.radio, step_ms)
        self._lag = feedback_steps(scenario.link, step_ms)  # D
        self._error_db, self._logs = scenario.signalling.csi_error_db, scenario.link.log
        self._offset_db = np.zeros(len(cell.flows))
        self._unheard_db = np.zeros((self._lag, len(cell.flows)))  # how the last D steps' blocks will move it
        self._fall_db = _OFFSET_RISE_DB * link.bler_target / (1 - link.bler_target)
        self.counts = _no_blocks(cell, link)
        self._past: deque[_Past] = deque()
        self._drawn_from, self._draws = -1, np.empty(0)

    def send(self, hold: Hold, steps: Steps, traffic: Traffic) -> Sent:
        first, count, lag = steps.begin, steps.end - steps.begin, self._lag
        grants, sent = hold.transmissions, _nothing_sent(count, traffic)
        blocks, flows = _blocks_of(grants, self._link, self._rb_symbols, hold.data_share)
        reception, expected = steps.reception(grants.listeners), self._expectation(hold, grants, first, count)
        draws = self._uniform_draws(first, count)[:, flows, blocks.is_direct.astype(np.intp)]
        by_flow = partial(_by_flow, flows, int(np.count_nonzero(~blocks.is_direct)), len(hold.cell.flows))
        moves_db = np.concatenate([self._unheard_db, np.zeros(sent.rate_bps.shape)])
        mcs, bits = np.zeros((count, len(flows)), np.int64), np.zeros((count, len(flows)))
        lost = np.zeros(bits.shape, np.bool_)

        for begin in range(0, count, lag):
            chosen = slice(begin, min(begin + lag, count))
            backoff = linear(-self._offsets_db(moves_db[chosen]))[:, None, grants.flows]
            mcs[chosen] = blocks.choose(expected.sinr(chosen) * backoff)
            bits[chosen] = blocks.bits(mcs[chosen])
            for part, sending in _parts(chosen.start, chosen.stop, traffic, sent):
                if sending is not None:
                    bits[part] *= sending[flows]
                sinr = grants.power_w * reception.sinr_per_w(part, sending)
                expected.measure(part, sinr)
                lost[part] = (draws[part] < blocks.error(sinr, mcs[part])) & (bits[part] > 0)
                block_bps = bits[part] * (1000 / self._step_ms)
                sent.rate_bps[part] = by_flow(block_bps * ~lost[part])
                traffic.carry(sent.rate_bps[part], by_flow(block_bps * lost[part]))
            move_db = np.where(lost[chosen], _OFFSET_RISE_DB, -self._fall_db * (bits[chosen] > 0))
            moves_db[lag:][chosen] = by_flow(move_db)

        self._unheard_db = moves_db[count:]
        self._past.append(_Past(steps, grants.allocation, sent.sending))
        while len(self._past) > 1 and self._past[1].steps.begin <= first + count - lag:
            self._past.popleft()
        at, block = bits.nonzero()
        self.counts.add(flows[block], mcs[at, block], lost[at, block])
        if self._logs:
            columns = (
                first + at,
                flows[block],
                blocks.is_direct[block],
                mcs[at, block],
                bits[at, block],
                lost[at, block],
            )
            hold.blocks += np.array(columns, dtype=np.int64).T.tolist()
        return sent

    def _offsets_db(self, moves_db: Floats) -> Floats:
        """The outer loop: each flow's offset in these steps, (T, F), as the news of its blocks comes in."""
        offsets_db = np.empty(moves_db.shape)
        for step, move_db in enumerate(moves_db):
            moved_db = np.minimum(self._offset_db + move_db, _MOST_OFFSET_DB)
            offsets_db[step] = self._offset_db = np.maximum(moved_db, _LEAST_OFFSET_DB)
        return offsets_db

    def _expectation(self, hold: Hold, grants: Transmissions, first: int, count: int) -> "_Expectation":
        told = np.full(grants.power_w.shape, np.nan)
        if hold.expected_sinr is not None:
            told = hold.expected_sinr[:, grants.flows, grants.rbs]
        expectation = _Expectation(told, self._lag, count)
        if not expectation.needs_measuring:
            return expectation
        since = max(0, first - self._lag)
        if since < (landing := self._past[0].steps.begin if self._past else first):  # nobody was sending yet
            quiet = Steps(Stretch(hold.cell, since, landing), since, landing)
            self._past.appendleft(_Past(quiet, Allocation.empty(hold.cell), None))
        for past in self._past:
            is_same = past.allocation is grants.allocation
            listeners = (
                grants.listeners
                if is_same
                else grants.listeners_under(past.steps.stretch.cell, past.allocation)
            )
            sinr = grants.power_w * past.steps.reception(listeners).sinr_per_w(sending=past.sending)
            skipped, begin = max(0, since - past.steps.begin), past.steps.begin - first
            expectation.measure(slice(begin + skipped, begin + len(sinr)), sinr[skipped:])
        if self._error_db:
            counts = np.bincount(hold.cell.cell_of[grants.flows], minlength=len(self._seeds)).tolist()
            normals = [
                rng.standard_normal((count, 2, own))
                for rng, own in zip(self._generators(Stream.SINR_ERROR, first), counts, strict=True)
            ]
            expectation.error = linear(self._error_db * np.concatenate(normals, axis=2))
            expectation.error[:, 1, ~hold.cell.is_d2d[grants.flows]] = 1.0  # the eNB's gains are exact
        return expectation

    def _uniform_draws(self, first: int, count: int) -> Floats:
        """(T, F, 2), for a flow's relayed and direct block. They depend on the flow and the step alone."""
        parts = []
        for begin in range(first - first % _DRAWN_STEPS, first + count, _DRAWN_STEPS):
            if begin != self._drawn_from:
                shape = len(self._offset_db) // len(self._seeds), _DRAWN_STEPS, 2
                draws = [rng.random(shape) for rng in self._generators(Stream.BLOCK_LOSS, begin)]
                self._drawn_from, self._draws = begin, np.concatenate(draws)
            parts.append(self._draws[:, max(0, first - begin) : first + count - begin])
        return np.concatenate(parts, axis=1).swapaxes(0, 1)

    def _generators(self, stream: Stream, step: int) -> list[np.random.Generator]:
        """One for each cell side by side."""
        return [generator(seed, self._drop, stream, step) for seed in self._seeds]


class _Expectation:
    """The SINR that K grants expect in T steps: what their scheme told them, else what was measured D before.

    Before the run's start nothing was measured, so that expects 0.
    """

    def __init__(self, told: Floats, lag: int, count: int) -> None:
        self._told, self._lag = told, lag
        self.needs_measuring = bool(np.isnan(told).any())
        self._measured = np.zeros((lag + count, *told.shape))
        self.error = np.ones((count, 1, 1))

    def measure(self, steps: slice, sinr: Floats) -> None:
        """The true SINRs of these steps, which count from the first of the T and may be negative."""
        self._measured[self._lag + steps.start : self._lag + steps.stop] = sinr

    def sinr(self, steps: slice) -> Floats:
        if not self.needs_measuring:
            return self._told
        return np.where(np.isnan(self._told), self._measured[steps] * self.error[steps], self._told)


def _nothing_sent(count: int, traffic: Traffic) -> Sent:
    shape = count, len(traffic.full_buffer)
    return Sent(np.zeros(shape), None if traffic.full_buffer.all() else np.zeros(shape, np.bool_))


def _parts(begin: int, end: int, traffic: Traffic, sent: Sent) -> Iterator[tuple[slice, Bools | None]]:
    """These steps at once. But where flows can fall silent, one by one, each with those that send in it."""
    if sent.sending is None:
        yield slice(begin, end), None
        return
    for step in range(begin, end):
        sent.sending[step] = traffic.sending
        yield slice(step, step + 1), sent.sending[step]


def _blocks_of(
    grants: Transmissions, link: Link, rb_symbols: float, data_share: Floats | None = None
) -> tuple[Blocks, Ints]:
    """A flow's relayed grants are one block, and its direct ones another. Also each block's flow."""
    count = len(grants.allocation.ue_power_w)
    rbs = np.bincount(grants.direct * count + grants.flows)
    is_direct, flows = np.divmod(rbs.nonzero()[0], count)
    for_data = rb_symbols if data_share is None else rb_symbols * data_share[flows]
    return Blocks(link, rbs[rbs > 0], is_direct > 0, for_data), flows


def _by_flow(flows: Ints, relayed: int, count: int, by_block: Floats) -> Floats:
    """(T, B) summed over each flow's blocks, (T, F). The first blocks are the `relayed` ones."""
    by_flow = np.zeros((len(by_block), count))
    by_flow[:, flows[:relayed]] = by_block[:, :relayed]
    if relayed < len(flows):
        by_flow[:, flows[relayed:]] += by_block[:, relayed:]
    return by_flow


def _no_blocks(cell: Cell, link: Link) -> BlockCounts:
    return BlockCounts(np.zeros((2, len(cell.flows))), np.zeros((2, len(link.table.efficiency))))

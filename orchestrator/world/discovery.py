"""Discovery on the air: the pools, who is heard in them, and what the nodes can know of it.

The agents decide who announces and how long a pool is. docs/discovery.md has the rules. F flows, L relays,
D pairs, N RBs; in one step, A ends announce and X nodes listen.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from agents.node.discovery import resources_of
from agents.radio import Bools, Floats, Ints, Radio
from agents.radio.link import Blocks
from agents.round.configuration import DiscoveryRules
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.input.limits import steps_in
from orchestrator.world.cell import Cell
from orchestrator.world.measurement import at_step
from orchestrator.world.streams import Stream, generator
from orchestrator.world.traffic import Traffic
from protocol.discovery import CELLULAR, KINDS, RECEIVER, TRANSMITTER, Announcing, Beacon, Heard, Pool

ANNOUNCEMENT_BITS = 232
_AWAY = Pool(0, 1.0)


@dataclass(frozen=True, eq=False)
class Sensed:
    """What the nodes have of discovery at a round's start."""

    cell: Cell  # as measured, with the links of the flows that are not attached, which only they know
    beacons: dict[int, Beacon]  # by relay, of the round before
    pools: list[list[Heard]]  # (L,) those that have closed since the round before began


@dataclass(eq=False)
class Intent:
    """What the nodes have resolved on in a round, by flow and by relay."""

    attached: set[int] = field(default_factory=set)  # from the next round on
    announcing: dict[int, Announcing] = field(default_factory=dict)
    listening: dict[int, Pool] = field(default_factory=dict)
    beacons: dict[int, Beacon] = field(default_factory=dict)


@dataclass(eq=False)
class Findings:
    """What discovery came to. Each time is the run's first, (F,), and NaN if it never came."""

    discovered_ms: Floats  # a relay had heard all of the flow's ends
    attached_ms: Floats
    direct_discovered_ms: Floats  # a pair's receiver had heard its transmitter
    started_ms: Floats  # its UE was there
    pools: int = 0
    pool_share: float = 0.0  # of the run's steps
    longest_pool_ms: float = 0.0
    announcements: int = 0
    beacons: int = 0

    @property
    def wait_ms(self) -> Floats:
        """From its start to its discovery, of each flow that was there; inf for one that was never found."""
        there = ~np.isnan(self.started_ms)
        wait_ms: Floats = np.nan_to_num(self.discovered_ms - self.started_ms, nan=np.inf)[there]
        return wait_ms

    def wait_quantile_ms(self, share: float) -> float:
        """The wait within which that share of those flows was found; inf if it never was."""
        wait_ms = np.sort(self.wait_ms)
        return float(wait_ms[math.ceil(share * len(wait_ms) - 1e-9) - 1]) if len(wait_ms) else math.inf


@dataclass(eq=False)
class _OpenPool:
    first_step: int
    end_step: int
    listening: dict[int, Pool]  # by relay
    due: dict[int, list[tuple[int, int]]]  # by step: who announces, as an end, and on which pair of RBs
    busy: list[int]  # (L,)
    heard: list[list[int]]  # (L,) ends


class Discovery:
    def __init__(
        self, cell: Cell, scenario: Scenario, step_ms: float, traffic: Traffic, seed: int, drop: int
    ) -> None:
        self.rules, self._air = _rules(scenario, cell.radio, step_ms), _Air(scenario, cell.radio, step_ms)
        self._cell, self._traffic, self._step_ms, self._stream = cell, traffic, step_ms, (seed, drop)
        self._period_ms = scenario.discovery.period_ms or math.inf
        self._number_of = {flow.id: number for number, flow in enumerate(cell.flows)}
        flows, relays = len(cell.flows), len(cell.relays)
        self.findings = Findings(*np.full((4, flows), np.nan))
        self.attached, self.has_traffic, self._hears_own = np.zeros((3, flows), dtype=np.bool_)
        self._heard = np.zeros((flows, KINDS, relays), dtype=np.bool_)
        self._has_direct_gains = bool(cell.is_d2d.any())
        self._intent, self._pool_steps = Intent(), 0
        self._open: _OpenPool | None = None
        self._closed: list[list[Heard]] = [[] for _ in cell.relays]
        for flow in range(flows):
            traffic.stop(flow)

    @property
    def unattached(self) -> frozenset[str]:
        return frozenset(self._cell.flows[flow].id for flow in np.flatnonzero(~self.attached))

    def begin_round(self, measured: Cell, start_ms: float, stopped: frozenset[str]) -> Sensed:
        """The flows that attached in the round before are served from now on, and their traffic begins."""
        findings = self.findings
        self.attached = np.isin(np.arange(len(self.attached)), list(self._intent.attached))
        for flow in np.flatnonzero(self.attached & ~self.has_traffic).tolist():
            self._traffic.start(flow, start_ms)
            self.has_traffic[flow] = True
        _note_first(findings.attached_ms, self.attached, start_ms)
        _note_first(
            findings.started_ms, np.array([name not in stopped for name in self._number_of]), start_ms
        )
        closed, self._closed = self._closed, [[] for _ in self._closed]
        return Sensed(measured, self._intent.beacons, closed)

    def land(self, intent: Intent) -> None:
        """It holds for the pools that open from its round's start until the next round's."""
        self._intent = intent
        self.findings.beacons += len(intent.beacons)

    def note_start(self, node: str, at_ms: float) -> None:
        if (flow := self._number_of.get(node)) is not None:
            self.findings.started_ms[flow] = np.fmin(self.findings.started_ms[flow], at_ms)

    def note_stop(self, node: str) -> None:
        """It forgets all, and takes no more part in a pool that is open."""
        intent, pool = self._intent, self._open
        if (flow := self._number_of.get(node)) is None:
            relay = self._cell.relays.index(node)
            for of_relays in (intent.listening, intent.beacons, pool.listening if pool else {}):
                of_relays.pop(relay, None)
            self._closed[relay] = [Heard(_AWAY, 0, []) for _ in self._closed[relay]]
            return
        self.attached[flow] = self.has_traffic[flow] = self._hears_own[flow] = False
        intent.attached.discard(flow)
        intent.announcing.pop(flow, None)
        for due in pool.due.values() if pool else ():
            due[:] = [(end, pair) for end, pair in due if end // KINDS != flow]

    def known(self, cell: Cell) -> Cell:
        """The links that can be used: none of a flow that is not attached, and no unheard direct one."""
        pairs, attached = cell.is_d2d, self.attached
        usable = np.outer(attached, attached[pairs])  # (F, D)
        usable[pairs, np.arange(usable.shape[1])] &= self._hears_own[pairs]
        uplink_gain, downlink_gain = cell.uplink_gain, cell.downlink_gain
        if not attached.all():
            uplink_gain = uplink_gain * attached[:, None, None]
            downlink_gain = downlink_gain * (attached | ~pairs)[:, None, None]  # the eNB stays
        return cell.with_gains(uplink_gain, downlink_gain, partial(_usable_direct_gain, cell, usable))

    def play(self, begin: int, end: int, stopped: frozenset[str]) -> tuple[int, bool]:
        """The steps from `begin` to `end`, or to a pool's edge. Returns where, and if they were a pool's."""
        opening_step = steps_in(self.findings.pools * self._period_ms, self._step_ms)
        if begin >= opening_step:
            self._open = self._opened(begin)
        pool, end = self._open, min(end, self._open.end_step if self._open else opening_step)
        if pool:
            self._play_pool(pool, begin, end, stopped)
        self.findings.pool_share = self._pool_steps / max(1, end)
        return end, pool is not None

    def _play_pool(self, pool: _OpenPool, begin: int, end: int, stopped: frozenset[str]) -> None:
        findings = self.findings
        for step in range(begin, end):
            if due := pool.due.pop(step, None):
                ends, rb_pairs = np.array(due).T
                self._announce(pool, step, ends, rb_pairs, at_step(self._cell, step, stopped))
        self._pool_steps += end - begin
        findings.longest_pool_ms = max(findings.longest_pool_ms, self._time_ms(end - pool.first_step))
        if end == pool.end_step:
            self._open = None
            for relay, closed in enumerate(self._closed):
                own = pool.listening.get(relay)
                closed.append(Heard(own, pool.busy[relay], pool.heard[relay]) if own else Heard(_AWAY, 0, []))

    def _opened(self, step: int) -> _OpenPool:
        """Data pauses for the longest pool that any relay listens to."""
        intent, rb_pairs, relays = self._intent, self.rules.rb_pairs, len(self._cell.relays)
        due = defaultdict(list)
        for flow, announcing in sorted(intent.announcing.items()):
            kinds = (TRANSMITTER, RECEIVER) if self._cell.is_d2d[flow] else (CELLULAR,)
            places = resources_of(announcing, self.findings.pools, rb_pairs)
            for kind, place in zip(kinds, places, strict=False):
                if place is not None:
                    due[step + place // rb_pairs].append((KINDS * flow + kind, place % rb_pairs))
        self.findings.pools += 1
        end_step = step + max((pool.steps for pool in intent.listening.values()), default=0)
        return _OpenPool(
            step, end_step, dict(intent.listening), due, [0] * relays, [[] for _ in range(relays)]
        )

    def _announce(self, pool: _OpenPool, step: int, ends: Ints, rb_pairs: Ints, cell: Cell) -> None:
        """One step, in which these ends announce on these pairs of RBs; (A,) each."""
        flows, kinds = np.divmod(ends, KINDS)
        rng, end_ms = generator(*self._stream, Stream.DISCOVERY, step), self._time_ms(step + 1)
        self.findings.announcements += len(ends)
        gain = np.where(
            (kinds == RECEIVER)[:, None, None], cell.downlink_gain[flows], cell.uplink_gain[flows]
        )
        heard, busy = self._air.hear(gain, rb_pairs, rng)
        for relay, own in pool.listening.items():
            if step - pool.first_step < own.steps:
                pool.busy[relay] += len(set(rb_pairs[busy[:, relay]].tolist()))
                pool.heard[relay] += ends[heard[:, relay]].tolist()
                self._heard[flows, kinds, relay] |= heard[:, relay]
        found = self._heard[:, CELLULAR] | (self._heard[:, TRANSMITTER] & self._heard[:, RECEIVER])
        _note_first(self.findings.discovered_ms, found.max(axis=1), end_ms)

        # A receiver listens for its own transmitter, unless it is announcing itself.
        sought = np.flatnonzero((kinds == TRANSMITTER) & ~self._hears_own[flows] & ~np.isin(ends + 1, ends))
        if sought.size and (direct_gain := self._direct_gain(cell)) is not None:
            # The model has no link between two receivers, so that from the pair's transmitter stands in.
            gain = direct_gain[flows][:, cell.is_d2d.cumsum()[flows[sought]] - 1]
            self._hears_own[flows[sought]] = self._air.hear(gain, rb_pairs, rng)[0][sought].diagonal()
            _note_first(self.findings.direct_discovered_ms, self._hears_own, end_ms)

    def _time_ms(self, steps: int) -> float:
        return round(steps * self._step_ms, 9)

    def _direct_gain(self, cell: Cell) -> Floats | None:
        """None where a gains file lacks those links. No scheme can use them then."""
        try:
            return cell.direct_gain() if self._has_direct_gains else None
        except InputError:
            self._has_direct_gains = False
            return None


class _Air:
    """The link's rule for an announcement: one hop, over one step and two RBs that share the UE's budget."""

    def __init__(self, scenario: Scenario, radio: Radio, step_ms: float) -> None:
        self._radio, self._step_s, self._capture = radio, step_ms / 1000, scenario.discovery.capture
        self._block: Blocks | None = None
        if radio.link:
            rb_symbols = scenario.link.rb_symbols(radio, step_ms)
            self._block = Blocks(radio.link, np.array([2]), np.array([True]), rb_symbols)
            bits = self._block.bits(np.arange(len(radio.link.table.efficiency)))
            self._mcs, most_bits = np.array([(bits >= ANNOUNCEMENT_BITS).argmax()]), bits.max()
        else:
            most_bits = 2 * radio.rb_bandwidth_hz * self._step_s * radio.max_efficiency
        if most_bits < ANNOUNCEMENT_BITS:
            raise InputError(
                f"An announcement is {ANNOUNCEMENT_BITS} bits, but two RBs carry at most {most_bits:.0f} "
                f"in a step of {step_ms:g} ms. Make the step longer or the RBs wider."
            )

    def hear(self, gain: Floats, rb_pairs: Ints, rng: np.random.Generator) -> tuple[Bools, Bools]:
        """Whether each listener decodes each announcement, and finds its resource busy; (A, X) each.

        `gain` is (A, X, N). A resource is busy if it is decoded, or brings as much power as its noise.
        """
        radio, rbs = self._radio, 2 * rb_pairs[:, None, None] + np.arange(2)
        signal_w = radio.ue_power_w / 2 * np.take_along_axis(gain, rbs, axis=2)  # (A, X, 2)
        collides = (rb_pairs[:, None] == rb_pairs) & ~np.eye(len(rb_pairs), dtype=np.bool_)
        interference_w = np.einsum("ab,bxr->axr", collides, signal_w)
        sinr = signal_w / (radio.noise_w + interference_w)
        if self._block:
            error = self._block.error(np.stack([sinr, sinr], axis=-2), self._mcs)[..., 0]
            heard = rng.random(error.shape) >= error
        else:  # eq. 11 is of two hops, and so half of this
            heard = 2 * radio.rate_bps(sinr).sum(axis=-1) * self._step_s >= ANNOUNCEMENT_BITS
        if not self._capture:
            heard &= ~collides.any(axis=1, keepdims=True)
        return heard, heard | ((signal_w + interference_w).mean(axis=-1) >= radio.noise_w)


def _rules(scenario: Scenario, radio: Radio, step_ms: float) -> DiscoveryRules:
    """These checks wait for the cell, since a gains file may bring its own RBs and step."""
    settings = scenario.discovery
    assert settings.period_ms
    if radio.resource_blocks < 2:
        raise InputError(
            "An announcement takes two RBs, and this cell has one. Give it more, or leave out [discovery]."
        )
    period_steps = math.floor(settings.period_ms / step_ms + 1e-6)
    pool_steps = None if settings.pool_ms is None else max(1, steps_in(settings.pool_ms, step_ms))
    if (pool_steps or 1) >= period_steps:
        raise InputError(
            f"discovery.period_ms is {settings.period_ms:g}, and in whole steps of {step_ms:g} ms its pool "
            f"leaves none for data. Make the period {((pool_steps or 1) + 1) * step_ms:g} ms or longer."
        )
    return DiscoveryRules(radio.resource_blocks // 2, period_steps, pool_steps, settings.probability)


def _note_first(times_ms: Floats, holds: Bools, now_ms: float) -> None:
    times_ms[holds & np.isnan(times_ms)] = now_ms


def _usable_direct_gain(cell: Cell, usable: Bools) -> Floats:
    return cell.direct_gain() * usable[..., None]

"""What the three share: what each flow's bits are worth, and a round built up RB by RB. F flows, N RBs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agents.algorithms.staircase import for_floors, worth_sending
from agents.radio import LEAST_GAIN, Bools, Floats, Ints, Radio
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.rounds import View
from orchestrator.world.world import World

# A waiting bit is worth 1 + _URGENCY · (exp(_STEEPNESS · wait) − 1) bits of filler.
_URGENCY, _STEEPNESS = 0.1, 7.0
_GOODPUT = 0.8  # of a real link's planned rate, after lost blocks and signalling
_ALARM = 0.75  # of the way from the least wait to the deadline; a smoothed wait beyond it is about to be late
# It stays out for so many deadlines. For so many more its old backlog counts as no more than that wait.
_BAN, _GRACE, _GRACE_WAIT = 10.0, 2.0, 0.7
_SMOOTHING = 0.3
_SNAPSHOT_MARGIN = 1.5  # a snapshot has no backlog, so this many seconds of its floor stand for one
_LONGEST_WAIT = 1.2


@dataclass(frozen=True, eq=False)
class Needs:
    """(F,) each. A *wait* is the age of a flow's oldest bit when the coming hold ends, over its deadline."""

    backlog_bits: Floats  # by the end of the coming hold
    wait: Floats  # if the flow gets nothing in it; 0 for one that is given up
    full_buffer: Bools
    bits_per_bps: float  # that a planned rate delivers in the hold

    def worth(self, flows: Ints, rate_bps: Floats) -> Floats:
        """Of serving these flows at these rates, in bits of filler. The oldest bits go first."""
        bits, backlog_bits = rate_bps * self.bits_per_bps, self.backlog_bits[flows]
        own_bits, exponent = np.minimum(bits, backlog_bits), _STEEPNESS * self.wait[flows] + 1e-6
        served = own_bits / np.maximum(backlog_bits, LEAST_GAIN)
        urgent_bits = -np.expm1(-exponent * served) * (np.exp(exponent) / exponent * backlog_bits) - own_bits
        worth: Floats = np.where(self.full_buffer[flows], bits, own_bits) + _URGENCY * urgent_bits
        return worth


class Backlogs:
    """Turns each round's backlogs into `Needs`, and gives up floors for a while when not all can be met."""

    def __init__(self, world: World, latency_ms: float) -> None:
        self._traffic, self._in_time, self._latency_ms = world.traffic, world.scenario.in_time, latency_ms
        self._hold_ms = max(world.scenario.time.period_ms, latency_ms)
        self._goodput = _GOODPUT if world.cell.radio.link else 1.0
        self._smoothed_wait, self.granted_bps = np.zeros((2, len(world.cell.flows)))
        self._given_up_ms = np.full(len(world.cell.flows), -np.inf)

    def needs(self, view: View) -> Needs:
        traffic, floor_bps = self._traffic, view.cell.required_bps
        if not self._in_time:
            return Needs(floor_bps * _SNAPSHOT_MARGIN, np.sign(floor_bps), traffic.full_buffer, self._goodput)
        ahead_ms, arriving_bps = self._latency_ms + self._hold_ms, floor_bps * ~traffic.has_packets
        # Until this round lands, the last one's grants still serve.
        left_bits = view.backlog_bits - self.granted_bps * self._goodput * self._latency_ms / 1000
        age_ms = view.waited_ms * np.maximum(left_bits, 0) / np.maximum(view.backlog_bits, LEAST_GAIN)
        backlog_bits = (
            np.maximum(left_bits + arriving_bps * self._latency_ms / 1000, 0)
            + arriving_bps * self._hold_ms / 1000
        )
        wait = np.minimum((age_ms + ahead_ms) / traffic.deadline_ms, _LONGEST_WAIT) * (backlog_bits > 0)
        bits_per_bps = self._goodput * self._hold_ms / 1000
        return Needs(backlog_bits, self._admitted(view, wait), traffic.full_buffer, bits_per_bps)

    def _admitted(self, view: View, wait: Floats) -> Floats:
        """The waits that count. For every two flows that are about to be late, the dearest is given up."""
        since = (view.start_ms - self._given_up_ms) / self._traffic.deadline_ms
        live = np.logical_and(*view.cell.live_hops).any(axis=1)
        wait = np.where(since < _BAN + _GRACE, np.minimum(wait, _GRACE_WAIT) * (since >= _BAN), wait)
        self._smoothed_wait += _SMOOTHING * (wait * live - self._smoothed_wait)
        least_wait = (self._latency_ms + self._hold_ms) / self._traffic.deadline_ms
        alarms = np.count_nonzero(self._smoothed_wait > _ALARM + (1 - _ALARM) * least_wait)
        price = np.expm1(_STEEPNESS * self._smoothed_wait) * view.cell.required_bps
        dearest = np.argsort(-price, kind="stable")[: -(-alarms // 2)]
        self._given_up_ms[dearest], wait[dearest], self._smoothed_wait[dearest] = view.start_ms, 0.0, 0.0
        return wait


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a round is planned on."""

    cell: Cell  # with the gains to expect
    ue_cap_w: Floats  # (F, N)
    relay_cap_w: Floats  # (L, N)


@dataclass(frozen=True, eq=False)
class SharedRb:
    """The C flows that could use one RB. Powers are shares of their limits, and gains are over the noise."""

    radio: Radio
    relay_of: Ints  # (C,)
    signal: Floats  # (2, C) on each hop
    cross: Floats  # (2, C, C) what each hears of each other
    worth: Callable[[Ints, Floats], Floats]  # of giving these candidates these SINRs

    def sinr(self, power: Floats) -> Floats:
        """On both hops, (2, C) from (2, C)."""
        sinr: Floats = self.signal * power / (1 + (self.cross @ power[..., None])[..., 0])
        return sinr


class Planner:
    """Each RB in turn is solved for what it adds to the flows' worth, given what the others carry."""

    def __init__(
        self, world: World, solve: Callable[[SharedRb], Floats], latency_ms: float, passes: int
    ) -> None:
        """`solve` gives an RB's powers, (2, C), to at most one flow of each relay."""
        self._solve, self._passes, self._backlogs = solve, passes, Backlogs(world, latency_ms)
        self._usual_rbs = np.ones(len(world.cell.flows))

    def allocate(self, view: View, outlook: Outlook) -> Allocation:
        cell, needs = outlook.cell, self._backlogs.needs(view)
        radio, flows, blocks = cell.radio, np.arange(len(cell.flows)), cell.radio.resource_blocks
        power_w, sinr = np.zeros((2, len(flows), blocks)), np.zeros((len(flows), blocks))
        # `oracle` sees the gains of a flow that is not attached yet, but may not serve it either.
        wants = (needs.full_buffer | (needs.backlog_bits > 0)) & view.cell.uplink_gain.any(axis=(1, 2))
        for turn in range(self._passes * blocks):
            rb = (view.round + turn) % blocks
            power_w[..., rb], sinr[:, rb] = 0.0, 0.0
            held = np.maximum(np.count_nonzero(sinr, axis=1) + 1, self._usual_rbs if turn < blocks else 1)
            limit_w = np.array(
                [
                    np.minimum(outlook.ue_cap_w[:, rb], radio.ue_power_w / held),
                    np.minimum(outlook.relay_cap_w[cell.relay_of, rb], radio.relay_power_w / blocks),
                ]
            )
            gain = _gains(cell, rb) * limit_w[:, None] / radio.noise_w
            listed = np.flatnonzero(wants & (gain[:, flows, flows].min(axis=0) > radio.least_sinr))
            if not len(listed):
                continue
            gain, own = gain[:, listed[:, None], listed], np.arange(len(listed))
            signal, gain[:, own, own] = gain[:, own, own], 0.0
            shared = SharedRb(
                radio, cell.relay_of[listed], signal, gain, _added_worth(radio, needs, sinr, listed)
            )
            power = self._solve(shared)
            power_w[:, listed, rb], sinr[listed, rb] = (
                power * limit_w[:, listed],
                shared.sinr(power).min(axis=0),
            )

        held = (sinr >= radio.least_sinr).nonzero()
        kept = np.zeros(sinr.shape, dtype=np.bool_)
        kept[held] = worth_sending(radio, held[0], sinr[held])
        power_w *= kept
        power_w[0] /= np.maximum(1, power_w[0].sum(axis=1, keepdims=True) / radio.ue_power_w)
        self._usual_rbs += _SMOOTHING * (kept.sum(axis=1) - self._usual_rbs)
        self._backlogs.granted_bps = radio.rate_bps(sinr * kept).sum(axis=1)
        return Allocation(*power_w)


def _gains(cell: Cell, rb: int) -> Floats:
    """Eqs. 3 to 5: from each flow's sender to each flow's receiver, (hop, hearer, sender)."""
    unisolated = cell.is_d2d[:, None] | cell.is_d2d | (cell.relay_of[:, None] == cell.relay_of)
    second = cell.downlink_gain[:, cell.relay_of, rb] * np.where(unisolated, 1.0, cell.radio.enb_leak)
    return np.array([cell.uplink_gain[:, cell.relay_of, rb].T, second])


def _added_worth(radio: Radio, needs: Needs, sinr: Floats, listed: Ints) -> Callable[[Ints, Floats], Floats]:
    """What one more RB is worth to the listed flows, whose other RBs have these SINRs, (F, N)."""
    rbs, rate_bps = np.count_nonzero(sinr, axis=1), radio.rate_bps(sinr).sum(axis=1)
    if radio.link:  # one MCS serves all of a block's RBs, and follows about their harmonic mean
        inverse = np.divide(1, sinr, out=np.zeros(sinr.shape), where=sinr > 0).sum(axis=1)
        rate_bps = rbs * radio.rate_bps(rbs / np.maximum(inverse, LEAST_GAIN))
    before, least_sinr = needs.worth(np.arange(len(sinr)), rate_bps), for_floors(radio).least_sinr

    def worth(candidates: Ints, added_sinr: Floats) -> Floats:
        flows = listed[candidates]
        if radio.link:
            more = rbs[flows] + 1
            total_bps = more * radio.rate_bps(more / (inverse[flows] + 1 / (added_sinr + LEAST_GAIN)))
        else:
            total_bps = rate_bps[flows] + radio.rate_bps(added_sinr)
        added: Floats = np.maximum(needs.worth(flows, total_bps) - before[flows], 0) * (
            added_sinr >= least_sinr
        )
        return added

    return worth

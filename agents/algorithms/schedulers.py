"""`round-robin`, `pf` and `max-weight`: each relay alone on all RBs, with no X2. U flows, N RBs.

They have `online`'s reports, grants, forecasts and guard under the caps. See docs/rivals.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agents.algorithms.online.air import air_of, brief_algorithm, latency_and_hold_s
from agents.algorithms.staircase import for_floors
from agents.plugin import IDLE, Algorithm, Grants, Program, Relay
from agents.radio import LEAST_GAIN, Bools, Floats, Ints
from agents.round.algorithm import NoOptions

PF_SMOOTHING = 0.02
_LEAST_BPS = 1.0
_USUAL_CAP_SHARE = 0.1  # of the cap, that a relay is taken to hear of each other relay's UE
_USUAL_PAIR_SHARE = 0.3  # of the time, that another relay is taken to serve a pair
_UNDER_CAPS = 0.8  # beyond `online`'s guard, since these send at their caps more often
_HEADROOM = 20.0  # a hop gets no more than this times the SINR that its flow can use
_LEARNING_RATE, _MOST_CORRECTION = 0.15, 1e4
_HOPE = 5.0  # a full buffer's SINR is guessed this much higher, since only a flow that is served can learn
_FORGETTING = 0.02  # of a correction in dB, in a round that teaches nothing, so that a flow is tried again

_AddedBits = Callable[[int, list[int]], Floats]


@dataclass(frozen=True, eq=False)
class Queues:
    """What a rule chooses on. Bits are those of the coming hold."""

    added_bits: _AddedBits  # (N,) that each RB adds to a flow that holds these RBs
    backlog_bits: Floats  # (U,)
    full_buffer: Bools  # (U,)
    average_bps: Floats  # (U,) T, of what was delivered
    last_turn: Floats  # (U,) when each last got an RB; the lowest has waited longest
    first_rb: int = 0  # each relay starts its turns elsewhere, so that light loads do not meet


_Rule = Callable[[Queues], Ints]


def round_robin(queues: Queues) -> Ints:
    """Each RB's holder, (N,): the flows take one RB each in turn, blind to the channel."""
    first_bits, left_bits = _first_bits(queues), queues.backlog_bits.copy()
    holder, line = np.full(first_bits.shape[1], IDLE), np.argsort(queues.last_turn, kind="stable").tolist()
    for rb in np.roll(np.arange(len(holder)), -queues.first_rb):
        bits = first_bits[:, rb]
        wants = (bits > 0) & (queues.full_buffer | (left_bits > 0))
        if (ue := next((ue for ue in line if wants[ue]), None)) is not None:
            holder[rb], left_bits[ue] = ue, left_bits[ue] - bits[ue]
            line.append(line.pop(line.index(ue)))
    return holder


def proportional_fair(queues: Queues) -> Ints:
    """Each RB goes to the greatest rate / T, among the flows that still have something to send."""
    weight = 1 / np.maximum(queues.average_bps, _LEAST_BPS)
    return _greedily(queues, lambda left_bits: weight * (queues.full_buffer | (left_bits > 0)))


def max_weight(queues: Queues) -> Ints:
    """Each RB goes to the greatest backlog × rate. What no backlog needs goes to the fastest full buffer."""
    return _greedily(queues, lambda left_bits: np.maximum(left_bits, 1e-6 * queues.full_buffer))


def _greedily(queues: Queues, weight_of: Callable[[Floats], Floats]) -> Ints:
    """Grant the best pair of flow and RB, take its bits off the flow's backlog, and weigh again."""
    bits, left_bits = _first_bits(queues), queues.backlog_bits.copy()
    holder = np.full(bits.shape[1], IDLE)
    for _ in holder:
        merit = weight_of(left_bits)[:, None] * bits
        ue, rb = divmod(int(merit.argmax()), len(holder))
        if merit[ue, rb] <= 0:
            break
        holder[rb], left_bits[ue] = ue, left_bits[ue] - bits[ue, rb]
        bits[ue] = queues.added_bits(ue, np.flatnonzero(holder == ue).tolist())
        bits[:, holder != IDLE] = 0.0
    return holder


def _first_bits(queues: Queues) -> Floats:
    return np.array([queues.added_bits(ue, []) for ue in range(len(queues.backlog_bits))])


@dataclass
class _Record:
    """What a relay remembers of a flow."""

    average_bps: float = 0.0
    last_turn: float = -1.0
    correction: float = 1.0  # of its SINR, for the interference that the relay cannot know
    planned_bps: tuple[float, float] = (0.0, 0.0)  # in the last round, and in the one before

    def learn(self, delivered_bps: float, old_share: float) -> None:
        """`old_share` is the part of the last round in which the grants of the one before still held."""
        self.average_bps += PF_SMOOTHING * (delivered_bps - self.average_bps)
        planned_bps = (1 - old_share) * self.planned_bps[0] + old_share * self.planned_bps[1]
        if self.planned_bps[old_share > 0.5]:  # the grant that held for most of the round
            error = (delivered_bps - planned_bps) / max(delivered_bps, planned_bps)
            corrected = self.correction * 10 ** (_LEARNING_RATE * error)
            self.correction = min(max(corrected, 1 / _MOST_CORRECTION), _MOST_CORRECTION)
        else:
            self.correction **= 1 - _FORGETTING


def _schedule(rule: _Rule, relay: Relay) -> Program[Grants]:
    yield from ()  # it waits for nobody
    relay.begin_iteration()
    air, radio, records = air_of(relay), relay.radio, _records(relay)
    full_buffer = np.array([ue in air.reports and air.reports[ue].full_buffer for ue in range(len(records))])
    holder, (power_w, sinr) = np.full(radio.resource_blocks, IDLE), np.zeros((2, 2, radio.resource_blocks))
    planned_bps, runs_empty = np.zeros(len(records)), np.zeros(len(records), dtype=np.bool_)
    if air.reports:
        correction = np.array([record.correction for record in records])
        correction[full_buffer & relay.timing.in_time] *= _HOPE
        per_w = _sinr_per_w(relay) * correction[:, None]
        past = np.array([(record.average_bps, record.last_turn) for record in records]).T
        # The planning curve promises a rate at any SINR, but below this no MCS gets a block through.
        in_range = partial(_added_bits, relay, per_w, for_floors(radio).least_sinr)
        first_rb = relay.index * len(holder) // relay.relay_count
        queues = Queues(in_range, air.backlog_bits, full_buffer, past[0], past[1], first_rb)
        holder = _with_leftovers(rule, queues, partial(_added_bits, relay, per_w, 0.0))
        rbs = np.flatnonzero(holder != IDLE)
        for turn, rb in sorted(((rb - first_rb) % len(holder), rb) for rb in rbs.tolist()):
            records[holder[rb]].last_turn = relay.round * len(holder) + turn
        power_w[:, rbs] = _powers_w(relay, holder[rbs], rbs, per_w[:, holder[rbs], rbs])
        sinr[:, rbs] = power_w[:, rbs] * per_w[:, holder[rbs], rbs]
        np.add.at(planned_bps, holder[rbs], radio.rate_bps(sinr[:, rbs].min(axis=0)))
        runs_empty = ~full_buffer & (air.backlog_bits < planned_bps * _hold_s(relay))
        # A receiver's measurement beats the relay's guess, but a short burst is over before it is measured.
        sinr[:, ~runs_empty[holder]] = np.nan
    relay.believe(planned_bps.sum())
    # A flow that runs empty delivers less than its grants carry, which says nothing of its SINR.
    for record, rate_bps in zip(records, (planned_bps * ~runs_empty).tolist(), strict=True):
        record.planned_bps = rate_bps, record.planned_bps[0]
    return Grants(np.where(power_w[0] > 0, holder, IDLE), power_w[0], power_w[1], expected_sinr=sinr)


def _with_leftovers(rule: _Rule, queues: Queues, at_any_sinr: _AddedBits) -> Ints:
    """The RBs that the rule leaves idle go to the packets that got none, in range or not.

    A cell with RBs to spare is quieter than the relay takes it to be.
    """
    holder = rule(queues)
    is_idle, waits = holder == IDLE, ~queues.full_buffer & (queues.backlog_bits > 0)
    waits[holder[~is_idle]] = False
    if not (is_idle.any() and waits.any()):
        return holder
    leftovers = replace(queues, added_bits=lambda ue, held: at_any_sinr(ue, held) * (is_idle & waits[ue]))
    return np.where(is_idle, rule(leftovers), holder)


def _records(relay: Relay) -> list[_Record]:
    """Of its UEs, (U,), brought up to date with what each has delivered."""
    known = relay.memory.get("records", {})
    relay.memory["records"] = known = {number: known.get(number) or _Record() for number in relay.ue_numbers}
    latency_s, hold_s = latency_and_hold_s(relay, uses_x2=False)
    for record, delivered_bps in zip(known.values(), relay.delivered_bps.tolist(), strict=True):
        record.learn(delivered_bps, latency_s / hold_s)
    return list(known.values())


def _added_bits(relay: Relay, sinr_per_w: Floats, least_sinr: float, ue: int, held: list[int]) -> Floats:
    """One more RB thins the UE's power, and on a real link moves its block's MCS; (N,)."""
    radio, (first, second) = relay.radio, sinr_per_w[:, ue] * relay.flows.carries[ue]
    count = np.array([[max(1, len(held))], [len(held) + 1]])  # without that RB, and with it
    ue_w = np.minimum(_UNDER_CAPS * relay.flows.ue_cap_w[ue], radio.ue_power_w / count)
    before, after = np.minimum(ue_w * first, relay.power_limit_w * second)
    in_range = after >= least_sinr
    if radio.link:  # the MCS follows about the harmonic mean
        before, after = 1 / (before + LEAST_GAIN), 1 / (after + LEAST_GAIN)
        added_bps = count[1] * radio.rate_bps(count[1] / (after[held].sum() + after))
        added_bps -= len(held) * radio.rate_bps(count[0] / (before[held].sum() + LEAST_GAIN))
    else:
        after_bps = radio.rate_bps(after)
        added_bps = after_bps + (after_bps[held].sum() - radio.rate_bps(before[held]).sum())
    added_bits: Floats = np.where(in_range & (added_bps >= _LEAST_BPS), added_bps * _hold_s(relay), 0.0)
    return added_bits


def _hold_s(relay: Relay) -> float:
    """A snapshot's backlog is one second of the flow's floor."""
    return latency_and_hold_s(relay, uses_x2=False)[1] if relay.timing.in_time else 1.0


def _powers_w(relay: Relay, ues: Ints, rbs: Ints, sinr_per_w: Floats) -> Floats:
    """Of K grants, (2, K): an even share of each budget, under the caps, and no more than is of use."""
    radio = relay.radio
    ue_w = np.minimum(_UNDER_CAPS * relay.flows.ue_cap_w[ues, rbs], radio.ue_power_w / np.bincount(ues)[ues])
    limit_w = np.array(
        [ue_w, np.minimum(_UNDER_CAPS * relay.cap_w[rbs], radio.relay_power_w / max(1, len(rbs)))]
    )
    usable_sinr = np.minimum((limit_w * sinr_per_w).min(axis=0), radio.max_sinr)
    power_w: Floats = np.minimum(limit_w, _HEADROOM * usable_sinr / np.maximum(sinr_per_w, LEAST_GAIN))
    return power_w


def _sinr_per_w(relay: Relay) -> Floats:
    """Both hops' SINR per watt, (2, U, N), if the other relays and their UEs send much as this one does."""
    radio, flows, own, others = relay.radio, relay.flows, relay.index, relay.relay_count - 1
    at_relay_w = others * _USUAL_CAP_SHARE * radio.interference_cap_w
    to_pairs = np.delete(flows.downlink_gain, own, axis=1).sum(axis=1)
    to_enb = others * relay.enb_gain.mean() * (_USUAL_PAIR_SHARE + radio.enb_leak)
    at_end_w = np.where(flows.is_d2d[:, None], to_pairs, to_enb) * relay.power_limit_w.mean()
    first, second = flows.uplink_gain[:, own], flows.downlink_gain[:, own]
    return np.array([first / (radio.noise_w + at_relay_w), second / (radio.noise_w + at_end_w)])


def _algorithm(rule: _Rule) -> Algorithm:
    return replace(brief_algorithm(partial(_schedule, rule), NoOptions, uses_x2=False), hears_acks=True)


ROUND_ROBIN, PF, MAX_WEIGHT = map(_algorithm, (round_robin, proportional_fair, max_weight))

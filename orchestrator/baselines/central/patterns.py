"""The ways to use one RB: at most one flow from each of three relays, with their rates and powers.

The search starts from every seating, and goes on with variations of the promising ones.
Rates are log2(1 + SINR), in units of B/2, and powers are shares of their sender's budget. On real links the
unit is the planning curve's, and every SINR is divided by its gap.
"""

import itertools
import math
from dataclasses import dataclass, fields

import numpy as np

from agents.algorithms.staircase import for_floors
from agents.radio import LEAST_GAIN, Bools, Floats, Ints
from orchestrator.world.cell import Cell
from orchestrator.world.scoring import capped_powers_w

SEATS = 3  # on an RB: one for each relay


@dataclass(frozen=True, eq=False)
class Patterns:
    """P patterns. Seat l belongs to relay l, and an empty seat holds the flow index F."""

    rb: Ints  # (P,)
    flow: Ints  # (P, 3)
    rate: Floats  # (P, 3)
    ue_power: Floats  # (P, 3)
    relay_power: Floats  # (P, 3)

    def __len__(self) -> int:
        return len(self.rb)

    def __getitem__(self, which: Ints | Bools) -> "Patterns":
        return Patterns(*(getattr(self, field.name)[which] for field in fields(self)))


def joined(*parts: Patterns) -> Patterns:
    return Patterns(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Patterns)))


class ScaledCell:
    """A cell's gains over the noise at full budget, padded to three relays and with the idle flow F."""

    def __init__(self, cell: Cell) -> None:
        radio, flows, relays = cell.radio, len(cell.flows), len(cell.relays)
        self.idle, self.blocks = flows, radio.resource_blocks
        self.radio, gap = radio, radio.sinr_gap
        self.least = math.log2(1 + for_floors(radio).least_sinr / gap)  # of a link's rate
        self.ceiling = math.log2(1 + radio.max_sinr / gap) if radio.link else radio.max_efficiency
        floor = cell.required_bps / radio.bps_per_bit
        self.floor = np.append(np.maximum(floor, self.least * (floor > 0)), 0)
        self.is_d2d = np.append(cell.is_d2d, False)
        self.choices = [np.append(np.flatnonzero(cell.relay_of == seat), flows) for seat in range(SEATS)]

        self.uplink, self.downlink = np.full((2, flows + 1, SEATS, self.blocks), LEAST_GAIN)
        self.uplink[:flows, :relays] += cell.uplink_gain * radio.ue_power_w / radio.noise_w
        self.downlink[:flows, :relays] += cell.downlink_gain * radio.relay_power_w / radio.noise_w
        ue_cap_w, relay_cap_w = capped_powers_w(cell)
        self.most = np.zeros((2, flows + 1, self.blocks))  # by hop: the lesser of the cap and the budget
        self.most[0, :flows] = np.minimum(ue_cap_w / radio.ue_power_w, 1)
        self.most[1, :flows] = np.minimum(relay_cap_w[cell.relay_of] / radio.relay_power_w, 1)

        own = np.arange(flows + 1), np.append(cell.relay_of, 0)
        self.uplink[own] /= gap
        self.downlink[own] /= gap
        sinr = np.minimum(self.most[0] * self.uplink[own], self.most[1] * self.downlink[own])
        live = sinr * gap >= for_floors(radio).least_sinr
        self.most *= live
        self.alone = np.minimum(np.log2(1 + sinr), self.ceiling) * live  # (F + 1, N): with the RB to itself
        # (F + 1,): the floors that all RBs together could carry
        self.sought = (self.floor > 0) & (self.sure(self.alone).sum(axis=1) >= self.floor * (1 - 1e-9))

    def sure(self, rate: Floats) -> Floats:
        """What a link that is planned at this rate is sure to carry towards a floor."""
        if not (radio := self.radio).link:
            return rate
        sinr = (np.exp2(rate) - 1) * radio.sinr_gap * (1 + 1e-9)
        return for_floors(radio).rate_bps(sinr) / radio.bps_per_bit

    def rate_for(self, part: Floats) -> Floats:
        """The rate to plan, to be sure of this part of a floor."""
        if not (radio := self.radio).link:
            return part
        sinr = for_floors(radio).sinr_for(part * radio.bps_per_bit)
        return np.log2(1 + sinr * (1 + 1e-6) / radio.sinr_gap)

    def gains(self, rb: Ints, flow: Ints, seat: Ints) -> Floats:
        """Eqs. 3 to 5 for flows and their seats, (3, P) each: the gains (hop, hearer, sender, P)."""
        heard = self.is_d2d[flow][:, None] | self.is_d2d[flow] | np.eye(SEATS, dtype=np.bool_)[..., None]
        heard = np.where(heard, 1.0, self.radio.enb_leak)
        return np.array(
            [self.uplink[flow, seat[:, None], rb], heard * self.downlink[flow[:, None], seat, rb]]
        )

    def fill(self, rb: Ints, flow: Ints, rate: Floats, last: Ints, allowance: Floats) -> Patterns:
        """Hold two seats at their `rate` (P, 3), and give seat `last` (P,) the most that it can then have.

        `allowance` (2, P) is the share of its budget that a sender may use on each hop. Patterns in
        which the two cannot have their rates are left out.
        """
        each = np.arange(len(rb))
        seat = (last + np.arange(1, SEATS + 1)[:, None]) % SEATS
        seated = flow[each, seat]
        gain = self.gains(rb, seated, seat)
        most = np.minimum(self.most[:, seated, rb], allowance[:, None])
        target = self._useful(np.exp2(np.minimum(rate[each, seat[:2]], 100)) - 1)

        # On each hop the two held powers are base + slope · (the last one's power).
        with np.errstate(all="ignore"):
            need = target / gain[:, [0, 1], [0, 1]]
            mutual = need * gain[:, [0, 1], [1, 0]]
            margin = (1 - mutual[:, 0] * mutual[:, 1])[:, None]
            base = (need + mutual * need[:, ::-1]) / margin
            pushed = need * gain[:, :2, 2]
            slope = (pushed + mutual * pushed[:, ::-1]) / margin
            fits = ((margin > 1e-9) & (base <= most[:, :2])).all(axis=(0, 1))
            room = np.where(slope > 0, (most[:, :2] - base) / slope, np.inf).min(axis=1)
            room = np.minimum(room, most[:, 2])
            quiet = 1 + (gain[:, 2, :2] * base).sum(axis=1)
            echo = (gain[:, 2, :2] * slope).sum(axis=1)
            sinr = self._useful((room * gain[:, 2, 2] / (quiet + echo * room)).min(axis=0))
            own = np.minimum(sinr * quiet / np.maximum(gain[:, 2, 2] - sinr * echo, LEAST_GAIN), room)
            power = np.concatenate([base + slope * own[:, None], own[:, None]], axis=1)
            rates = np.log2(1 + np.vstack([target, sinr]))

        kept = np.flatnonzero(fits)
        back = (np.arange(SEATS) - last[kept, None] - 1) % SEATS, kept[:, None]
        flow = np.where(rates[back] > 0, flow[kept], self.idle)
        return Patterns(rb[kept], flow, rates[back], power[0][back], power[1][back])

    def at_least_powers(self, patterns: Patterns) -> Patterns:
        """The same rates, less any that carries nothing, on no more power than they need."""
        sinr = self._useful(np.exp2(patterns.rate) - 1)
        seats = np.broadcast_to(np.arange(SEATS)[:, None], (SEATS, len(patterns)))
        gain = np.moveaxis(self.gains(patterns.rb, patterns.flow.T, seats), 3, 1)  # (hop, P, hearer, sender)
        need = (sinr / np.diagonal(gain, axis1=2, axis2=3))[..., None]
        power = np.linalg.solve(np.where(np.eye(SEATS), 1, -need * gain), need)[..., 0] * (sinr > 0)
        return Patterns(patterns.rb, np.where(sinr > 0, patterns.flow, self.idle), np.log2(1 + sinr), *power)

    def _useful(self, sinr: Floats) -> Floats:
        """A SINR up to the ceiling, or 0 if it would carry nothing."""
        return np.where(sinr >= (2**self.least - 1) * (1 - 1e-9), np.minimum(sinr, 2**self.ceiling - 1), 0.0)


def every_seating(scaled: ScaledCell) -> Patterns:
    """All choices of flows on every RB: two of them at their floors, and the third as fast as it can go."""
    # A floor that no single RB carries is split evenly.
    best = np.maximum(scaled.sure(scaled.alone.max(axis=1)), 1e-9)
    part = scaled.rate_for(scaled.floor / np.maximum(np.ceil(scaled.floor / best), 1))
    seatings = np.array(list(itertools.product(*scaled.choices))).repeat(SEATS, axis=0)
    last = np.arange(len(seatings)) % SEATS
    useful = seatings[np.arange(len(last)), last] != scaled.idle
    seatings, last = seatings[useful], last[useful]
    # These allowances leave room in the budgets for other RBs.
    allowance = np.tile([[max(1 / 2, 1 / scaled.blocks)], [1 / scaled.blocks]], len(last))
    return joined(
        *(
            scaled.fill(np.full(len(last), rb), seatings, part[seatings], last, allowance)
            for rb in range(scaled.blocks)
        )
    )


def variations(scaled: ScaledCell, parents: Patterns, each: int, rng: np.random.Generator) -> Patterns:
    """`each` tries for every parent, with some of its flows, rates and power allowances drawn afresh."""
    parents = parents[np.arange(len(parents)).repeat(each)]
    count, shape = len(parents), parents.flow.shape
    others = np.column_stack([rng.choice(choices, count) for choices in scaled.choices])
    swapped = rng.random(shape) < 0.12
    flow = np.where(swapped, others, parents.flow)
    floor, alone = scaled.floor[flow], scaled.alone[flow, parents.rb[:, None]]
    least_parts = np.maximum(np.ceil(floor / np.maximum(scaled.sure(alone), 1e-9)), 1)
    rates = np.array(
        [
            np.where(swapped, scaled.rate_for(floor), parents.rate),
            parents.rate * np.exp(0.15 * rng.standard_normal(shape)),
            scaled.rate_for(floor / least_parts),
            scaled.rate_for(floor / (least_parts + rng.geometric(0.6, shape))),
            alone * rng.random(shape),
            np.zeros(shape),
        ]
    )
    kind = rng.choice(len(rates), shape, p=[0.45, 0.15, 0.15, 0.08, 0.14, 0.03])
    rate = np.take_along_axis(rates, kind[None], axis=0)[0] * (flow != scaled.idle)
    last = np.where(rng.random(count) < 0.6, parents.rate.argmax(axis=1), rng.integers(SEATS, size=count))
    # One over a whole number, so that several patterns fill a budget exactly.
    allowance = 1 / np.floor((2 * scaled.blocks) ** rng.random((2, count)))
    return scaled.fill(parents.rb, flow, rate, last, allowance)

"""One cell with all its gains, and an allocation on it. F flows, L relays, N RBs, D pairs."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from agents.radio import Bools, Floats, Ints, Radio

_Scalar = TypeVar("_Scalar", bound=np.generic)
# From places among the flattened uplink gains and among the downlink ones, of any shapes, to the gains there.
GainsAt: TypeAlias = Callable[[Ints, Ints], tuple[Floats, Floats]]
UNASKED = -1  # a place whose gain is not needed, since it will be multiplied by 0


@dataclass(frozen=True)
class Flow:
    id: str  # its transmitter
    relay: int  # index into Cell.relays
    rx: str | None  # None for a cellular flow
    required_bps: float


class Series(Protocol):
    """A cell's gains over T steps, from `begin` up to `end`. Step 0 has the cell's own.

    A step's gains are the same, whatever range they are asked in and whatever was asked before.
    """

    step_ms: float

    def relayed_gains(self, begin: int, end: int) -> tuple[Floats, Floats]:
        """The linear uplink and downlink gains, (T, F, L, N) each. The caller must not change them."""

    def gains_over(self, begin: int, end: int) -> GainsAt:
        """For whoever needs only some of those. They come with a first axis of steps."""
        return partial(gains_at, *self.relayed_gains(begin, end))

    def prepare(self, begin: int, end: int) -> None:
        """Do now what would make the relayed gains of these steps, or of the first of them, quick."""
        return

    def direct_gain(self, begin: int, end: int) -> Floats:
        """(T, F, D, N) linear. Raises InputError where a gains file lacks those links."""

    def positions_m(self, step: int) -> Mapping[str, tuple[float, float]] | None: ...


class Gains(Protocol):
    """A cell's gains, at one time or with a first axis of steps."""

    @property
    def gains_at(self) -> GainsAt: ...

    @property
    def direct_gain(self) -> Callable[[], Floats]: ...


@dataclass(frozen=True, eq=False)
class Cell:
    radio: Radio
    enb: str
    relays: tuple[str, ...]
    flows: tuple[Flow, ...]
    uplink_gain: Floats  # (F, L, N) linear, each flow's transmitter to each relay
    downlink_gain: Floats  # (F, L, N) linear, each relay to the flow's D2D receiver or to the eNB
    # (F, D, N) linear, each transmitter to each D2D receiver. A call, because it is large and
    # only direct links need it. Raises InputError where a gains file lacks those links.
    direct_gain: Callable[[], Floats]
    positions_m: Mapping[str, tuple[float, float]] | None = None
    series: Series | None = None  # None in a snapshot, and for gains that stand still
    step_ms: float | None = None  # of a recording, which a snapshot's block lasts too
    filled_gains: int = 0  # how many of the needed gains are channel.missing_gain_db
    warnings: tuple[str, ...] = ()  # what a user should know of its input, a sentence or two each
    cell_count: int = 1  # C. With more, this is so many cells `side_by_side`, each with F / C of the flows.

    @cached_property
    def relay_of(self) -> Ints:
        return np.array([flow.relay for flow in self.flows], dtype=np.int64)

    @cached_property
    def is_d2d(self) -> Bools:
        return np.array([flow.rx is not None for flow in self.flows], dtype=np.bool_)

    @cached_property
    def required_bps(self) -> Floats:
        return np.array([flow.required_bps for flow in self.flows], dtype=np.float64)

    @cached_property
    def foreign(self) -> Bools:
        """(F, L): the relays that are not the flow's own."""
        foreign: Bools = self.relay_of[:, None] != np.arange(len(self.relays))
        return foreign

    @cached_property
    def cell_of(self) -> Ints:
        """(F,) among cells side by side, each flow's."""
        return np.arange(self.cell_count).repeat(len(self.flows) // self.cell_count)

    @cached_property
    def pairs(self) -> Ints:
        """(C, D) each cell's flows that are pairs."""
        return np.flatnonzero(self.is_d2d).reshape(self.cell_count, -1)

    @cached_property
    def relay_rbs(self) -> Ints:
        """(F·N,) for each flow and RB, its place among the (C, L, N) RBs of the relays."""
        relays, rbs = self.cell_of * len(self.relays) + self.relay_of, self.radio.resource_blocks
        return np.ravel(relays[:, None] * rbs + np.arange(rbs))

    @property
    def live_hops(self) -> tuple[Bools, Bools]:
        """The RBs on which each flow's first hop, and its second, can carry anything; (F, N) each."""
        own = np.arange(len(self.flows)), self.relay_of
        return self.radio.live_hops(self.uplink_gain[own], self.downlink_gain[own])

    def places(self, flows: Ints, relays: Ints, rbs: Ints) -> Ints:
        """Where these links are in the (F, L, N) gains, once those are flattened."""
        return (flows * len(self.relays) + relays) * self.radio.resource_blocks + rbs

    def gains_at(self, uplinks: Ints, downlinks: Ints) -> tuple[Floats, Floats]:
        return gains_at(self.uplink_gain, self.downlink_gain, uplinks, downlinks)

    def victim_gain(self) -> Floats:
        """Eq. 10: each relay's strongest linear gain to another relay's D2D receiver, or 0; (..., C·L, N)."""
        to_pairs = self.downlink_gain.take(self.pairs, axis=-3) * self.foreign[self.pairs][..., None]
        strongest: Floats = np.maximum.reduce(to_pairs, axis=-3, initial=0.0)
        return strongest.reshape(*strongest.shape[:-3], -1, strongest.shape[-1])

    def direct_victim_gain(self, direct_gain: Floats) -> Floats:
        """Each UE's strongest linear gain to another relay's D2D receiver, (F, N) from (F, D, N)."""
        victims = self.relay_of[:, None] != self.relay_of[self.is_d2d]
        strongest: Floats = direct_gain.max(axis=-2, where=victims[..., None], initial=0.0)
        return strongest

    def with_gains(
        self, uplink_gain: Floats, downlink_gain: Floats, direct_gain: Callable[[], Floats]
    ) -> "Cell":
        """The same nodes with other gains, and no series. What is cached of the flows carries over."""
        other = object.__new__(Cell)
        vars(other).update(
            vars(self),
            uplink_gain=uplink_gain,
            downlink_gain=downlink_gain,
            direct_gain=direct_gain,
            series=None,
        )
        return other

    def by_cell(self, by_flow: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """(C, F / C, ...) from (F, ...)."""
        return by_flow.reshape(self.cell_count, len(by_flow) // self.cell_count, *by_flow.shape[1:])

    def parts(self) -> list["Cell"]:
        """The cells that are side by side in this one, each with its present gains."""
        if self.cell_count == 1:
            return [self]
        count = len(self.flows) // self.cell_count
        gains = zip(self.by_cell(self.uplink_gain), self.by_cell(self.downlink_gain), strict=True)
        return [
            Cell(self.radio, self.enb, self.relays, self.flows[at * count :][:count], *own, self.direct_gain)
            for at, own in enumerate(gains)
        ]

    def flows_through(self, nodes: Set[str]) -> Bools:
        """(F,): the flows whose UE or whose relay is one of these."""
        if not nodes:
            return np.zeros(len(self.flows), dtype=np.bool_)
        return np.array([flow.id in nodes or self.relays[flow.relay] in nodes for flow in self.flows])

    def on_relays(self, relay_of: Ints) -> "Cell":
        """The same cell with its flows on these relays, (F,)."""
        if np.array_equal(relay_of, self.relay_of):
            return self
        moved = zip(self.flows, relay_of.tolist(), strict=True)
        return replace(self, flows=tuple(replace(flow, relay=relay) for flow, relay in moved))


@dataclass(frozen=True, eq=False)
class Allocation:
    """A flow holds an RB where its UE power is positive."""

    ue_power_w: Floats  # (F, N)
    relay_power_w: Floats  # (F, N)
    direct: Bools | None = None  # (F, N) where a pair uses its direct link; None if none does

    @classmethod
    def empty(cls, cell: Cell) -> "Allocation":
        return cls(*np.zeros((2, len(cell.flows), cell.radio.resource_blocks)))

    def of_flows(self, kept: Bools) -> "Allocation":
        """Without the grants of the other flows; `kept` is (F,)."""
        if kept.all():
            return self
        rows = kept[:, None]
        direct = None if self.direct is None else self.direct & rows
        return Allocation(self.ue_power_w * rows, self.relay_power_w * rows, direct)


def gains_at(
    uplink_gain: Floats, downlink_gain: Floats, uplinks: Ints, downlinks: Ints
) -> tuple[Floats, Floats]:
    """Of (..., F, L, N) gains. One `take` is several times quicker than an index on three axes."""
    flat = *uplink_gain.shape[:-3], -1
    return uplink_gain.reshape(flat).take(uplinks, axis=-1), downlink_gain.reshape(flat).take(
        downlinks, axis=-1
    )


def on_best_relays(cell: Cell, free: Bools) -> Cell:
    """The cell with each `free` flow, (F,), on the relay whose weaker hop is strongest."""
    strength_w = cell.radio.weaker_hop_w(cell.uplink_gain.mean(axis=2), cell.downlink_gain.mean(axis=2))
    return cell.on_relays(np.where(free, strength_w.argmax(axis=1), cell.relay_of))

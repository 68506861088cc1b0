"""A cell as a user's program sees it. docs/python.md says what is promised. F flows, L relays, N RBs."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents.radio import Bools, Floats, Ints
from orchestrator.errors import InputError
from orchestrator.files import csv_text, write_files
from orchestrator.input import Scenario
from orchestrator.input.given_arrays import check_shape, check_values, checked_power_w, real_array
from orchestrator.input.limits import check_cell_size
from orchestrator.input.scenario.load import Overrides, by_key, scenario_from
from orchestrator.world.cell import Allocation, Cell, Flow
from orchestrator.world.held_cell import SHAPING, HeldCell, check_fits_arrays, resettled
from orchestrator.world.reception import sinr_per_w
from orchestrator.world.rounds import View
from orchestrator.world.scoring import capped_powers_w

_ARRAYS = ("uplink_gain", "downlink_gain", "relay_of", "is_d2d", "required_bps")
_CONSTANTS = {  # and their names in `Radio`
    "noise_w": "noise_w",
    "rb_bandwidth_hz": "rb_bandwidth_hz",
    "max_efficiency": "max_efficiency",
    "ue_budget_w": "ue_power_w",
    "relay_budget_w": "relay_power_w",
}
_NO_FILE = "(arrays)"  # stands where a scenario names its gains file

Kind = TypeVar("Kind", bound=np.generic)


@dataclass(frozen=True, eq=False, repr=False)
class UserCell:
    """Get one from `load_cell` or `make_cell`."""

    uplink_gain: Floats  # (F, L, N) linear, each flow's transmitter to each relay
    downlink_gain: Floats  # (F, L, N) linear, each relay to the flow's receiver or to the eNB
    relay_of: Ints  # (F,)
    is_d2d: Bools  # (F,)
    required_bps: Floats  # (F,)
    flow_ids: tuple[str, ...]
    relay_ids: tuple[str, ...]
    noise_w: float  # in one RB
    rb_bandwidth_hz: float
    max_efficiency: float
    ue_budget_w: float
    relay_budget_w: float
    ue_cap_w: Floats  # (F, N) the most that keeps the interference cap
    relay_cap_w: Floats  # (F, N) the same for the flow's relay
    seed: int
    drop: int
    time_ms: float
    backlog_bits: Floats  # (F,)
    delivered_bps: Floats  # (F,)
    _held: HeldCell

    def sinr(self, ue_power_w: ArrayLike, relay_power_w: ArrayLike) -> Floats:
        """Eqs. 3 to 5: both hops' linear SINR on this cell's gains, (2, F, N), for (F, N) powers in watts."""
        cell, shape = held_by(self).cell, self.ue_cap_w.shape
        powers_w = np.array(
            [
                checked_power_w(ue_power_w, "ue_power_w", shape),
                checked_power_w(relay_power_w, "relay_power_w", shape),
            ]
        )
        sinr: Floats = powers_w * sinr_per_w(cell, Allocation(*powers_w))
        return sinr

    def rate_bps(self, sinr: ArrayLike) -> Floats:
        """Eq. 11: what one RB carries at the weaker hop's linear SINR. On real links, a smooth curve."""
        return self._held.cell.radio.rate_bps(real_array(sinr, "sinr"))

    def sinr_for(self, rate_bps: ArrayLike) -> Floats:
        """The inverse of `rate_bps`."""
        return self._held.cell.radio.sinr_for(real_array(rate_bps, "rate_bps"))

    def __repr__(self) -> str:
        flows, relays, blocks = self.uplink_gain.shape
        return f"<Cell: {flows} flows, {self.is_d2d.sum()} of them D2D, {relays} relays, {blocks} RBs>"


def user_cell(held: HeldCell, view: View | None = None) -> UserCell:
    """Its arrays are copies. They are read-only, unless a function is to decide on that view."""

    def own(array: NDArray[Kind]) -> NDArray[Kind]:
        copy = array.copy()
        copy.flags.writeable = view is not None
        return copy

    cell = held.cell
    ue_cap_w, relay_cap_w = capped_powers_w(cell)
    return UserCell(
        uplink_gain=own(cell.uplink_gain),
        downlink_gain=own(cell.downlink_gain),
        relay_of=own(cell.relay_of),
        is_d2d=own(cell.is_d2d),
        required_bps=own(cell.required_bps),
        flow_ids=tuple(flow.id for flow in cell.flows),
        relay_ids=cell.relays,
        **{name: getattr(cell.radio, of_radio) for name, of_radio in _CONSTANTS.items()},
        ue_cap_w=own(ue_cap_w),
        relay_cap_w=own(relay_cap_w[cell.relay_of]),
        seed=held.seed,
        drop=held.drop,
        time_ms=view.start_ms if view else 0.0,
        backlog_bits=own(view.backlog_bits if view else np.zeros(len(cell.flows))),
        delivered_bps=own(view.delivered_bps if view else np.zeros(len(cell.flows))),
        _held=held,
    )


def held_by(cell: UserCell) -> HeldCell:
    """What it was made from, or a cell of its arrays as they are now if a program has edited those."""
    held, made = cell._held, cell._held.cell
    for name, of_radio in _CONSTANTS.items():
        if getattr(cell, name) != getattr(made.radio, of_radio):
            raise InputError(
                f"cell.{name} was changed, but it follows from the settings. Change those instead."
            )
    if all(_is_same(getattr(cell, name), getattr(made, name)) for name in _ARRAYS):
        return held
    settings = {name: keys for name, keys in held.scenario.given().items() if name not in SHAPING}
    settings.get("radio", {}).pop("resource_blocks", None)
    for key in ("trace", "trace_start_s"):  # the arrays stand for the places too
        settings.get("mobility", {}).pop(key, None)
    if made.step_ms:
        settings.setdefault("time", {})["step_ms"] = made.step_ms
    same_nodes = np.shape(cell.uplink_gain)[:2] == made.uplink_gain.shape[:2] and _is_same(
        cell.is_d2d, made.is_d2d
    )
    if same_nodes and held.scenario.events:  # with a trace's comings and goings
        settings["events"] = [event.model_dump() for event in held.scenario.events]
    uplink_gain, downlink_gain, relay_of, is_d2d, required_bps = (getattr(cell, name) for name in _ARRAYS)
    edited = cell_from_arrays(
        uplink_gain, downlink_gain, relay_of, is_d2d, required_bps, settings, made if same_nodes else None
    )
    return replace(edited, seed=held.seed, drop=held.drop)


def _is_same(given: Any, made: NDArray[Any]) -> bool:
    return not np.ma.is_masked(given) and np.array_equal(given, made)


def cell_from_arrays(
    uplink_gain: object,
    downlink_gain: object,
    relay_of: object,
    is_d2d: object,
    required_bps: object,
    overrides: Overrides,
    named_as: Cell | None = None,
) -> HeldCell:
    """Its nodes are named as a random cell's are, unless they are those of another cell."""
    uplink, downlink = _gains(uplink_gain, downlink_gain)
    count, relay_count, blocks = uplink.shape
    check_cell_size(count, relay_count, blocks, "The cell")
    on, pairs = _by_flow(relay_of, "relay_of", count), _by_flow(is_d2d, "is_d2d", count)
    check_values(on, "relay_of", np.isin(on, range(relay_count)), f"Give 0 to {relay_count - 1}.")
    check_values(pairs, "is_d2d", np.isin(pairs, (0, 1)), "Give True for a pair, False for a cellular flow.")
    _check_one_enb(downlink, pairs == 0)

    relays = tuple(f"relay-{relay}" for relay in range(relay_count))
    flows = tuple(
        Flow(f"d2d-{f}", int(on[f]), f"d2d-{f}-rx", 0.0)
        if pairs[f]
        else Flow(f"cue-{f}", int(on[f]), None, 0.0)
        for f in range(count)
    )
    enb = "enb"
    if named_as:
        enb, relays, flows = named_as.enb, named_as.relays, named_as.on_relays(on.astype(np.int64)).flows
    settings: dict[str, Any] = {
        "radio": {"resource_blocks": blocks},
        "channel": {"gains": _NO_FILE},
        "cell": {"enb": enb, "relays": relays},
        "flows": [
            {"tx": flow.id, "relay": relays[flow.relay], "rx": flow.rx, "required_bps": floor_bps}
            for flow, floor_bps in zip(flows, _floors_bps(required_bps, count), strict=True)
        ],
    }
    check_fits_arrays(by_key(overrides), blocks)
    scenario = scenario_from(settings, None, overrides)
    cell = Cell(scenario.radio_in_watts(), enb, relays, flows, uplink, downlink, _no_direct_gain)
    return HeldCell(resettled(cell, scenario), scenario, is_arrays=True)


def with_gains_written(held: HeldCell, scenario: Scenario, out: Path) -> Scenario:
    """For a result that can be run again. The file is named by its content, so it replaces no other."""
    from orchestrator.input.gains.rows import COLUMNS

    cell, name = held.cell, f"gains-{held.checksum()[:12]}.csv"
    links: dict[tuple[str, str], Floats] = {}
    for flow, uplink, downlink in zip(cell.flows, cell.uplink_gain, cell.downlink_gain, strict=True):
        for index, relay in enumerate(cell.relays):
            links[flow.id, relay], links[relay, flow.rx or cell.enb] = uplink[index], downlink[index]
    with np.errstate(divide="ignore"):
        rows = [
            (*link, *at) for link, gain in links.items() for at in enumerate((10 * np.log10(gain)).tolist())
        ]
    write_files(out, {name: csv_text(COLUMNS, rows)})
    channel = scenario.channel.model_copy(update={"gains": (out / name).absolute()})
    return scenario.model_copy(update={"channel": channel})


def _gains(uplink_gain: object, downlink_gain: object) -> tuple[Floats, Floats]:
    uplink = real_array(uplink_gain, "uplink_gain", masked_is_zero=True)
    downlink = real_array(downlink_gain, "downlink_gain", masked_is_zero=True)
    if uplink.ndim != 3 or not uplink.size:
        raise InputError(
            f"uplink_gain has the shape {uplink.shape}. Give (flows, relays, RBs), none of them 0."
        )
    check_shape(downlink, "downlink_gain", uplink.shape, "(flows, relays, RBs) as in uplink_gain")
    mend = (
        "Give linear power gains from 0 to 1, with the path loss in them; from dB that is 10**(gain_db / 10)."
    )
    for name, gain in (("uplink_gain", uplink), ("downlink_gain", downlink)):
        check_values(gain, name, (gain >= 0) & (gain <= 1), mend)
    return uplink, downlink


def _by_flow(given: object, name: str, count: int) -> Floats:
    """(F,), also from a row or a column as MATLAB keeps them."""
    array = np.atleast_1d(real_array(given, name).squeeze())
    check_shape(array, name, (count,), "one for each flow along the gains' first axis")
    return array


def _floors_bps(required_bps: object, count: int) -> list[float | None]:
    if required_bps is None:
        return [None] * count
    given = real_array(required_bps, "required_bps")
    floors = _by_flow(given if given.ndim else np.full(count, given), "required_bps", count)
    check_values(floors, "required_bps", (floors >= 0) & (floors <= 1e12), "Give bit/s, from 0 to 1e12.")
    return list(floors.tolist())


def _check_one_enb(downlink: Floats, is_cellular: Bools) -> None:
    cellular = np.flatnonzero(is_cellular)
    if (other := cellular[(downlink[cellular] != downlink[cellular[:1]]).any(axis=(1, 2))]).size:
        raise InputError(
            f"downlink_gain[{other[0]}] differs from downlink_gain[{cellular[0]}], but both flows are "
            "cellular, so both rows are the relays' gains to the one eNB. Give them the same row."
        )


def _no_direct_gain() -> Floats:
    raise InputError("A cell made of arrays has no UE-UE gains. Give a scenario whose gains file has them.")

"""The scenario: every setting of a run, checked."""

import contextlib
import dataclasses
import math
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field, PrivateAttr

from agents.algorithms import own_code
from agents.algorithms.catalog import (
    SCHEDULERS,
    UnknownAlgorithmError,
    algorithm_names,
    built_in_names,
    load_algorithm,
)
from agents.radio import Radio
from agents.radio.link import Link
from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.input.complaints import shown, suggestion
from orchestrator.input.scenario.record import CHECKSUM, FILE_KEYS, holder_of
from orchestrator.input.settings import (
    MOST_FLOWS,
    CellSettings,
    ChannelSettings,
    DelaySettings,
    DemandSettings,
    DirectSettings,
    DiscoverySettings,
    EventSettings,
    FileLayoutSettings,
    FlowSettings,
    LayoutSettings,
    LinkSettings,
    MobilitySettings,
    NetworkSettings,
    PropagationSettings,
    RadioSettings,
    Section,
    SignallingSettings,
    TimeSettings,
    TrafficSettings,
)
from orchestrator.input.traces import Track
from orchestrator.input.units import watts

if TYPE_CHECKING:
    from orchestrator.input.gains.fitted import Gains

ALWAYS_RECORDED = ("paper", "joint")
_PLACES_UES = {"cellular_per_relay", "d2d_per_relay", "d2d_radius_m", "d2d_distance_m", "coverage_radius_m"}
_PLACES_RELAYS = {"shape", "relays", "relay_distance_m"}


@dataclasses.dataclass(frozen=True)
class OwnPlaces:
    """What the nodes file and the trace say of the cell's nodes, by name. It goes with its scenario."""

    checksums: dict[str, str | None]
    tracks: dict[str, Track] = dataclasses.field(compare=False)  # one sample, for a node that stands
    heights_m: dict[str, float] = dataclasses.field(compare=False)
    warnings: tuple[str, ...] = dataclasses.field(compare=False)


class Scenario(Section):
    """Get one from `load_scenario` or `changed`, which also check the sections against each other."""

    radio: RadioSettings = RadioSettings()
    demand: DemandSettings = DemandSettings()
    layout: LayoutSettings = LayoutSettings()
    channel: ChannelSettings = ChannelSettings()
    cell: CellSettings | None = None
    flows: tuple[FlowSettings, ...] = Field(default=(), max_length=MOST_FLOWS)
    delay: DelaySettings = DelaySettings()
    direct: DirectSettings = DirectSettings()
    network: NetworkSettings = NetworkSettings()
    time: TimeSettings = TimeSettings()
    mobility: MobilitySettings = MobilitySettings()
    signalling: SignallingSettings = SignallingSettings()
    link: LinkSettings = LinkSettings()
    traffic: TrafficSettings = TrafficSettings()
    discovery: DiscoverySettings = DiscoverySettings()
    events: tuple[EventSettings, ...] = Field(default=(), max_length=100_000)
    algorithms: dict[str, dict[str, Any]] = Field(default={}, exclude=True)  # the keys that were set
    source: Path | None = Field(default=None, exclude=True)
    _own_places: OwnPlaces | None = PrivateAttr(default=None)
    _before_filling: dict[str, Any] = PrivateAttr(default={})

    @property
    def is_random(self) -> bool:
        """Whether its gains are drawn, on a layout or on the user's own places."""
        return self.channel.gains is None

    @property
    def has_own_places(self) -> bool:
        return self.is_random and bool(self.channel.nodes or self.mobility.trace)

    @property
    def own_places(self) -> OwnPlaces | None:
        return self._own_places

    def filled_in(self, places: OwnPlaces, **sections: object) -> "Scenario":
        """With sections that follow from its places. They are no settings, and a change renews them."""
        filled = self.model_copy(update=sections)
        filled._own_places = places
        filled._before_filling = {name: getattr(self, name) for name in sections} | self._before_filling
        return filled

    def without_events(self) -> "Scenario":
        """Neither its own nor its trace's, also after a change."""
        still = self.model_copy(update={"events": ()})
        still._before_filling = {name: of for name, of in self._before_filling.items() if name != "events"}
        return still

    def unused_layout(self) -> set[str]:
        """The keys of [layout] that the user's own places stand for."""
        if not self.has_own_places:
            return set()
        return _PLACES_UES | _PLACES_RELAYS if self._before_filling.get("cell", self.cell) else _PLACES_UES

    @property
    def in_time(self) -> bool:
        return self.time.duration_ms > 0

    @property
    def direct_power_w(self) -> float:
        return watts(self.radio.ue_power_dbm if self.direct.power_dbm is None else self.direct.power_dbm)

    @property
    def longest_deadline_ms(self) -> float:
        return max(self.traffic_of(is_d2d).deadline_ms or 0 for is_d2d in (False, True))

    @property
    def agent_count(self) -> int:
        return len(self.relay_ids()) + len(self.ue_ids())

    def radio_in_watts(self) -> Radio:
        link, most = self.link, self.radio.max_efficiency or math.inf
        return self.radio.in_watts(
            link.mcs and Link(link.mcs, link.data_share, link.loss_db, link.bler_target, most)
        )

    def traffic_of(self, is_d2d: bool) -> TrafficSettings:
        """[traffic] as it holds for that class of flow, with its deadline set."""
        own = (self.traffic.d2d if is_d2d else self.traffic.cellular).model_dump(exclude_none=True)
        return self.traffic.model_copy(
            update={"deadline_ms": self.traffic.deadline_ms or self.time.deadline_ms} | own
        )

    def unused_packet_traces(self) -> list[str]:
        """The keys that name one which neither class of flow takes its packets from."""
        used = [each.file for each in map(self.traffic_of, (False, True)) if each.model == "trace"]
        return [key for key, path in self.files().items() if key.startswith("traffic.") and path not in used]

    def relay_ids(self) -> list[str]:
        return list(self.ues_by_relay())

    def ue_ids(self) -> list[str]:
        """In the order of the flows."""
        return [flow.tx for flow in self.flows] or [ue for ues in self.ues_by_relay().values() for ue in ues]

    def ues_by_relay(self) -> dict[str, list[str]]:
        """The agents' ids, which depend on no seed and no gain. A flow without a relay is under the first."""
        if self.cell:
            ues_of: dict[str, list[str]] = {relay: [] for relay in self.cell.relays}
            for flow in self.flows:
                ues_of[flow.relay or self.cell.relays[0]].append(flow.tx)
            return ues_of
        kinds = ["cue"] * self.layout.cellular_per_relay + ["d2d"] * self.layout.d2d_per_relay
        return {
            f"relay-{relay}": [f"{kind}-{index}" for index, kind in enumerate(kinds, relay * len(kinds))]
            for relay in range(self.layout.relays)
        }

    def read_gains(self) -> "Gains":
        """Only for a cell with its own gains."""
        from orchestrator.input.gains.fitted import read_gains
        from orchestrator.input.gains.table import Request

        assert self.cell
        assert self.channel.gains
        # A cell of pairs alone needs no gain to its eNB.
        ends = [flow.rx or self.cell.enb for flow in self.flows]
        names = tuple(dict.fromkeys([*self.cell.relays, *self.ue_ids(), *ends]))
        blocks = self.radio.resource_blocks if "resource_blocks" in self.radio.model_fields_set else None
        return read_gains(Request(self.channel.gains, self.channel, names, blocks, self.time.duration_ms))

    def options(self, algorithm: str) -> Any:
        """An instance of that algorithm's options dataclass."""
        try:
            options: Any = load_algorithm(algorithm).options
        except UnknownAlgorithmError:
            advice = suggestion(algorithm, algorithm_names())
            raise InputError(f"There is no algorithm {shown(algorithm)}. {advice}") from None
        # Two algorithms of one file share a section.
        given, keys = self.algorithms.get(section_of(algorithm), {}), dataclasses.fields(options)
        return options(**{key.name: given[key.name] for key in keys if key.name in given})

    def given(self) -> dict[str, Any]:
        """Only the settings that were set, as a scenario file would hold them."""
        plain = self.model_copy(update=self._before_filling)
        return plain.model_dump(mode="json", exclude_unset=True, exclude_none=True) | self.algorithms

    def settings(self, *used: str) -> dict[str, Any]:
        """Every setting that applies, ready for JSON. Paths are absolute; each file has a checksum.

        Any other algorithm has its section if one of its keys was set, or if it is among those `used`.
        """
        settings = self._random_cell_settings() if self.is_random else self._own_gains_settings()
        for dotted, content in self.checksums().items():
            section, key = holder_of(dotted, settings)
            section[key + CHECKSUM] = content
        for name in (*ALWAYS_RECORDED, *map(algorithm_of, self.algorithms), *used):
            settings[section_of(name)] = dataclasses.asdict(self.options(name))
        return settings

    def _random_cell_settings(self) -> dict[str, Any]:
        unused: Any = {"channel": set(FileLayoutSettings.model_fields), "layout": self.unused_layout()}
        unused |= {} if self.has_own_places else {"cell": True, "flows": True}
        return self.model_copy(update=self._before_filling).model_dump(mode="json", exclude=unused)

    def _own_gains_settings(self) -> dict[str, Any]:
        unset = FileLayoutSettings.model_fields.keys() - self.channel.model_dump(exclude_defaults=True).keys()
        unused: Any = {"layout": True, "channel": {*PropagationSettings.model_fields, *unset}}
        settings = self.model_dump(mode="json", exclude=unused)
        if self.layout.attach == "best":
            settings["layout"] = {"attach": "best"}
        if self.channel.gains and self.channel.gains.is_file():  # a pipe cannot be read again
            with contextlib.suppress(InputError):  # building the cell reports a bad file
                gains = self.read_gains()
                settings["radio"]["resource_blocks"] = gains.resource_blocks
                settings["time"]["step_ms"] = gains.step_ms or self.time.step_ms
        return settings

    def files(self) -> dict[str, Path]:
        """Those that it names, by their setting, such as channel.gains."""
        found = {
            key: reduce(lambda at, name: at and getattr(at, name), key.split("."), self) for key in FILE_KEYS
        }
        return {key: path for key, path in found.items() if isinstance(path, Path)}

    def checksums(self) -> dict[str, str | None]:
        """Of its `files`, as they were read."""
        read = self._own_places.checksums if self._own_places else {}
        return {key: read.get(key) or checksum(path) for key, path in self.files().items()}

    def input_files(self) -> list[Path]:
        return [path for path in (self.source, *self.files().values()) if path]


def section_of(algorithm: str) -> str:
    """Where its options stand: its name, or for code that is not installed its module's, if that is free."""
    taken = {*Scenario.model_fields, "preset"}
    if not own_code.is_reference(algorithm):
        return f"own_{algorithm}" if algorithm in taken else algorithm
    module, _ = own_code.parts(algorithm)
    # The built-in schedulers have no options, so a user's pf.py keeps its section.
    without_options = set(SCHEDULERS).intersection(built_in_names())
    return f"own_{module}" if module in taken.union(algorithm_names()) - without_options else module


def algorithm_of(section: str) -> str:
    """The reverse, among the code that has been allowed."""
    names = (*reversed(own_code.allowed), section.removeprefix("own_"))
    return next((name for name in names if section_of(name) == section), section)

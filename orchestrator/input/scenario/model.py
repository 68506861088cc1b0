"""The scenario: every setting of a run, checked."""

import contextlib
import dataclasses
from pathlib import Path
from typing import Any

from pydantic import Field

from agents.algorithms import own_code
from agents.algorithms.catalog import UnknownAlgorithmError, algorithm_names, load_algorithm
from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.input.complaints import shown, suggestion
from orchestrator.input.gains.fitted import Gains, read_gains
from orchestrator.input.gains.table import Request
from orchestrator.input.scenario.record import CHECKSUM_KEY
from orchestrator.input.settings import (
    MOST_FLOWS,
    CellSettings,
    ChannelSettings,
    DelaySettings,
    DemandSettings,
    DirectSettings,
    EventSettings,
    FileLayoutSettings,
    FlowSettings,
    LayoutSettings,
    MobilitySettings,
    NetworkSettings,
    PropagationSettings,
    RadioSettings,
    Section,
    SignallingSettings,
    TimeSettings,
)
from orchestrator.input.units import watts

ALWAYS_RECORDED = ("paper", "joint")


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
    events: tuple[EventSettings, ...] = Field(default=(), max_length=100_000)
    algorithms: dict[str, dict[str, Any]] = Field(default={}, exclude=True)  # the keys that were set
    source: Path | None = Field(default=None, exclude=True)

    @property
    def is_random(self) -> bool:
        return self.channel.gains is None

    @property
    def in_time(self) -> bool:
        return self.time.duration_ms > 0

    @property
    def roams(self) -> bool:
        """Whether some UE's relay is not known from the scenario alone, or may change."""
        return self.in_time or self.layout.attach == "best" or any(flow.relay is None for flow in self.flows)

    @property
    def direct_power_w(self) -> float:
        return watts(self.radio.ue_power_dbm if self.direct.power_dbm is None else self.direct.power_dbm)

    @property
    def agent_count(self) -> int:
        return len(self.relay_ids()) + len(self.ue_ids())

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

    def read_gains(self) -> Gains:
        """Only for a cell with its own gains."""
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
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True) | self.algorithms

    def settings(self, *used: str) -> dict[str, Any]:
        """Every setting that applies, ready for JSON. Paths are absolute; the gains have a checksum.

        Any other algorithm has its section if one of its keys was set, or if it is among those `used`.
        """
        if self.channel.gains is None:
            unused: Any = {"cell": True, "flows": True, "channel": set(FileLayoutSettings.model_fields)}
            settings = self.model_dump(mode="json", exclude=unused)
        else:
            settings = self._own_cell_settings(self.channel.gains)
        for name in (*ALWAYS_RECORDED, *map(algorithm_of, self.algorithms), *used):
            settings[section_of(name)] = dataclasses.asdict(self.options(name))
        return settings

    def _own_cell_settings(self, path: Path) -> dict[str, Any]:
        unset = FileLayoutSettings.model_fields.keys() - self.channel.model_dump(exclude_defaults=True).keys()
        unused: Any = {"layout": True, "channel": {*PropagationSettings.model_fields, *unset}}
        settings = self.model_dump(mode="json", exclude=unused)
        if self.layout.attach == "best":
            settings["layout"] = {"attach": "best"}
        settings["channel"][CHECKSUM_KEY] = checksum(path)
        if settings["channel"][CHECKSUM_KEY]:  # a pipe cannot be read again
            with contextlib.suppress(InputError):  # building the cell reports a bad file
                gains = self.read_gains()
                settings["radio"]["resource_blocks"] = gains.resource_blocks
                settings["time"]["step_ms"] = gains.step_ms or self.time.step_ms
        return settings

    def input_files(self) -> list[Path]:
        return [path for path in (self.source, self.channel.gains, self.channel.nodes) if path]


def section_of(algorithm: str) -> str:
    """Where its options stand: its name, or for code that is not installed its module's, if that is free."""
    if not own_code.is_reference(algorithm):
        return f"own_{algorithm}" if algorithm in Scenario.model_fields else algorithm
    module, _ = own_code.parts(algorithm)
    return f"own_{module}" if module in (*Scenario.model_fields, *algorithm_names()) else module


def algorithm_of(section: str) -> str:
    """The reverse, among the code that has been allowed."""
    names = (*reversed(own_code.allowed), section.removeprefix("own_"))
    return next((name for name in names if section_of(name) == section), section)

"""The scenario: every setting of a run, checked."""

import dataclasses
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

from agents.algorithm import BUILT_IN, UnknownAlgorithmError, algorithm_names, load_algorithm
from orchestrator.errors import InputError
from orchestrator.radio.settings import (
    MOST_FLOWS,
    DelaySettings,
    LayoutSettings,
    PropagationSettings,
    RadioSettings,
    Section,
)
from orchestrator.radio.units import watts
from orchestrator.scenario import consistency
from orchestrator.scenario.complaints import Origin, complaint, home_of, sections_of, shown, suggestion
from orchestrator.scenario.options import checked_options
from orchestrator.scenario.overrides import Overrides, applied, by_key
from orchestrator.scenario.record import CHECKSUM_KEY, checksum
from orchestrator.scenario.sections import (
    CellSettings,
    ChannelSettings,
    DemandSettings,
    DirectSettings,
    FlowSettings,
    NetworkSettings,
)
from orchestrator.scenario.text import located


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
    algorithms: dict[str, dict[str, Any]] = Field(default={}, exclude=True)  # the keys that were set
    source: Path | None = Field(default=None, exclude=True)

    @property
    def is_random(self) -> bool:
        return self.channel.gains is None

    @property
    def direct_power_w(self) -> float:
        return watts(self.radio.ue_power_dbm if self.direct.power_dbm is None else self.direct.power_dbm)

    @property
    def agent_count(self) -> int:
        return sum(1 + len(ues) for ues in self.ues_by_relay().values())

    def ues_by_relay(self) -> dict[str, list[str]]:
        """The agents' ids, which depend on no seed and no gain."""
        if self.cell:
            return {
                relay: [flow.tx for flow in self.flows if flow.relay == relay] for relay in self.cell.relays
            }
        kinds = ["cue"] * self.layout.cellular_per_relay + ["d2d"] * self.layout.d2d_per_relay
        return {
            f"relay-{relay}": [f"{kind}-{index}" for index, kind in enumerate(kinds, relay * len(kinds))]
            for relay in range(self.layout.relays)
        }

    def options(self, algorithm: str) -> Any:
        """An instance of that algorithm's options dataclass."""
        try:
            options: Any = load_algorithm(algorithm).options
        except UnknownAlgorithmError:
            advice = suggestion(algorithm, algorithm_names())
            raise InputError(f"There is no algorithm {shown(algorithm)}. {advice}") from None
        return options(**self.algorithms.get(algorithm, {}))

    def changed(self, overrides: Overrides) -> "Scenario":
        return scenario_from(self.given(), self.source, overrides)

    def given(self) -> dict[str, Any]:
        """Only the settings that were set, as a scenario file would hold them."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True) | self.algorithms

    def settings(self, *used: str) -> dict[str, Any]:
        """Every setting that applies, ready for JSON. Paths are absolute; the gains have a checksum.

        A plug-in has its section if any of its keys was set, or if it is among the algorithms `used`.
        """
        if self.channel.gains is None:
            settings = self.model_dump(mode="json", exclude={"cell", "flows"})
        else:
            unused: Any = {"layout": True, "channel": set(PropagationSettings.model_fields)}
            settings = self.model_dump(mode="json", exclude=unused)
            settings["channel"][CHECKSUM_KEY] = checksum(self.channel.gains)
        return settings | {
            name: dataclasses.asdict(self.options(name)) for name in (*BUILT_IN, *self.algorithms, *used)
        }

    def input_files(self) -> list[Path]:
        return [path for path in (self.source, self.channel.gains, self.channel.nodes) if path]


def scenario_from(settings: Mapping[str, Any], source: Path | None, overrides: Overrides) -> Scenario:
    """Check settings that were read from `source`, after the overrides."""
    values = by_key(overrides)
    origin, settings = Origin(source, values), applied(settings, values)
    own = sections_of(Scenario)
    fields = {name: section for name, section in settings.items() if name in own}
    fields["algorithms"] = {
        name: _algorithm_section(name, section, own, origin)
        for name, section in settings.items()
        if name not in own
    }
    try:
        scenario = Scenario.model_validate(fields | {"source": source and source.absolute()})
    except ValidationError as error:
        raise complaint(error, Scenario, origin) from None
    scenario = _with_absolute_paths(scenario, origin)
    consistency.check(scenario, origin)
    return scenario


def _algorithm_section(name: str, section: object, own: Collection[str], origin: Origin) -> dict[str, Any]:
    try:
        return checked_options(name, section, origin)
    except UnknownAlgorithmError:
        home = home_of(name, Scenario)
        advice = f"Did you mean {home}.{name}?" if home else suggestion(name, [*own, *algorithm_names()])
        raise InputError(f"{origin.at(name)} is not a known section. {advice}") from None


def _with_absolute_paths(scenario: Scenario, origin: Origin) -> Scenario:
    """A path in a file is relative to that file, and one in an override to the working folder."""
    paths = {}
    for key in ("gains", "nodes"):
        if path := getattr(scenario.channel, key):
            in_file = origin.file and f"channel.{key}" not in origin.overridden
            paths[key] = located(path, origin.file.parent if origin.file and in_file else Path())
    return scenario.model_copy(update={"channel": scenario.channel.model_copy(update=paths)})

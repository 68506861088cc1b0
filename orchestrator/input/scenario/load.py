"""Reading a scenario, applying `--set section.key=value` to it, and checking it."""

import copy
import dataclasses
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from operator import attrgetter
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, get_type_hints

import numpy as np
from pydantic import BaseModel, Field, ValidationError, create_model

from agents.algorithms import own_code
from agents.algorithms.catalog import UnknownAlgorithmError, algorithm_names, load_algorithm
from orchestrator.errors import InputError
from orchestrator.input.complaints import LISTS, Origin, complaint, home_of, sections_of, shown, suggestion
from orchestrator.input.gains import array_files
from orchestrator.input.scenario import checks
from orchestrator.input.scenario.model import Scenario, algorithm_of, section_of
from orchestrator.input.scenario.places import with_comings_and_goings, with_own_places
from orchestrator.input.scenario.record import holder_of, is_among, recorded_run, with_files_found
from orchestrator.input.scenario.upgrade import upgraded_key, upgraded_record, upgraded_settings
from orchestrator.input.settings import DiscoverySettings, LinkSettings, Section, numerology
from orchestrator.input.tables import located, read_text

Overrides: TypeAlias = Sequence[str] | Mapping[str, object]

_Section = TypeVar("_Section", bound=Section)

MOST_SCENARIO_BYTES = 10 * 10**6
PRESETS = {
    "real": {
        "link.mcs": "64qam",
        "radio.enb_isolation_db": 20,
        "signalling.air_efficiency": 1.0,
        "signalling.csi_error_db": 1,
    }
}


def _optional_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, section in sections_of(model).items():
        yield from (
            f"{prefix}{name}.{key}" for key, field in section.model_fields.items() if field.default is None
        )
        yield from _optional_keys(section, f"{prefix}{name}.")


_OPTIONAL = {"preset", "radio.resource_blocks", *_optional_keys(Scenario)}


def load_scenario(path: Path | None = None, overrides: Overrides = ()) -> Scenario:
    """The scenario in a TOML file or a result.json, or the paper's; then the overrides."""
    values = by_key(overrides)
    if path is None:
        return scenario_from({}, None, values)
    if run := recorded_run(path):
        settings = with_files_found(upgraded_record(run.settings, run.version), path, values)
        _take_out_numerology(settings)
        if "preset" in values:
            _take_out_presets(settings, and_defaults=True)
        own = section_of(run.algorithm)
        if own_code.is_reference(run.algorithm) and not own_code.is_reference(algorithm_of(own)):
            settings.pop(own, None)  # that code is not in use
        return scenario_from(settings, path, values)
    return scenario_from(_read_toml(path), path, values)


def changed(scenario: Scenario, overrides: Overrides) -> Scenario:
    sections = {key.partition(".")[0] for key in by_key(overrides)}
    if scenario.own_places and sections.isdisjoint([*sections_of(Scenario), "preset"]):
        # An algorithm's options are no reason to read a trace again.
        options = scenario_from(scenario.algorithms, scenario.source, overrides).algorithms
        return scenario.model_copy(update={"algorithms": options})
    settings = scenario.given()
    if "preset" in sections:
        _take_out_presets(settings)
    return scenario_from(settings, scenario.source, overrides)


def scenario_from(settings: Mapping[str, Any], source: Path | None, overrides: Overrides) -> Scenario:
    """Check settings that were read from `source`, after the overrides."""
    values = by_key(overrides)
    origin = Origin(source, values)
    settings = _applied(_on_preset(upgraded_settings(settings), values, origin), values, _OPTIONAL)
    settings.pop("preset", None)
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
    scenario = _without_what_is_off(scenario, values)
    scenario = _with_numerology(_with_absolute_paths(scenario, origin), origin)
    checks.check_cell(scenario, origin)
    if scenario.has_own_places:
        scenario = with_own_places(scenario, origin)
    checks.check_time(scenario, origin)
    if scenario.events:
        in_order = tuple(sorted(scenario.events, key=lambda event: event.at_ms))
        scenario = scenario.model_copy(update={"events": in_order})
    return with_comings_and_goings(scenario)


def _on_preset(settings: Mapping[str, Any], values: Mapping[str, object], origin: Origin) -> dict[str, Any]:
    """A preset lies under the file and the overrides. From here on, its keys are as good as set."""
    name, settings = values.get("preset", settings.get("preset")), copy.deepcopy(dict(settings))
    if str(name).lower() in ("none", "null"):
        return settings
    if not isinstance(name, str) or name not in PRESETS:
        raise InputError(f"{origin.at('preset')} is {shown(name)}. {suggestion(str(name), PRESETS)}")
    for dotted, value in PRESETS[name].items():
        section, _, key = dotted.partition(".")
        if isinstance(keys := settings.setdefault(section, {}), dict) and keys.get(key) is None:
            keys[key] = value
    return settings


def _take_out_presets(settings: dict[str, Any], and_defaults: bool = False) -> None:
    """A result or a cell has its preset's keys and not its name. Those must give way to another, or to none.

    A result also has the defaults of the keys that nobody set.
    """
    had_one = holder_of("link.mcs", settings)[0].get("mcs") is not None
    for dotted, of_preset in (item for preset in PRESETS.values() for item in preset.items()):
        section, key = holder_of(dotted, settings)
        default = attrgetter(dotted)(Scenario())
        if section.get(key) in [of_preset] * had_one + [default] * and_defaults:
            section.pop(key, None)


def _without_what_is_off(scenario: Scenario, values: Mapping[str, object]) -> Scenario:
    """An override that switches a part off takes that part's other keys along, so that a sweep can do so."""
    off: dict[str, object] = {}
    if scenario.link.mcs is None and not values.keys().isdisjoint(("link.mcs", "preset")):
        # The control share counts data symbols on any link.
        kept = {"data_share"} if scenario.signalling.air_efficiency else set()
        off["link"] = LinkSettings(**scenario.link.model_dump(include=kept, exclude_unset=True))
    if scenario.discovery.period_ms is None and "discovery.period_ms" in values:
        off["discovery"] = DiscoverySettings()
    scenario = scenario.model_copy(update=off)
    if any(key.startswith("traffic.") and key.endswith(".model") for key in values):
        for dotted in scenario.unused_packet_traces():
            scenario = _with_value(scenario, dotted, None)
    return scenario


def _algorithm_section(name: str, section: object, own: Collection[str], origin: Origin) -> dict[str, Any]:
    try:
        return _checked_options(algorithm_of(name), name, section, origin)
    except UnknownAlgorithmError:
        home = home_of(name, Scenario)
        advice = f"Did you mean {home}.{name}?" if home else suggestion(name, [*own, *algorithm_names()])
        raise InputError(f"{origin.at(name)} is not a known section. {advice}") from None


def _with_absolute_paths(scenario: Scenario, origin: Origin) -> Scenario:
    """A path in a file is relative to that file, and one in an override to the working folder."""
    for dotted, path in scenario.files().items():
        folder = origin.file.parent if origin.file and not is_among(dotted, origin.overridden) else Path()
        scenario = _with_value(scenario, dotted, located(path, folder))
    return scenario


def _with_numerology(scenario: Scenario, origin: Origin) -> Scenario:
    """What radio.subcarrier_khz implies, for the keys that were not set."""
    if not (spacing_khz := scenario.radio.subcarrier_khz):
        return scenario
    implied = numerology(spacing_khz)
    if scenario.link.mcs is None:  # Shannon's rate needs no feedback
        del implied["link.feedback_ms"]
    for dotted, value in implied.items():
        name, _, key = dotted.partition(".")
        if key not in getattr(scenario, name).model_fields_set:
            scenario = _with_value(scenario, dotted, value)
    if scenario.radio.rb_bandwidth_hz != implied["radio.rb_bandwidth_hz"]:
        raise InputError(
            f"{origin.at('radio', 'rb_bandwidth_hz')} is {scenario.radio.rb_bandwidth_hz:g}, but an RB of "
            f"radio.subcarrier_khz = {spacing_khz} has {implied['radio.rb_bandwidth_hz']:g}. Remove one."
        )
    return scenario


def _take_out_numerology(recorded: dict[str, Any]) -> None:
    """A result records every key. Those that only followed from its spacing must follow it anew."""
    spacing_khz = holder_of("radio.subcarrier_khz", recorded)[0].get("subcarrier_khz")
    implied = numerology(spacing_khz if isinstance(spacing_khz, int) and spacing_khz else 15)
    if holder_of("link.mcs", recorded)[0].get("mcs") is None:
        implied["link.feedback_ms"] = LinkSettings().feedback_ms
    for dotted, value in implied.items():
        section, key = holder_of(dotted, recorded)
        if section.get(key) == value:
            del section[key]


def _with_value(section: _Section, dotted: str, value: object) -> _Section:
    """The key counts as set only if it did before."""
    name, _, rest = dotted.partition(".")
    if rest:
        return section.model_copy(update={name: _with_value(getattr(section, name), rest, value)})
    return section.model_construct(set(section.model_fields_set), **dict(section) | {name: value})


def _read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".csv", *array_files.SUFFIXES):
        raise InputError(f"{path} is not a scenario. Give a TOML file that names it as gains in [channel].")
    # Pasting from a web page leaves no-break spaces beside the equals sign.
    text = re.sub("\xa0(?==)|(?<==)\xa0", " ", read_text(path, MOST_SCENARIO_BYTES))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
        raise InputError(f"{path} is not valid TOML: {error}: {shown(line)}. {_mend(line)}") from None


def _mend(line: str) -> str:
    if "\\" in line:
        return "Write paths with / or in 'single quotes'."
    if re.search("[“”‘’]", line):
        return 'Use straight "quotes".'
    if re.search(r"=\s*-?\d+,\d", line):
        return "Write numbers with a decimal point and no separators."
    return 'Write each [section] and each key = value once, with text in "quotes".'


def parse_value(text: str) -> object:
    """A TOML value; anything else is a bare word, and so a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def by_key(overrides: Overrides) -> dict[str, object]:
    """A table given for a section sets its keys, and leaves the section's others alone."""
    values: dict[str, object] = {}
    for name, given in (overrides if isinstance(overrides, Mapping) else _parsed(overrides)).items():
        if isinstance(given, Mapping) and ("." not in name or name.startswith("traffic.")):
            values |= by_key({f"{name}.{key}": value for key, value in given.items()})
        else:
            values[upgraded_key(name)] = given
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in values.items()}


def _parsed(texts: Sequence[str]) -> dict[str, object]:
    values = {}
    for text in [texts] if isinstance(texts, str) else texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {shown(text)}: write section.key=value, like radio.resource_blocks=25.")
        values[key.strip()] = parse_value(value)
    return values


def _applied(
    settings: Mapping[str, Any], values: Mapping[str, object], optional: Collection[str] = ()
) -> dict[str, Any]:
    """A copy of the settings with each dotted key set. The value `none` removes an `optional` key."""
    changed = copy.deepcopy(dict(settings))
    for dotted, value in values.items():
        name, dot, key = dotted.partition(".")
        if not dot:
            changed[name] = value
        elif name == "events":
            raise InputError(
                f"--set {dotted}: events are set as a whole list, such as "
                """--set 'events=[{at_ms=300, node="relay-1", action="stop"}]'."""
            )
        elif isinstance(section := changed.setdefault(name, {}), dict) and name not in (*LISTS, "preset"):
            if name == "traffic" and "." in key:  # the one section that has sections
                inner, _, key = key.partition(".")
                section[inner] = section[inner] if isinstance(section.get(inner), dict) else {}
                section = section[inner]
            section[key] = value
            if dotted in optional and str(value).lower() in ("none", "null"):
                del section[key]
        else:
            raise InputError(f"--set {dotted}: {name} has no keys to set. Edit it in the scenario file.")
    return changed


def _checked_options(algorithm: str, name: str, given: object, origin: Origin) -> dict[str, Any]:
    """The keys that its section, `name`, sets, checked against the options that the algorithm declares."""
    options: Any = load_algorithm(algorithm).options
    model = _section_for(options)
    try:
        section = model.model_validate(given)
    except ValidationError as error:
        raise complaint(error, model, origin, within=[name]) from None
    values = {key: value for key, value in section if key in section.model_fields_set}
    try:
        options(**values)
    except ValueError as error:  # the dataclass may check its keys against each other
        raise InputError(f"{origin.at(name)}: {error}") from None
    return values


@cache
def _section_for(options: Any) -> type[Section]:
    hints, defaults = get_type_hints(options), options()
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(options):
        limits = {key: field.metadata[key] for key in ("ge", "gt", "le", "lt") if key in field.metadata}
        fields[field.name] = (hints[field.name], Field(default=getattr(defaults, field.name), **limits))
    return create_model(options.__name__, __base__=Section, **fields)

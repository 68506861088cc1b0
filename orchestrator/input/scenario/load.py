"""Reading a scenario, and checking it."""

import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from agents.algorithms import own_code
from agents.algorithms.catalog import UnknownAlgorithmError, algorithm_names
from orchestrator.errors import InputError
from orchestrator.input.complaints import Origin, complaint, home_of, sections_of, shown, suggestion
from orchestrator.input.gains import array_files
from orchestrator.input.scenario import consistency
from orchestrator.input.scenario.model import Scenario, algorithm_of, section_of
from orchestrator.input.scenario.options import checked_options
from orchestrator.input.scenario.overrides import Overrides, applied, by_key
from orchestrator.input.scenario.record import recorded_run, with_files_found
from orchestrator.input.tables.text import located, read_text

MOST_SCENARIO_BYTES = 10 * 10**6
_OPTIONAL = {"radio.resource_blocks"} | {
    f"{name}.{key}"
    for name, section in sections_of(Scenario).items()
    for key, field in section.model_fields.items()
    if field.default is None
}


def load_scenario(path: Path | None = None, overrides: Overrides = ()) -> Scenario:
    """The scenario in a TOML file or a result.json, or the paper's; then the overrides."""
    values = by_key(overrides)
    if path is None:
        return scenario_from({}, None, values)
    if run := recorded_run(path):
        settings = with_files_found(run.settings, path, check_gains="channel.gains" not in values)
        if own_code.is_reference(run.algorithm) and algorithm_of(own := section_of(run.algorithm)) == own:
            settings = {
                name: keys for name, keys in settings.items() if name != own
            }  # that code is not in use
        return scenario_from(settings, path, values)
    return scenario_from(_read_toml(path), path, values)


def changed(scenario: Scenario, overrides: Overrides) -> Scenario:
    return scenario_from(scenario.given(), scenario.source, overrides)


def scenario_from(settings: Mapping[str, Any], source: Path | None, overrides: Overrides) -> Scenario:
    """Check settings that were read from `source`, after the overrides."""
    values = by_key(overrides)
    origin, settings = Origin(source, values), applied(settings, values, _OPTIONAL)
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
    if not scenario.events:
        return scenario
    return scenario.model_copy(
        update={"events": tuple(sorted(scenario.events, key=lambda event: event.at_ms))}
    )


def _algorithm_section(name: str, section: object, own: Collection[str], origin: Origin) -> dict[str, Any]:
    try:
        return checked_options(algorithm_of(name), name, section, origin)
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

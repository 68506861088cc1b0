"""Reading a scenario file."""

import re
import tomllib
from pathlib import Path
from typing import Any

from orchestrator.errors import InputError
from orchestrator.scenario.complaints import shown
from orchestrator.scenario.model import Scenario, scenario_from
from orchestrator.scenario.overrides import Overrides, by_key
from orchestrator.scenario.record import recorded_run, with_files_found
from orchestrator.scenario.text import read_text

MOST_SCENARIO_BYTES = 10 * 10**6


def load_scenario(path: Path | None = None, overrides: Overrides = ()) -> Scenario:
    """The scenario in a TOML file or a result.json, or the paper's; then the overrides."""
    values = by_key(overrides)
    if path is None:
        return scenario_from({}, None, values)
    if run := recorded_run(path):
        settings = with_files_found(run.settings, path, check_gains="channel.gains" not in values)
        return scenario_from(settings, path, values)
    return scenario_from(_read_toml(path), path, values)


def _read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".csv", ".npz", ".mat"):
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

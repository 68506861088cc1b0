"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option


def out_option(help_text: str) -> Any:
    return Option("--out", metavar="DIR", parser=_folder, show_default=False, help=help_text)


def _folder(text: str) -> Path:
    if not text:  # most likely a shell variable that was never set
        raise BadParameter("it is empty. Give a folder, or . for this one.")
    return Path(text)


ScenarioFile = Annotated[
    Path | None,
    Argument(
        metavar="SCENARIO",
        show_default=False,
        readable=False,
        help="A TOML scenario, or a result.json to repeat. Without it, the paper's cell.",
    ),
]
Seed = Annotated[
    int | None, Option(metavar="N", show_default="0", help="Decides the cell and all else that is random.")
]
Drop = Annotated[
    int | None,
    Option(
        "--drop",
        metavar="K",
        show_default="0",
        help="Which of that seed's random cells, as compare and sweep number them.",
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="SECTION.KEY=VALUE",
        show_default=False,
        help="Change a setting, as in `layout.relays=2`. May be repeated. docs/settings.md lists them.",
    ),
]
Preset = Annotated[
    str | None,
    Option(
        metavar="NAME",
        show_default=False,
        help="`real` puts a real radio in place of Shannon's rate: modulation and coding, lost blocks, "
        "interference at the base station, signalling that takes air, and 1 dB of error in measured gains.",
    ),
]


def overrides(preset: str | None, settings: list[str] | None) -> list[str]:
    return ([] if preset is None else [f"preset={preset}"]) + (settings or [])


AlgorithmName = Annotated[
    str | None,
    Option(
        "--algorithm",
        metavar="NAME",
        show_default="paper",
        help="paper for the paper's algorithm, joint for a channel that stands still, online for one that "
        "moves. Or another scheme of `compare --help`, or your own as `file.py:attribute`.",
    ),
]
ResultFolder = Annotated[Path | None, out_option("Write the result's files here.")]
AsJson = Annotated[bool, Option("--json", help="Print result.json in place of the tables.")]
WithReport = Annotated[bool, Option("--report/--no-report", help="With --out, also write report.html.")]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Log what each agent does, on stderr.")]
LogJson = Annotated[bool, Option("--log-json", help="Log the same, as a JSON object a line.")]

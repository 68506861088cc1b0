"""The commands, in their groups. Each imports its work only when it runs, so that --help is quick."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from orchestrator.cli import cells, experiments, faults, hosts
from orchestrator.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


class _PlainHelp(TyperCommand):
    """Rich's table of options leaves their help a quarter of an 80-column terminal."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.rich_markup_mode = None


_PANELS = {
    "One cell": (cells.run, cells.drop, cells.score),
    "Experiments": (
        experiments.compare,
        experiments.sweep,
        experiments.show,
        experiments.robustness,
        experiments.reproduce,
        faults.faults,
    ),
    "Containers and several hosts": (hosts.compose, hosts.keys, hosts.orchestrate, hosts.relay, hosts.ue),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(cls=_PlainHelp, rich_help_panel=_panel)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"d2d-swarm {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Allocate resource blocks and power in a relay-aided D2D cell, by message passing among processes.

    Start with `d2d-swarm run --algorithm joint --out first`, and open first/report.html.
    """

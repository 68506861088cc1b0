"""Rows as CSV, and summaries as tables for the terminal."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from orchestrator.files import csv_lines
from orchestrator.studies.intervals import basis_of
from orchestrator.studies.metrics import IMPOSSIBLE, METRICS, Row, as_typed, metrics_in, varied_keys
from orchestrator.studies.notices import is_unfair, notes

_UNLIMITED_COLUMNS = 10_000
_ROWS_AT_A_TIME = 1000


def rows_csv(rows: Sequence[Row]) -> str:
    return "".join(csv_pieces(rows, list(rows[0])))


def csv_pieces(rows: Iterable[Row], columns: Sequence[str]) -> Iterator[str]:
    """A few rows at a time, so that a large table is never whole in memory."""
    lines = ([as_typed(row.get(name)) for name in columns] for row in rows)
    yield csv_lines([columns])
    while piece := csv_lines(islice(lines, _ROWS_AT_A_TIME)):
        yield piece


def print_comparison(summary: Sequence[Row], heading: str) -> None:
    """A column for each scheme. Where it is narrow, intervals go under their means, and then it splits."""
    console, metrics = _console(), metrics_in(summary) or ["sum_rate_bps"]
    unlimited = console.options.update_width(_UNLIMITED_COLUMNS)
    for count, gap in ((1, " "), *((count, "\n") for count in range(1, len(summary) + 1))):
        size = math.ceil(len(summary) / count)
        tables = [_comparison(summary[at : at + size], metrics, gap) for at in range(0, len(summary), size)]
        if all(console.measure(table, options=unlimited).maximum <= console.width for table in tables):
            break
    console.print(heading, soft_wrap=True)
    for index, table in enumerate(tables):
        console.print(*([""] * bool(index)), table)
    _print_notes(summary)


def _comparison(summary: Sequence[Row], metrics: Sequence[str], gap: str) -> Table:
    table = _table([""], [line["scheme"].replace("-", f"-{gap.strip(' ')}", 1) for line in summary])
    for name in metrics:
        table.add_row(METRICS[name].label, *(estimate_text(line, name, gap) for line in summary))
    return table


def print_sweep(summary: Sequence[Row], metrics: Sequence[str], most_rows: float = math.inf) -> None:
    """The notes come however long the table is. The cap outage is added where it makes the rest unfair."""
    keys = varied_keys(summary)
    metrics = list(dict.fromkeys([*metrics, *["cap_outage_share"] * any(map(is_unfair, summary))]))
    if len(summary) <= most_rows:
        table = _table([*keys, "scheme"], [METRICS[name].label for name in metrics])
        for line in summary:
            place = [str(as_typed(line[key])) for key in keys]
            table.add_row(*place, line["scheme"], *(estimate_text(line, name) for name in metrics))
        _console().print(f"{basis_of(summary)}.", soft_wrap=True)
        _console().print(table)
    _print_notes(summary)


def print_score(document: Mapping[str, Any]) -> None:
    flows, console = document["flows"], _console()
    table = _table(["flow", "relay"], ["rate (kbit/s)", "floor (kbit/s)", "met"])
    for flow in flows:
        rates = f"{flow['rate_bps'] / 1e3:,.1f}", f"{flow['required_bps'] / 1e3:g}"
        table.add_row(flow["id"], flow["relay"], *rates, "yes" if flow["floor_met"] else "NO")
    console.print(table)
    totals = (
        f"\n{document['sum_rate_bps'] / 1e6:.2f} Mbit/s, {sum(flow['floor_met'] for flow in flows)} of "
        f"{len(flows)} floors met, and a cap outage of {document['cap_outage_share']:.2%}."
    )
    broken = [f"Broken constraint: {text}." for text in document["violations"]]
    for line in (totals, *(broken or ["No constraint is broken."])):
        console.print(line, soft_wrap=True)


def _print_notes(summary: Sequence[Row]) -> None:
    for text in notes(summary):
        _console().print(text, soft_wrap=True)


def _console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _UNLIMITED_COLUMNS
    return console


def _table(left: Sequence[str], right: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, heading in enumerate((*left, *right)):
        table.add_column(heading, justify="left" if index < len(left) else "right", overflow="fold")
    return table


def estimate_text(line: Row, name: str, gap: str = " ") -> str:
    if not line["drops"]:
        return IMPOSSIBLE if str(line["note"]).startswith(IMPOSSIBLE) else "n/a"
    _, scale, decimals = METRICS[name]
    numbers = [number for number in (line[name], line[f"{name}_ci95"]) if number is not None]
    if numbers and 0 < abs(numbers[0]) * scale < 10**-decimals:  # small is not zero
        return f"{gap}± ".join(f"{number * scale:.1g}" for number in numbers)
    return f"{gap}± ".join(f"{number * scale:,.{decimals}f}" for number in numbers) or "-"

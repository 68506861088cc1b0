"""Reading named columns from a CSV file as spreadsheets and scripts save it."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.files import unquoted
from orchestrator.input.tables.text import name_key, read_text

MOST_TABLE_BYTES = 500 * 10**6
_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100


def read_rows(
    path: Path, columns: Sequence[str], names: Iterable[str], optional: Sequence[str] = ()
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its cells in those columns, then in the optional ones that the file has.

    `names` are the nodes to expect.
    """
    lines = (match[0] for match in re.finditer(".*\n|.+", read_text(path, MOST_TABLE_BYTES, names)))
    header_line, delimiter, header = _find_header(path, lines, columns)
    places = [header.index(column) for column in (*columns, *optional) if column in header]
    width = len(header)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            line = header_line + reader.line_num
            if len(row) != width:
                row = _fitted(row, width, f"{path}, line {line}")
            cells = [row[place].strip() for place in places]
            # Files that were joined repeat their header.
            if any(cells) and not (cells[-1][:1].isalpha() and list(map(_heading, row)) == header):
                yield line, cells
    except csv.Error as error:
        line = header_line + reader.line_num
        raise InputError(f"{path}, line {line}: {error}. Look for a quote that is not closed.") from None


def node(cell: str) -> str:
    """The `name_key` of the node that a cell names."""
    return name_key(unquoted(cell.strip()))


def number(cell: str) -> float:
    """With a decimal point or comma; NaN for anything that is not a number."""
    try:
        return float(cell)
    except ValueError:
        pass
    try:
        return float(cell.removeprefix("'").replace(",", ".").replace("−", "-"))
    except ValueError:
        return float("nan")


def _heading(cell: str) -> str:
    """`Gain (dB)` and ` gain-db ` are both `gain_db`."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


def _find_header(path: Path, lines: Iterator[str], columns: Sequence[str]) -> tuple[int, str, list[str]]:
    closest: tuple[int, list[str]] = (0, list(columns))
    for line, text in enumerate(itertools.islice(lines, _MOST_TITLE_LINES), start=1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([text[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
            header = [_heading(cell) for cell in cells]
            absent = [column for column in columns if column not in header]
            if not absent:
                if twice := [column for column in columns if header.count(column) > 1]:
                    raise InputError(f"{path}, line {line}: two columns are named {twice[0]}. Remove one.")
                return line, delimiter, header
            if len(absent) < len(closest[1]):
                closest = line, absent
    line, absent = closest
    fault = f"{path}, line {line}: the header has no {', '.join(absent)}" if line else f"{path} has no header"
    raise InputError(f"{fault}. It needs the columns {','.join(columns)}.")


def _fitted(row: list[str], width: int, place: str) -> list[str]:
    if row and row[0].startswith("#"):
        return [""] * width
    if any(cell.strip() for cell in row[width:]):
        raise InputError(
            f"{place} has {len(row)} cells and the header has {width}. "
            "With decimal commas, separate the cells by semicolons."
        )
    return (row + [""] * width)[:width]

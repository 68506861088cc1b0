"""Gains that come one to a row, from a CSV file or from arrays that are its columns."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from agents.radio import Floats, Ints
from orchestrator.errors import InputError
from orchestrator.input import tables
from orchestrator.input.complaints import shown
from orchestrator.input.gains.array_files import Array
from orchestrator.input.gains.steps import even_step_s
from orchestrator.input.gains.table import GainTable, Request, check_size, in_db
from orchestrator.input.settings import MOST_RESOURCE_BLOCKS

COLUMNS = ("tx", "rx", "rb", "gain_db")
MOST_ROWS = 10_000_000


@dataclass(frozen=True, eq=False)
class GainRows:
    nodes: list[str]
    tx: Ints  # index into nodes
    rx: Ints
    rb: Floats
    values: Array
    time_s: Floats | None
    place: Callable[[int], str]  # where a row stands in the file, in words


def too_many_rows(path: Path) -> InputError:
    return InputError(
        f"{path} has more than {MOST_ROWS:,} gains, which is too large to hold in rows. Keep only the links "
        "of the cell, or save a series as an .npz with gain_db as links × steps × RBs."
    )


def read_csv_rows(request: Request) -> GainRows:
    path = request.path
    nodes: dict[str, int] = {}
    index_of = cache(lambda cell: nodes.setdefault(tables.node(cell), len(nodes)))
    lines, tx, rx, rb, values, time_s = array("q"), array("q"), array("q"), array("d"), array("d"), array("d")
    for line, cells in tables.read_rows(path, COLUMNS, request.names, optional=["time_s"]):
        block, gain = tables.number(cells[2]), tables.number(cells[3])
        if math.isnan(block) or math.isnan(gain) or not (cells[0] and cells[1]):
            if cells[0] and cells[0] == cells[1]:
                continue
            raise InputError(f"{path}, line {line}: {_fault(cells[:4])}")
        if len(lines) == MOST_ROWS:
            raise too_many_rows(path)
        lines.append(line)
        tx.append(index_of(cells[0]))
        rx.append(index_of(cells[1]))
        rb.append(block)
        values.append(gain)
        time_s.extend(map(tables.number, cells[4:]))
    columns = np.array(tx), np.array(rx), np.array(rb), np.array(values), np.array(time_s) if time_s else None
    return GainRows(list(nodes), *columns, place=lambda row: f"line {lines[row]}")


def _fault(cells: list[str]) -> str:
    if "" in cells:
        return f"{COLUMNS[cells.index('')]} is empty. Fill it in, or remove the row."
    if math.isnan(tables.number(cells[2])):
        return f"rb is {shown(cells[2])}. Give a whole number."
    return f"gain_db is {shown(cells[3])}. Give a plain number in dB, or remove the row."


def table_of_rows(rows: GainRows, request: Request) -> GainTable:
    """Every row is checked, though the file may hold more nodes than the cell."""
    if (rows.tx == rows.rx).all():
        raise InputError(f"{request.path} holds no gains. Add a row for each link and RB.")
    rows = _only(rows, np.flatnonzero(rows.tx != rows.rx))
    _check_values(rows, request)
    gain_db = in_db(rows.values, request, "gain_db", lambda at: rows.place(at[0]))
    rb = rows.rb.astype(np.int64) - request.channel.first_rb
    pairs, link = np.unique(rows.tx * len(rows.nodes) + rows.rx, return_inverse=True)
    step, step_s = _steps(rows, link * MOST_RESOURCE_BLOCKS + rb, request)

    named = [(rows.nodes[pair // len(rows.nodes)], rows.nodes[pair % len(rows.nodes)]) for pair in pairs]
    is_wanted = np.array([request.wants(*each) for each in named])
    links, kept = [each for each in named if request.wants(*each)], is_wanted[link]
    shape = len(links), int(step.max()) + 1, int(rb[kept].max(initial=0)) + 1
    check_size(request.path, *shape)
    table_db = np.full(shape, np.nan, gain_db.dtype)
    table_db[(is_wanted.cumsum() - 1)[link[kept]], step[kept], rb[kept]] = gain_db[kept]
    return GainTable(
        rows.nodes, links, table_db, step_s is not None, step_s, first_rb=request.channel.first_rb
    )


def _only(rows: GainRows, kept: Ints) -> GainRows:
    columns = rows.tx[kept], rows.rx[kept], rows.rb[kept], rows.values[kept]
    time_s = None if rows.time_s is None else rows.time_s[kept]
    return GainRows(rows.nodes, *columns, time_s, lambda row: rows.place(int(kept[row])))


def _check_values(rows: GainRows, request: Request) -> None:
    rb, first = rows.rb, request.channel.first_rb
    last = first + (request.resource_blocks or MOST_RESOURCE_BLOCKS) - 1
    mend = f"Count RBs from {first}, and set radio.resource_blocks to their number or leave it out."
    if rb.min() >= 0 and rb.min() != first and rb.max() - rb.min() <= last - first:
        mend = f"The file counts from {rb.min():g}: set channel.first_rb = {rb.min():g}."
    for faulty, words in (
        (rb != np.floor(rb), "rb is {:g}. Give a whole number."),
        ((rb < first) | (rb > last), f"rb is {{:g}}, outside {first} to {last}. {mend}"),
        (np.isnan(rows.values), "gain_db is NaN. Give a number in dB, or leave the link out."),
    ):
        if faulty.any():
            row = int(faulty.argmax())
            raise InputError(f"{request.path}, {rows.place(row)}: {words.format(rb[row])}")


def _steps(rows: GainRows, slot: Ints, request: Request) -> tuple[Ints, float | None]:
    """Each row's step, and the step in s if the rows are a series. A `slot` is a link on an RB."""
    no_steps = np.zeros(len(slot), np.int64), None
    if rows.time_s is None:
        _check_repeats(rows, slot, request, "Keep one of them. In a series, name the column of times time_s.")
        return no_steps
    # Unless a gain changes, or is given again for a run in time, time_s only says when it was measured.
    if _conflict(slot, rows.time_s if request.duration_ms else rows.values) is None:
        _check_repeats(rows, slot, request, "Both have the same time_s: correct it, or keep one of them.")
        return no_steps
    if not (is_finite := np.isfinite(rows.time_s)).all():
        place = rows.place(int(is_finite.argmin()))
        raise InputError(f"{request.path}, {place}: time_s is not a number. Give plain seconds.")
    times_s, first_rows, step = np.unique(rows.time_s.round(9), return_index=True, return_inverse=True)
    mend = "Both have the same time_s: correct it, or keep one of them."
    _check_repeats(rows, slot * len(times_s) + step, request, mend)
    if len(times_s) == 1:
        return no_steps
    return step, even_step_s(
        request.path, rows.time_s[first_rows], lambda at: rows.place(int(first_rows[at]))
    )


def _conflict(keys: Ints, values: Array) -> tuple[int, int] | None:
    """Two rows with one key and different values."""
    order = np.argsort(keys, kind="stable")
    at = np.flatnonzero((np.diff(keys[order]) == 0) & (values[order[1:]] != values[order[:-1]]))
    return (int(order[at[0]]), int(order[at[0] + 1])) if len(at) else None


def _check_repeats(rows: GainRows, keys: Ints, request: Request, mend: str) -> None:
    if conflict := _conflict(keys, rows.values):
        first, second = conflict
        tx, rx = rows.nodes[rows.tx[second]], rows.nodes[rows.rx[second]]
        raise InputError(
            f"{request.path}, {rows.place(second)}: {shown(tx)} to {shown(rx)} on RB {rows.rb[second]:g} has "
            f"the gain {rows.values[second]}, but {rows.place(first)} gave it {rows.values[first]}. {mend}"
        )

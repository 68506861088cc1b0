"""Text files in whatever encoding they were saved, and CSV as spreadsheets and scripts write it."""

import codecs
import csv
import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.files import unquoted

MOST_TABLE_BYTES = 500 * 10**6
_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins it
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gbk", "cp949", "cp950", "mac-roman", "cp850", "cp437", "latin-1"),
)


def name_key(name: str) -> str:
    """Equal for two names that differ only in how their accents are composed."""
    return unicodedata.normalize("NFC", name)


def located(path: Path, folder: Path) -> Path:
    """The absolute path. A path typed on Windows works elsewhere too."""
    found = folder / path
    if not os.path.lexists(found):
        found = folder / os.path.expanduser(str(path).replace("\\", "/"))  # noqa: PTH111 (never raises)
    return found.absolute()


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        # A pipe has no size, so the read is bounded too.
        if path.stat().st_size <= most_bytes:
            with path.open("rb") as file:
                data = file.read(most_bytes + 1)
            if len(data) <= most_bytes:
                return data
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    raise InputError(f"{path} is larger than the limit of {most_bytes // 10**6} MB. Use a smaller cell.")


def read_text(path: Path, most_bytes: int, names: Iterable[str] = ()) -> str:
    """The text, with its lines ending in \\n. `names` that it should hold tell legacy code pages apart."""
    data = read_bytes(path, most_bytes)
    text = _decoded(data, _unicode_encoding(data))
    if text is None:
        wanted = [name_key(name) for name in names if not name.isascii()]
        for page in _CODE_PAGES:
            if (text := _decoded(data, page)) and all(name in text for name in wanted[:20]):
                break
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text (TOML or CSV) in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    return "utf-8" if even == odd else "utf-16-be" if even > odd else "utf-16-le"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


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

"""Text files in whatever encoding they were saved, and CSV as spreadsheets and scripts write it."""

import codecs
import contextlib
import csv
import gzip
import io
import itertools
import os
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import InputError
from orchestrator.files import unquoted

MOST_TABLE_BYTES = 500 * 10**6
_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_PIECE_CHARACTERS = 2**18
_MOST_LINE_CHARACTERS = 50 * 10**6
_NOT_TEXT = (b"PAR1", b"PK\x03\x04")
_GZIP_MARK = b"\x1f\x8b"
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


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, UnicodeError) as error:
        raise InputError(f"{path} is cut short or damaged ({error}). Write or copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None


def read_bytes(path: Path, most_bytes: int) -> bytes:
    with _reading(path):
        # A pipe has no size, so the read is bounded too.
        if path.stat().st_size <= most_bytes:
            with path.open("rb") as file:
                data = file.read(most_bytes + 1)
            if len(data) <= most_bytes:
                return data
    raise InputError(f"{path} is larger than the limit of {most_bytes // 10**6} MB. Use a smaller cell.")


def read_text(path: Path, most_bytes: int, names: Iterable[str] = ()) -> str:
    """The text, with its lines ending in \\n. `names` that it should hold tell legacy code pages apart."""
    data = read_bytes(path, most_bytes)
    text = _decoded(data, _unicode_encoding(data))
    if text is None:
        text = _from_code_page(data, names)
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text (TOML or CSV) in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def stream_text(path: Path, names: Sequence[str]) -> Iterator[str]:
    """`read_text` in pieces, for a file of any size, which may be packed by gzip."""
    with _reading(path), path.open("rb") as packed:
        file = gzip.GzipFile(fileobj=packed) if packed.peek(2).startswith(_GZIP_MARK) else packed
        if file.peek(4).startswith(_NOT_TEXT):
            raise InputError(
                f"{path} is Parquet, a workbook or an archive. Save it as XML, CSV or plain text."
            )
        encoding = _unicode_encoding(file.peek(200))
        with io.TextIOWrapper(file, encoding, errors="surrogateescape") as text:
            while piece := text.read(_PIECE_CHARACTERS) + text.readline(_PIECE_CHARACTERS):
                if "\0" in piece:
                    raise InputError(f"{path} is not a text file. Save it as XML, CSV or plain text.")
                if not piece.isascii():
                    data = piece.encode(errors="surrogateescape")
                    piece = _decoded(data, "utf-8") or _from_code_page(data, names, any)
                yield piece.lstrip("\ufeff").rstrip("\x1a")


def lines_of(pieces: Iterable[str], path: Path) -> Iterator[str]:
    """Each with its \\n, if it has one."""
    rest = ""
    for piece in pieces:
        *lines, rest = (rest + piece).split("\n")
        if len(rest) > _MOST_LINE_CHARACTERS:
            raise InputError(
                f"{path} has a line of over {_MOST_LINE_CHARACTERS // 10**6} MB. Check the file."
            )
        yield from (f"{line}\n" for line in lines)
    if rest:
        yield rest


def _from_code_page(data: bytes, names: Iterable[str], enough: Callable[[list[bool]], bool] = all) -> str:
    """By the first code page that shows enough of the names."""
    wanted = [name_key(name) for name in names if not name.isascii()][:20]
    for page in _CODE_PAGES:
        if (text := _decoded(data, page)) and (not wanted or enough([name in text for name in wanted])):
            return text
    return data.decode("latin-1")


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    return "utf-8" if abs(even - odd) <= 2 else "utf-16-be" if even > odd else "utf-16-le"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


class Header(NamedTuple):
    path: Path
    line: int
    delimiter: str
    columns: list[str]


def read_rows(
    path: Path, columns: Sequence[str], names: Iterable[str], optional: Sequence[str] = ()
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its cells in those columns, then in the optional ones that the file has.

    `names` are the nodes to expect.
    """
    lines = (match[0] for match in re.finditer(".*\n|.+", read_text(path, MOST_TABLE_BYTES, names)))
    yield from rows_under(find_header(path, lines, columns), lines, (*columns, *optional))


def find_header(path: Path, lines: Iterator[str], *kinds: Sequence[str]) -> Header:
    """The first line that has all the columns of one of these kinds. `lines` goes on below it."""
    closest = 0, list(kinds[0]), kinds[0]
    for line, text in enumerate(itertools.islice(lines, _MOST_TITLE_LINES), start=1):
        for delimiter, columns in itertools.product(_DELIMITERS, kinds):
            cells = next(csv.reader([text[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
            header = [_heading(cell) for cell in cells]
            absent = [column for column in columns if column not in header]
            if not absent:
                if twice := [column for column in columns if header.count(column) > 1]:
                    raise InputError(f"{path}, line {line}: two columns are named {twice[0]}. Remove one.")
                return Header(path, line, delimiter, header)
            if len(absent) < len(closest[1]):
                closest = line, absent, columns
    line, absent, columns = closest
    fault = f"{path}, line {line}: the header has no {', '.join(absent)}" if line else f"{path} has no header"
    raise InputError(f"{fault}. It needs the columns {','.join(columns)}.")


def rows_under(
    header: Header, lines: Iterator[str], columns: Sequence[str], must_be_whole: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """As `read_rows`. With `must_be_whole`, the file may not end in the middle of a row."""
    places = [header.columns.index(column) for column in columns if column in header.columns]
    width, text = len(header.columns), ""
    reader = csv.reader(((text := each) for each in lines), delimiter=header.delimiter, skipinitialspace=True)
    try:
        for row in reader:
            line = header.line + reader.line_num
            if len(row) != width:
                place = f"{header.path}, line {line}"
                if must_be_whole and len(row) < width and text.strip()[:1] not in "#" and text[-1] != "\n":
                    raise InputError(
                        f"{place}: the file is cut short within this row. Write or copy it again."
                    )
                row = _fitted(row, width, place)
            cells = [row[place].strip() for place in places]
            # Files that were joined repeat their header.
            if any(cells) and not (cells[-1][:1].isalpha() and list(map(_heading, row)) == header.columns):
                yield line, cells
    except csv.Error as error:
        line = header.line + reader.line_num
        raise InputError(
            f"{header.path}, line {line}: {error}. Look for a quote that is not closed."
        ) from None


class DecimalMarks:
    """In a file with both . and , in its numbers, 1,250 could be either number."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._has_point = self._has_comma = False

    def check(self, line: int, *cells: str) -> None:
        text = "".join(cells)
        self._has_point |= "." in text
        self._has_comma |= "," in text
        if self._has_point and self._has_comma:
            raise InputError(
                f"{self._path}, line {line}: numbers have both . and , in them. Keep one decimal mark."
            )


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


def _fitted(row: list[str], width: int, place: str) -> list[str]:
    if row and row[0].startswith("#"):
        return [""] * width
    if any(cell.strip() for cell in row[width:]):
        raise InputError(
            f"{place} has {len(row)} cells and the header has {width}. "
            "With decimal commas, separate the cells by semicolons."
        )
    return (row + [""] * width)[:width]

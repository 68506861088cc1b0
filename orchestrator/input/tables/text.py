"""Finding an input file and reading it as text, in whatever encoding it was saved."""

import codecs
import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from orchestrator.errors import InputError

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

"""Writing results: whole files or none, never over an input, and CSV that a spreadsheet reads safely."""

import contextlib
import csv
import hashlib
import io
import math
import os
import re
import secrets
import sysconfig
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from orchestrator.errors import InputError

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
# Leading apostrophes count too, so that `unquoted` undoes `csv_text` for every name.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A CSV table. Text that begins like a formula gets a leading apostrophe; numbers are left alone."""
    return csv_lines([header]) + csv_lines(rows)


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return text.getvalue()


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unquoted(cell: str) -> str:
    """A text cell without the apostrophe that `csv_text` may have put before it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def check_writable(folder: Path, names: Iterable[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Raise InputError if `write_files` would refuse these names. Leaves nothing behind."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is not a folder. Give --out a folder.")
        trial = _draft(
            nearest, "trial"
        )  # not by tempfile, which on Windows retries a refusal almost for ever
        trial.touch(exist_ok=False)
        trial.unlink()
        inputs = [path for path in inputs if path.exists()]
        for target in (folder / name for name in names):
            if target.is_dir():
                raise InputError(f"{target} is a folder, and a file must go there. Give another --out.")
            if target.exists() and any(target.samefile(path) for path in inputs):
                raise InputError(f"{target} is an input and would be overwritten. Give another --out.")
    except OSError as error:
        raise unwritable(folder, error) from error


def write_files(
    folder: Path, files: Mapping[str, str | bytes | Iterator[str]], inputs: Iterable[Path] = ()
) -> None:
    """Write bytes, or text (as UTF-8, whole or in pieces), under each name, making the folder if need be.

    No file takes its name until all are complete on disk. They then appear in the order given.
    """
    check_writable(folder, files, inputs)
    drafts = {name: _draft(folder, name) for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with drafts[name].open("xb") as file:
                for piece in [content] if isinstance(content, str | bytes) else content:
                    file.write(piece.encode() if isinstance(piece, str) else piece)
                file.flush()
                os.fsync(file.fileno())
        for name, draft in drafts.items():
            draft.replace(folder / name)
    except OSError as error:
        raise unwritable(folder, error) from error
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _draft(folder: Path, name: str) -> Path:
    return folder / f".{name}.{secrets.token_hex(4)}.part"


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot write there ({error.strerror or error}). Give another --out.")


def checksum(path: Path, most_bytes: float = math.inf) -> str | None:
    """SHA-256; None if the file cannot be read, or is larger."""
    try:
        if path.is_file() and path.stat().st_size <= most_bytes:
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        pass
    return None


def is_users(file: str) -> bool:
    """Whether it is no part of Python or of an installed package."""
    if "site-packages" in file or "dist-packages" in file:
        return False
    return not Path(file).is_relative_to(_STANDARD_LIBRARY) and Path(file).exists()

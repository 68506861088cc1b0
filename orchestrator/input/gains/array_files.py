"""The arrays in a NumPy .npy or .npz, or in a MATLAB .mat, by name. Nothing is ever unpickled."""

import io
import struct
import warnings
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from orchestrator.errors import InputError
from orchestrator.input.tables import name_key, read_bytes

Array: TypeAlias = NDArray[Any]

SUFFIXES = (".npy", ".npz", ".mat")
MOST_UNPACKED_BYTES = 500 * 10**6
UNNAMED = "array"  # what a .npy holds
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15
_MAT_OBJECTS = (
    "MATLAB's string, table and categorical cannot be read: save names as cellstr(names), "
    "and a table as table2struct(t, 'ToScalar', true)."
)
_PYTHON_OBJECTS = (
    "Python objects cannot be read: save each array under its own name with numpy.savez, "
    "and a pandas column of names as column.to_numpy(str)."
)


@dataclass(frozen=True, eq=False)
class ArrayFile:
    path: Path
    arrays: dict[str, Array]
    unreadable: str = ""  # the mend, if the file holds something that is not an array

    @property
    def is_mat(self) -> bool:
        return self.path.suffix.lower() == ".mat"

    def contents(self) -> str:
        """For a message."""
        listed = [f"{name} {array.shape}" for name, array in list(self.arrays.items())[:12]]
        return f"It has {', '.join(listed) or 'no array'}. {self.unreadable}".strip()

    def place(self, variable: str, index: tuple[int, ...]) -> str:
        return f"{variable}{[int(at) + self.is_mat for at in index]}"

    def numbers(self, variable: str, complex_too: bool = False) -> Array:
        array = self.arrays[variable]
        if array.dtype == object and array.size:  # a cell array, or a field of a struct array
            entries = [np.squeeze(entry) for entry in array.ravel()]
            if len({entry.shape for entry in entries}) == 1:
                array = np.reshape(entries, (*array.squeeze().shape, *entries[0].shape))
        if array.dtype.kind not in ("iufc" if complex_too else "iuf"):
            held = {"O": "objects", "U": "text", "S": "text"}.get(array.dtype.kind, array.dtype)
            raise InputError(
                f"{self.path}: {variable} holds {held}. Save it as one array of real numbers. "
                f"{self.unreadable}".strip()
            )
        return array

    def names(self, variable: str) -> list[str]:
        names = []
        for value in self.arrays[variable].ravel().tolist():
            while isinstance(value, np.ndarray) and value.size == 1:  # an entry of a cell array
                value = value.item()
            if isinstance(value, bytes):
                value = value.decode(errors="replace")
            if isinstance(value, float) and value.is_integer():
                value = int(value)
            if not isinstance(value, str | int):
                mend = self.unreadable or "Save text (in MATLAB, a cellstr)."
                raise InputError(f"{self.path}: {variable} does not hold names. {mend}")
            names.append(name_key(str(value).strip()))
        return names


def read_arrays(path: Path) -> ArrayFile:
    data = read_bytes(path, MOST_UNPACKED_BYTES)
    is_mat = path.suffix.lower() == ".mat"
    try:
        with warnings.catch_warnings(action="ignore"):
            return _read_mat(path, data) if is_mat else _read_numpy(path, data)
    except InputError:
        raise
    except Exception as error:  # both readers raise nearly anything on a damaged file
        mend = "save(..., '-v7')" if is_mat else "numpy.save or numpy.savez"
        raise InputError(f"{path} cannot be read ({error}). Write it with {mend}.") from None


def _read_numpy(path: Path, data: bytes) -> ArrayFile:
    if data.startswith(np.lib.format.MAGIC_PREFIX):
        arrays = {UNNAMED: _npy(io.BytesIO(data))}
    else:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_unpacked(path, sum(member.file_size for member in archive.infolist()))
            members = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name.removesuffix(".npy"): _npy(archive.open(name)) for name in members}
    has_objects = any(array.dtype == object for array in arrays.values())
    return ArrayFile(path, _with_fields(arrays), _PYTHON_OBJECTS if has_objects else "")


def _npy(file: Any) -> Array:
    try:
        return np.asarray(np.lib.format.read_array(file, allow_pickle=False))
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        return np.array(None)  # a fault only if it is needed


def _read_mat(path: Path, data: bytes) -> ArrayFile:
    from scipy.io.matlab import MatlabOpaque, loadmat  # slow to import

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path} is in MATLAB's format 7.3 (HDF5). Write it with save(..., '-v7').")
    _check_mat_size(path, data)
    # Read to the end: of a variable that was saved twice, MATLAB takes the last.
    found = {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
    arrays = {name: np.asarray(value) for name, value in found.items() if not isinstance(value, MatlabOpaque)}
    return ArrayFile(path, _with_fields(arrays), _MAT_OBJECTS if len(arrays) < len(found) else "")


def _with_fields(arrays: dict[str, Array]) -> dict[str, Array]:
    """A struct or a record array gives way to its fields: `field`, or `struct.field` if that is taken."""
    plain = {name: array for name, array in arrays.items() if not array.dtype.names}
    fields = [(name, field) for name, array in arrays.items() for field in array.dtype.names or ()]
    uses = Counter([*plain, *(field for _, field in fields)])
    for name, field in fields:
        value = arrays[name][field]
        is_one_struct = value.dtype == object and value.size == 1
        plain[field if uses[field] == 1 else f"{name}.{field}"] = np.asarray(
            value.item() if is_one_struct else value
        )
    return plain


def _check_mat_size(path: Path, data: bytes) -> None:
    """A .mat does not state its unpacked size, so inflate it piece by piece and count."""
    tag = struct.Struct("<II" if data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">II")
    at, unpacked = _MAT_HEADER_BYTES, 0
    while at + tag.size <= len(data):
        kind, size = tag.unpack_from(data, at)
        start, at = at + tag.size, min(at + tag.size + size, len(data))
        if not kind:
            break
        if kind == _MAT_COMPRESSED:
            inflater = zlib.decompressobj()
            for piece in range(start, at, 4096):
                unpacked += len(inflater.decompress(data[piece : min(piece + 4096, at)]))
                _check_unpacked(path, unpacked)


def _check_unpacked(path: Path, size: int) -> None:
    if size > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to more than {MOST_UNPACKED_BYTES // 10**6} MB, which is too large to hold. "
            "Save only the cell's links and the steps that you run, in single precision."
        )

import io
import struct

import numpy as np
import pytest
from scipy.io import savemat

from orchestrator.errors import InputError
from orchestrator.input.gains import array_files
from tests.orchestrator.input.own_cell import GAINS_DB, ROWS, gains_db, write

NODES = ["enb", "mast", "café", "ann", "bob"]
COLUMNS = dict(zip(["tx", "rx", "rb", "gain_db"], map(np.array, zip(*ROWS, strict=True)), strict=True))


def cube(unfilled=np.nan):
    gain_db = np.full((5, 5, 2), unfilled)
    for tx, rx, rb, value in ROWS:
        gain_db[NODES.index(tx), NODES.index(rx), rb] = value
    return {"nodes": np.array(NODES), "gain_db": gain_db}


def read(folder, suffix, arrays, **channel):
    path = folder / f"gains{suffix}"
    if isinstance(arrays, bytes):
        path.write_bytes(arrays)
    elif suffix == ".mat":
        savemat(path, arrays, do_compression=True)
    else:
        np.savez_compressed(path, **arrays)
    return gains_db(write(folder), {"channel": channel | {"gains": path}})


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("arrays", [COLUMNS, cube(), cube(0.0)])
def test_both_shapes_in_both_formats(tmp_path, suffix, arrays):
    assert read(tmp_path, suffix, arrays) == GAINS_DB


def test_matlab_cell_arrays_of_names(tmp_path):
    assert read(tmp_path, ".mat", cube() | {"nodes": np.array(NODES, dtype=object)}) == GAINS_DB


@pytest.mark.parametrize(
    ("suffix", "arrays", "message"),
    [
        (".npz", COLUMNS | {"gain_db": np.full(8, np.nan)}, "entry 0: gain_db is NaN"),
        (".mat", cube() | {"gain_db": -cube()["gain_db"]}, r"gain_db\[2, 1, 1\]: gain_db is 80.5"),
        (".npz", COLUMNS | {"rb": np.arange(3)}, "differ in length"),
        (".npz", COLUMNS | {"gain_db": np.ones(8, complex)}, "real numbers"),
        (".npz", COLUMNS | {"tx": COLUMNS["tx"].astype(object)}, r"to_numpy\(str\)"),
        (".npz", cube() | {"gain_db": np.ones((2, 5, 5))}, r"make it \(5, 5, RBs\)"),
        (".npz", cube() | {"gain_db": cube(0.0)["gain_db"].swapaxes(0, 1)}, "no gain from"),
        (".mat", {"H": np.ones(3)}, "needs the arrays"),
        (".npz", b"not a zip", "numpy.savez"),
        (".mat", b"MATLAB 7.3".ljust(124) + b"\0\2IM" + bytes(400), "-v7"),
    ],
)
def test_faults(tmp_path, suffix, arrays, message):
    with pytest.raises(InputError, match=f"gains{suffix}.*{message}"):
        read(tmp_path, suffix, arrays)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(array_files, "MOST_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read(tmp_path, suffix, COLUMNS | {"gain_db": np.zeros(10**6)})


def mat_bytes(arrays):
    savemat(file := io.BytesIO(), arrays)
    return file.getvalue()


def cells(values):
    return np.array(values, dtype=object)


def grid(order):
    """Index columns flattened in that order, beside a cube that is not."""
    tx, rx, rb = (index.ravel(order) for index in np.indices((5, 5, 2)))
    return {
        "tx": np.array(NODES)[tx],
        "rx": np.array(NODES)[rx],
        "rb": rb,
        "gain_db": cube(-150.0)["gain_db"],
    }


def matlab_string(name):
    """A variable as MATLAB saves a `string`: an opaque object of the class string."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    words = b"".join(element(1, word) for word in (name.encode(), b"MCOS", b"string"))
    handle = mat_bytes({"x": np.ones((6, 1), np.uint32)})[128:]
    return element(14, element(6, struct.pack("<II", 17, 0)) + words + handle)


TX, RX = COLUMNS["tx"][::2].tolist(), COLUMNS["rx"][::2].tolist()
LISTED = {"tx": TX, "rx": RX, "gain_db": COLUMNS["gain_db"].reshape(4, 2)}
RECORDS = np.rec.fromarrays(COLUMNS.values(), names=list(COLUMNS))
LAYOUTS = {
    "MATLAB's order beside a cube": (".mat", grid("F"), {}),
    "MATLAB's order in an npz": (".npz", grid("F"), {}),
    "NumPy's order beside a cube": (".npz", grid("C"), {}),
    "NumPy's order in a mat": (".mat", grid("C"), {}),
    "saved twice": (
        ".mat",
        mat_bytes(cube() | {"gain_db": cube()["gain_db"] - 9}) + mat_bytes(cube())[128:],
        {},
    ),
    "single precision": (".mat", cube() | {"gain_db": cube()["gain_db"].astype(np.float32)}, {}),
    "big-endian": (".npz", cube() | {"gain_db": cube()["gain_db"].astype(">f8")}, {}),
    "names as bytes": (".npz", cube() | {"nodes": np.char.encode(NODES)}, {}),
    "a struct": (".mat", {"cell": cube() | {"nodes": cells(NODES)}}, {}),
    "a struct's field": (".mat", {"s": {"G": cube()["gain_db"]}, "nodes": NODES}, {"array": "s.G"}),
    "a struct array": (".mat", {"rows": RECORDS}, {}),
    "records": (".npz", {"rows": RECORDS}, {}),
    "column vectors": (".mat", {name: cells(column)[:, None] for name, column in COLUMNS.items()}, {}),
    "links by RBs": (".npz", LISTED, {}),
    "a cell for each link": (".mat", LISTED | {"gain_db": cells([*LISTED["gain_db"], None])[:4]}, {}),
    "RBs from 1": (".mat", COLUMNS | {"rb": COLUMNS["rb"] + 1.0}, {"first_rb": 1}),
    "losses": (".npz", COLUMNS | {"gain_db": -COLUMNS["gain_db"]}, {"values": "loss-db"}),
    "transposed": (".mat", cube() | {"gain_db": cube()["gain_db"].T}, {"axes": ["rb", "rx", "tx"]}),
    "beside a string": (".mat", mat_bytes(cube()) + matlab_string("note"), {}),
    "beside an object": (".npz", cube() | {"note": cells([{}])}, {}),
    "a loud link to itself": (
        ".npz",
        cube() | {"gain_db": np.where(np.eye(5)[..., None], 9, cube()["gain_db"])},
        {},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_gains(tmp_path, layout):
    suffix, arrays, channel = LAYOUTS[layout]
    assert read(tmp_path, suffix, arrays, **channel) == GAINS_DB


@pytest.mark.parametrize(
    ("suffix", "arrays", "message"),
    [
        (".mat", mat_bytes({"gain_db": cube()["gain_db"]}) + matlab_string("nodes"), "cellstr"),
        (".npz", {"arr_0": cells([cube()])}, "Python objects"),
        (".mat", grid("F") | {"rb": np.roll(grid("F")["rb"], 1)}, r"differ in shape.*gain_db\(:\)"),
        (".mat", COLUMNS | {"rb": COLUMNS["rb"] + 1}, "set channel.first_rb = 1"),
        (".npz", cube() | {"gain_db": cube()["gain_db"].swapaxes(0, 1)}, "reverse of 4 of the 4"),
        (".npz", {"tx": NODES, "rx": NODES, "gain_db": cube()["gain_db"]}, "name its axes"),
        (".npz", LISTED | {"gain_db": LISTED["gain_db"].T}, r"shape \(2, 4\).*make it \(4, RBs\)"),
        (".mat", {name: COLUMNS[name] for name in ("tx", "rx", "gain_db")}, "needs the arrays tx, rx, rb"),
        (".mat", {"H": np.ones((2, 3, 4))}, r"It has H \(2, 3, 4\).*axes ="),
        (".mat", b"MATLAB 7.3 MAT-file".ljust(600), "format 7.3"),
        (".mat", b"# Created by Octave\n# name: gain_db\n" * 9, "-v7"),
    ],
)
def test_a_layout_that_cannot_be_read_says_why(tmp_path, suffix, arrays, message):
    with pytest.raises(InputError, match=f"gains{suffix}.*{message}"):
        read(tmp_path, suffix, arrays)

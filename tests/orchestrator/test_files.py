import csv
import io
import os
import stat
import tempfile
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.errors import InputError
from orchestrator.files import check_writable, csv_text, unquoted, write_files


def test_formulas_stay_text_and_numbers_stay_numbers():
    text = csv_text(["id", "value"], [["=1+1", -3.5], ["-a", -2], ["@b", "+c"], ["a=b", "x,y"]])
    assert text == "id,value\n'=1+1,-3.5\n'-a,-2\n'@b,'+c\na=b,\"x,y\"\n"


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text("'=+-@a\",", min_size=1, max_size=4))
def test_every_name_reads_back(name):
    _, (cell,) = csv.reader(io.StringIO(csv_text(["id"], [[name]])))
    assert cell[0] not in "=+-@"
    assert unquoted(cell) == name


def test_files_are_written_with_the_umask(tmp_path):
    before = os.umask(0o027)
    try:
        write_files(tmp_path / "new" / "out", {"a.txt": "é\n", "b.bin": b"\0"})
    finally:
        os.umask(before)
    written = {path.name: path for path in (tmp_path / "new" / "out").iterdir()}
    assert {name: path.read_bytes() for name, path in written.items()} == {
        "a.txt": b"\xc3\xa9\n",
        "b.bin": b"\0",
    }
    assert stat.S_IMODE(written["a.txt"].stat().st_mode) == 0o640


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(28, "No space left on device"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_halfway_leaves_the_old_files(tmp_path, monkeypatch, failure, raised):
    (tmp_path / "a").write_text("old")
    outcomes = iter([None, failure])

    def fsync(_):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(raised):
        write_files(tmp_path, {"a": "new", "b": "new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_an_input_is_kept_under_any_name(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "gains.csv").write_text("mine")
    (tmp_path / "alias").symlink_to(tmp_path / "data")
    with pytest.raises(InputError, match="is an input"):
        write_files(tmp_path / "alias", {"gains.csv": "theirs"}, [tmp_path / "data" / "gains.csv"])
    assert (tmp_path / "data" / "gains.csv").read_text() == "mine"


def test_the_early_check_refuses_and_leaves_nothing(tmp_path):
    check_writable(tmp_path / "a" / "b", ["result.json"])
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        check_writable(tmp_path / "file" / "out")
    (tmp_path / "result.json").mkdir()
    with pytest.raises(InputError, match="is a folder"):
        check_writable(tmp_path, ["result.json"])


def test_a_folder_that_refuses_is_tried_once(tmp_path, monkeypatch):
    """On Windows, tempfile takes a refusal for a name that is taken, and tries billions of others."""
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr(os, "open", refuse)
        windows.setattr(tempfile, "_os", SimpleNamespace(**vars(os) | {"name": "nt"}))
        windows.setattr(tempfile, "_O_TMPFILE_WORKS", False, raising=False)
        with pytest.raises(InputError, match="Access is denied"):
            check_writable(tmp_path)
    assert len(tries) == 1

"""What counts as a change in a user's scheme."""

import os
import subprocess
import sys
from types import ModuleType

import pytest

from orchestrator.studies.own_code import from_function

HELPER = """
FACTOR = 2
def scale(x):
    return FACTOR * x
"""
SCRIPT = """
import dataclasses, enum, functools, importlib, json, logging, os, threading
from typing import NamedTuple
import numpy as np
import config, helper
from helper import scale

WEIGHTS, TAGS, rows = np.array([1.0, 2.0]), {"a", "b", "c"}, 1
LOG, LOCK, RNG = logging.getLogger("mine"), threading.Lock(), np.random.default_rng(5)

class Mode(enum.Enum):
    FAST = 1

class Pair(NamedTuple):
    low: int = 11

@dataclasses.dataclass
class Policy:
    gain: float = 0.5
    OFFSET = 3
    @property
    def twice(self):
        return 2 * self.gain
    @staticmethod
    def floor():
        return 17
    def act(self):
        return self.twice + self.OFFSET

@functools.lru_cache
def cached(n):
    return 7 if n < 1 else cached(n - 1)

def solve(settings):
    return settings.SHARE

CHOSEN, config.DEPTH = "chosen", 31
import late
late.SET_HERE = 41

def make(share):
    def scheme(cell, alpha=0.1, *, beta=0.2):
        from late import LATE
        from package import tuning
        chosen = importlib.import_module(CHOSEN), json.load(open("weights.json")), os.environ["MY_SHARE"]
        solve(config)
        with LOCK:
            LOG.debug([scale(w) for w in WEIGHTS], helper.FACTOR, TAGS, RNG, Mode.FAST, Pair(), cell.rows)
        return share * alpha + cached(3) + ACT() + LATE if cell in {"x", "y", "z"} else None
    return scheme

ACT = Policy(gain=0.75).act
scheme = functools.update_wrapper(functools.partial(make(0.25), beta=0.3), solve)
"""
CHANGES = [
    *(("share * alpha", "share + alpha"), ("alpha=0.1", "alpha=0.4"), ("beta=0.2", "beta=0.4")),
    *(("beta=0.3", "beta=0.4"), ("make(0.25)", "make(0.4)"), ("[1.0, 2.0]", "[1.0, 4.0]"), ('"c"', '"d"')),
    *(("rng(5)", "rng(4)"), ("FAST = 1", "FAST = 4"), ("= 11", "= 4"), ("gain=0.75", "gain=0.4")),
    *(("OFFSET = 3", "OFFSET = 4"), ("2 * self", "4 * self"), ("return 17", "return 4"), ('"z"', '"w"')),
    *(("return 7", "return 4"), ("FACTOR = 2", "FACTOR = 4"), ("FACTOR * x", "FACTOR + x")),
    *(("LATE = 1", "LATE = 4"), ("SHARE = 1", "SHARE = 4"), ("TUNED = 1", "TUNED = 4"), ("[51]", "[4]")),
    *(("DEEP = 1", "DEEP = 4"), (", 31", ", 4"), ("= 41", "= 4")),
]
NO_CHANGES = [("def make", "# why\n\ndef make"), ('"c"}, 1', '"c"}, 4'), ("PLOT = 1", "PLOT = 4")]
FILES = {
    "helper.py": HELPER,
    "config.py": "SHARE = 1",
    "late.py": "LATE = 1",
    "package/__init__.py": "",
    "package/tuning.py": "TUNED = 1",
    "chosen.py": "def get():\n    import deep",
    "deep.py": "DEEP = 1",
    "plotting.py": "PLOT = 1",
    "weights.json": "[51]",
}


@pytest.fixture
def digest(tmp_path, monkeypatch):
    """Of SCRIPT's scheme, run as a notebook runs it."""
    monkeypatch.chdir(tmp_path)
    without_other_tests = [folder for folder in sys.path if not folder.startswith(str(tmp_path.parent))]
    monkeypatch.setattr(sys, "path", [str(tmp_path), *without_other_tests])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "package").mkdir()

    def digest_after(old="", new=""):
        assert any(old in text for text in (SCRIPT, *FILES.values()))
        for name, text in FILES.items():
            (tmp_path / name).write_text(text.replace(old, new))
        monkeypatch.setitem(sys.modules, "__main__", notebook := ModuleType("__main__"))
        try:
            exec(SCRIPT.replace(old, new), vars(notebook))
            own = from_function(notebook.scheme, "mine")
        finally:
            for name in ("helper", "config", "late", "package", "package.tuning"):
                sys.modules.pop(name, None)
        assert (own.obstacle, own.why_unpacked) == (None, None)
        return own.digest

    return digest_after


def test_every_part_counts_and_the_rest_of_a_notebook_does_not(digest, monkeypatch):
    usual = digest()
    assert [change for change in CHANGES if digest(*change) == usual] == []
    assert [change for change in NO_CHANGES if digest(*change) != usual] == []
    monkeypatch.setenv("MY_SHARE", "4")
    assert digest() != usual


def test_it_is_the_same_in_a_script_in_another_process_and_after_a_call(digest, tmp_path):
    usual, options = digest(), {"cwd": tmp_path, "env": os.environ | {"PYTHONHASHSEED": "7"}}
    ending = f"from {from_function.__module__} import *\ncached(9)\nprint(from_function(scheme, '').digest)"
    (tmp_path / "scheme.py").write_text(SCRIPT + ending)
    assert subprocess.check_output([sys.executable, "scheme.py"], text=True, **options).strip() == usual


def test_what_cannot_be_read_never_counts_as_unchanged():
    numbers = (n for n in range(3))
    first, second = (from_function(lambda cell: next(numbers), "mine") for _ in range(2))
    assert first.digest != second.digest
    assert first.obstacle == "a generator"


def test_without_a_copy_every_global_counts_and_the_same_script_is_the_same(tmp_path):
    def digest_with(share):
        with (tmp_path / "log").open("w") as log:
            script = {"__name__": "__main__", "LOG": log, "SHARE": share}
            exec("def scheme(cell): print(globals()['SHARE'], file=LOG)", script)
            own = from_function(script["scheme"], "mine")
        assert own.why_unpacked
        return own.digest

    assert digest_with(1) == digest_with(1) != digest_with(2)

"""What counts as a change in a user's scheme."""

import json
import os
import subprocess
import sys

import pytest

from orchestrator.studies.own_code.fingerprint import Fingerprint

HELPER = """
FACTOR = 2
UNUSED = 1
def scale(x):
    return FACTOR * x
"""
SCRIPT = """
import dataclasses, enum, functools, logging, threading
from typing import NamedTuple
import numpy as np
import helper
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

def make(share):
    @np.errstate(all="ignore")
    def scheme(cell, alpha=0.1, *, beta=0.2):
        from late import LATE
        with LOCK:
            LOG.debug([scale(w) for w in WEIGHTS], helper.FACTOR, TAGS, RNG, Mode.FAST, Pair(), cell.rows)
        return share * alpha + cached(3) + ACT() + LATE if cell in {"x", "y", "z"} else None
    return scheme

ACT = Policy(gain=0.75).act
scheme = functools.partial(make(0.25), beta=0.3)
"""
CHANGES = [
    *(("share * alpha", "share + alpha"), ("alpha=0.1", "alpha=0.4"), ("beta=0.2", "beta=0.4")),
    *(("beta=0.3", "beta=0.4"), ("make(0.25)", "make(0.4)"), ("[1.0, 2.0]", "[1.0, 4.0]"), ('"c"', '"d"')),
    *(("rng(5)", "rng(4)"), ("FAST = 1", "FAST = 4"), ("= 11", "= 4"), ("gain=0.75", "gain=0.4")),
    *(("OFFSET = 3", "OFFSET = 4"), ("2 * self", "4 * self"), ("return 17", "return 4"), ('"z"', '"w"')),
    *(("return 7", "return 4"), ("FACTOR = 2", "FACTOR = 4"), ("FACTOR * x", "FACTOR + x")),
    ("LATE = 1", "LATE = 4"),
]
NO_CHANGES = [("def make", "# why\n\ndef make"), ('"c"}, 1', '"c"}, 4'), ("UNUSED = 1", "UNUSED = 4")]


@pytest.fixture
def digest(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def digest_after(old="", new=""):
        texts = {"mine": SCRIPT, "helper": HELPER, "late": "LATE = 1"}
        assert any(old in text for text in texts.values())
        for name, text in texts.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        try:
            mark = Fingerprint(__import__("mine").scheme, "")
        finally:
            for name in texts:
                sys.modules.pop(name, None)
        assert mark.obstacle is None
        return mark.digest

    return digest_after


def test_every_part_counts_and_nothing_else(digest):
    usual = digest()
    assert [change for change in CHANGES if digest(*change) == usual] == []
    assert [change for change in NO_CHANGES if digest(*change) != usual] == []


def test_it_is_the_same_in_another_process_and_after_a_call(digest, tmp_path):
    program = (
        "import mine; from orchestrator.studies.own_code.fingerprint import Fingerprint\n"
        "mine.cached(9); print(Fingerprint(mine.scheme, '').digest)"
    )
    usual, options = digest(), {"cwd": tmp_path, "env": os.environ | {"PYTHONHASHSEED": "7"}}
    assert subprocess.check_output([sys.executable, "-c", program], text=True, **options).strip() == usual


def test_what_cannot_be_read_never_counts_as_unchanged():
    numbers = (n for n in json.loads("[1]"))
    first, second = (Fingerprint(lambda cell: next(numbers), "") for _ in range(2))
    assert first.digest != second.digest
    assert first.obstacle == "a generator"

"""A user's functions and files as schemes."""

import json
import random
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import orchestrator
from agents.algorithms import own_code
from orchestrator import InputError
from orchestrator.input.scenario.load import by_key
from orchestrator.pictures import style
from orchestrator.studies import own_code as own_schemes
from orchestrator.studies.schemes import parse_schemes
from tests.orchestrator.studies.small import OWN_SCRIPT, SETTINGS, journal_lines

SMALL = by_key(SETTINGS)
compare = partial(orchestrator.compare, drops=2, settings=SMALL, workers=1)
sweep = partial(orchestrator.sweep, vary={"layout.d2d_distance_m": [40, 120]}, **compare.keywords)

OWN_FILE = """
from dataclasses import replace
import numpy as np
from agents.algorithms import joint

ALGORITHM = replace(joint.ALGORITHM)
POWER_W = 1e-9

def faint(cell):
    power_w = np.zeros(cell.ue_cap_w.shape)
    power_w[0, 0] = POWER_W
    return power_w, power_w
"""


@pytest.fixture(autouse=True)
def _quick_and_clean(monkeypatch):
    monkeypatch.setattr(style, "rendered", lambda figure, kind: b"picture")
    monkeypatch.setattr(own_code, "allowed", {})
    monkeypatch.setattr(own_schemes, "_loaded", {})


def in_turn(cell, share=1.0):
    """RB n goes to flow n alone."""
    held = np.eye(*cell.ue_cap_w.shape) * share
    return held * np.minimum(cell.ue_cap_w, 0.1), held * np.minimum(cell.relay_cap_w, 0.1)


def test_a_function_is_scored_as_score_scores_it_and_as_our_own_are():
    def like_joint(cell):
        result = orchestrator.run(cell, algorithm="joint", engine="inprocess")
        return result.ue_power_w, result.relay_power_w

    mine, copied, joint, bound = compare(schemes=[in_turn, like_joint, "joint", "bound-in_turn"], seed=4)
    cells = [orchestrator.load_cell(seed=4, drop=drop, settings=SMALL) for drop in range(2)]
    rates_bps = [orchestrator.score(cell, *in_turn(cell)).sum_rate_bps for cell in cells]
    assert (mine["scheme"], mine["note"]) == ("in_turn", None)
    assert mine["sum_rate_bps"] == pytest.approx(np.mean(rates_bps))
    assert copied["sum_rate_bps"] == joint["sum_rate_bps"]
    assert bound["sum_rate_bps"] > mine["sum_rate_bps"]


def test_every_function_gets_a_row_of_its_own():
    def split(cell):
        return in_turn(cell)

    given = [lambda cell: in_turn(cell), lambda cell: in_turn(cell), split, partial(in_turn, share=0.5)]
    assert parse_schemes(given).names == ("lambda", "lambda #2", "split #2", "in_turn(share=0.5)")


@pytest.mark.parametrize("more", [{}, {"signalling.csi_error_db": 2}, {"time.duration_ms": 30}])
def test_a_broken_cap_is_shown_and_not_mended(capsys, more):
    def loud(cell):
        return tuple(np.eye(*cell.ue_cap_w.shape) * power_w for power_w in (0.1, 0.1))

    settings = SMALL | more | {"radio.interference_cap_dbm": -150}
    (row,) = compare(schemes=loud, settings=settings)
    assert "passes the interference cap on RB 0" in row["note"]
    assert "2 of 2 drops" in row["note"]
    assert row["ue_power_w"] == pytest.approx(0.4)
    assert "loud: Breaks a constraint on drop 0" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda ue, relay: (ue.T, relay), r": ue_power_w has the shape \(4, 6\). Transpose"),
        (lambda ue, relay: (ue, relay * np.nan), r": relay_power_w\[0, 0\] is NaN"),
        (lambda ue, relay: (ue - 1, relay), r": ue_power_w\[0, 0\] is -"),
        (lambda ue, relay: (ue * 1j, relay), ": ue_power_w is complex"),
        (lambda ue, relay: None, " returned None"),
        (lambda ue, relay: ue, " returned an array"),
        (lambda ue, relay: {}["key"], r" raised KeyError at .*test_own_schemes.py, line \d+: 'key'"),
        (lambda ue, relay: sys.exit(1), " raised SystemExit"),
    ],
)
def test_a_fault_is_named_with_the_scheme_and_the_drop(spoil, words):
    def mine(cell):
        return spoil(*in_turn(cell)) if cell.drop == 1 else in_turn(cell)

    with pytest.raises(InputError, match=f"^mine on drop 1 of seed 0{words}"):
        compare(schemes=[mine])


def test_a_function_cannot_spoil_the_cell():
    def vandal(cell):
        powers_w = in_turn(cell)
        for array in (cell.uplink_gain, cell.downlink_gain, cell.relay_of, cell.is_d2d, cell.required_bps):
            array[:] = 0
        return powers_w

    first, *others = compare(schemes=[vandal, in_turn, "joint"])
    assert others == compare(schemes=[in_turn, "joint"])
    assert first | {"scheme": "in_turn"} == others[0]


def test_in_time_it_decides_each_round_with_a_state_for_each_drop_and_a_stated_latency():
    class Counting:
        latency_ms, rounds = 15, 0

        def __call__(self, cell):
            assert (cell.time_ms, cell.backlog_bits.any()) == (15 * self.rounds, self.rounds > 1)
            self.rounds += 1
            return in_turn(cell)

    method, counting = Counting.__call__, Counting()
    slow, usual = compare(schemes=[counting, in_turn], settings=SMALL | {"time.duration_ms": 60})
    assert (slow["signalling_ms"], usual["signalling_ms"]) == (15, 6)
    assert slow["note"].startswith("Charged 15 ms")
    assert (counting.rounds, Counting.__call__) == (0, method)


def test_a_function_that_cannot_travel_runs_here(capsys):
    shares = (1 for _ in range(9))

    def drawing(cell):
        return in_turn(cell, next(shares))

    assert compare(schemes=[drawing], workers=2)[0]["drops"] == 2
    assert "all runs in this process" in capsys.readouterr().err
    with pytest.raises(InputError, match="drawing cannot be sent"):
        compare(schemes=[drawing], workers=None, scheduler="tcp://127.0.0.1:1")


def test_a_sweep_measures_again_only_what_has_changed(tmp_path, capsys):
    def with_share(share):
        def mine(cell):
            return in_turn(cell, share)

        return ["paper", mine]

    first = sweep(schemes=with_share(1), out=tmp_path)
    assert (sweep(schemes=with_share(1), out=tmp_path), len(journal_lines(tmp_path))) == (first, 4)
    assert sweep(schemes=with_share(0.01), out=tmp_path) == sweep(schemes=with_share(0.01)) != first
    assert "mine has changed" in capsys.readouterr().err
    assert [list(json.loads(line)["schemes"]) for line in journal_lines(tmp_path)[4:]] == [["mine"]] * 4


def test_a_file_holds_functions_and_algorithms_and_is_measured_again_once_it_changes(tmp_path):
    path, out = tmp_path / "mine.py", tmp_path / "out"
    path.write_text(OWN_FILE)
    schemes = [f"{path}:ALGORITHM", f"{path}:faint", "joint"]
    own, faint, joint = sweep(schemes=schemes, out=out, drops=1)[:3]
    assert (own["sum_rate_bps"], faint["ue_power_w"]) == (joint["sum_rate_bps"], 1e-9)
    sweep(schemes=schemes, out=out, drops=1)
    assert len(journal_lines(out)) == 2
    with pytest.raises(InputError, match=r"there mine\.max_iterations"):
        sweep(schemes=schemes, out=out, settings=SMALL | {"mine.max_iterations": 7})
    path.write_text(OWN_FILE.replace("1e-9", "2e-9"))
    assert sweep(schemes=schemes, out=out, drops=1)[1]["ue_power_w"] == 2e-9
    assert list(json.loads(journal_lines(out)[-1])["schemes"]) == schemes[:2]


def test_a_worker_refuses_an_algorithm_that_changed_under_way(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(OWN_FILE + "ALGORITHM = replace(ALGORITHM, measures_direct=lambda options: False)")
    (own,) = parse_schemes([f"{path}:ALGORITHM"]).own.values()
    own.load("in a worker")
    path.write_text(path.read_text().replace("False", "True"))
    with pytest.raises(InputError, match="other code"):
        own.load("in another")


def test_a_folder_cannot_have_code_run(tmp_path):
    path, out = tmp_path / "trap.py", tmp_path / "out"
    path.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    sweep(schemes="paper", out=out, drops=1)
    manifest = json.loads((out / "sweep.json").read_text())
    manifest["settings"][f"{path}:f"] = {}
    (out / "sweep.json").write_text(json.dumps(manifest | {"schemes": [f"{path}:f"]}))
    with pytest.raises(InputError, match="another sweep"):
        sweep(schemes="paper", out=out)
    assert not (tmp_path / "ran").exists()


def test_a_script_needs_no_guard_and_resumes_in_a_new_process(tmp_path):
    for name, text in OWN_SCRIPT.items():
        (tmp_path / name).write_text(text)

    def printed():
        return subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True).splitlines()

    first = printed()
    assert first[0] == "started"
    mine, own, joint = json.loads(first[1])
    assert (len(first), mine["ue_power_w"], own["sum_rate_bps"]) == (
        2,
        pytest.approx(3e-9),
        joint["sum_rate_bps"],
    )
    assert (printed(), len(journal_lines(tmp_path / "out"))) == (first, 2)


def test_drops_that_an_older_rule_kept_are_measured_again(tmp_path, capsys):
    first, journal = sweep(schemes=["paper", in_turn], out=tmp_path), tmp_path / "journal.jsonl"
    journal.write_text(journal.read_text().replace('"code": "2:', '"code": "'))
    assert (sweep(schemes=["paper", in_turn], out=tmp_path), len(journal_lines(tmp_path))) == (first, 8)
    assert "in_turn was stored by a version that could miss a change" in capsys.readouterr().err


DRAWING_FILE = """
import random
from dataclasses import replace
import numpy as np
from agents.algorithms import joint

def faint(cell):
    power_w = np.eye(*cell.ue_cap_w.shape) * 1e-9
    return power_w * np.random.rand(), power_w * random.random()

def relay(agent):
    grants = yield from joint.ALGORITHM.relay(agent)
    share = np.random.rand() * random.random()
    return replace(grants, ue_power_w=share * grants.ue_power_w)

ALGORITHM = replace(joint.ALGORITHM, relay=relay)
"""


def test_global_generators_give_each_drop_its_own_numbers_whatever_the_workers(tmp_path):
    (path := tmp_path / "drawing.py").write_text(DRAWING_FILE)
    schemes, before = [f"{path}:faint", f"{path}:ALGORITHM"], random.getstate()
    here = compare(schemes=schemes, drops=3)
    assert random.getstate() == before
    assert (
        here == compare(schemes=schemes, drops=3, workers=2) == compare(schemes=schemes[::-1], drops=3)[::-1]
    )
    assert here[0]["ue_power_w_ci95"] > 0 < here[0]["relay_power_w_ci95"]

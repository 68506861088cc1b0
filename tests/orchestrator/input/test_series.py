import json
import pickle

import numpy as np
import pytest
from scipy.io import savemat

from orchestrator.errors import InputError
from orchestrator.files import csv_text
from orchestrator.input import load_scenario
from orchestrator.input.gains import table as gain_table
from orchestrator.world.build import build_cell
from tests.orchestrator.input.own_cell import GAINS, LINKS, write

SERIES_LINKS = [*LINKS, ("café", "bob"), ("ann", "bob")]
TX, RX = map(list, zip(*SERIES_LINKS, strict=True))
GAIN_DB = np.random.default_rng(0).uniform(-120, -60, (6, 5, 2)).astype(np.float32)  # links, steps, RBs
LISTED = {"tx": TX, "rx": RX, "gain_db": GAIN_DB, "step_s": 0.002}
TIMES_S = [0, 0.002, 0.004, 0.006, 0.008]


def rows(times_s=TIMES_S):
    return [
        (time_s, *link, rb, float(GAIN_DB[at, step, rb]))
        for step, time_s in enumerate(times_s)
        for at, link in enumerate(SERIES_LINKS)
        for rb in range(2)
    ]


def as_csv(folder, content, time_column="time_s"):
    (folder / "series.csv").write_text(csv_text([time_column, "tx", "rx", "rb", "gain_db"], content), "utf-8")
    return {"channel.gains": folder / "series.csv"}


def as_arrays(folder, arrays, suffix=".npz"):
    path = folder / f"series{suffix}"
    savemat(path, arrays) if suffix == ".mat" else np.savez(path, **arrays)
    return {"channel.gains": path}


def as_axes(folder, step_s=0.002):
    senders, receivers = ["café", "ann", "mast"], ["mast", "enb", "bob"]
    array = np.full((2, 3, 5, 3), np.nan, np.float32)
    for (tx, rx), gain_db in zip(SERIES_LINKS, GAIN_DB, strict=True):
        array[:, receivers.index(rx), :, senders.index(tx)] = gain_db.T
    np.save(folder / "series.npy", array)
    axes = {"axes": ["rb", "rx", "time", "tx"], "tx": senders, "rx": receivers, "step_s": step_s}
    return {"channel": axes | {"gains": folder / "series.npy"}}


def without(key, arrays=LISTED):
    return {name: array for name, array in arrays.items() if name != key}


def cell_of(folder, settings, duration_ms=10):
    return build_cell(load_scenario(write(folder), settings | {"time.duration_ms": duration_ms}))


FORMS = {
    "npz": lambda folder: as_arrays(folder, LISTED),
    "npz in double": lambda folder: as_arrays(folder, LISTED | {"gain_db": GAIN_DB.astype(float)}),
    "mat": lambda folder: as_arrays(folder, LISTED, ".mat"),
    "struct": lambda folder: as_arrays(folder, {"walk": LISTED}, ".mat"),
    "times": lambda folder: as_arrays(folder, without("step_s") | {"time_s": TIMES_S}),
    "step in the scenario": lambda folder: as_arrays(folder, without("step_s")) | {"channel.step_s": 0.002},
    "csv": lambda folder: as_csv(folder, rows()),
    "csv backwards": lambda folder: as_csv(folder, rows()[::-1], "Time (s)"),
    "csv that starts late": lambda folder: as_csv(folder, rows([7.1 + time_s for time_s in TIMES_S])),
    "columns": lambda folder: as_arrays(
        folder, dict(zip(["time_s", "tx", "rx", "rb", "gain_db"], zip(*rows(), strict=True), strict=True))
    ),
    "axes": as_axes,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_series_and_a_snapshot_its_first_step(tmp_path, form):
    gain = (10 ** (GAIN_DB.astype(float) / 10)).swapaxes(0, 1)[:, :, None]
    cell = pickle.loads(pickle.dumps(cell_of(tmp_path, FORMS[form](tmp_path))))
    assert (cell.series.step_ms, cell.warnings) == (2, ())
    for begin, end in [(0, 5), (3, 4), (1, 3), (2, 2)]:
        found = *cell.series.relayed_gains(begin, end), cell.series.direct_gain(begin, end)
        assert np.array_equal(np.concatenate(found, axis=1), gain[begin:end])
    snapshot = cell_of(tmp_path, FORMS[form](tmp_path), 0)
    assert snapshot.series is None
    for each in (cell, snapshot):
        assert np.array_equal(
            np.concatenate([each.uplink_gain, each.downlink_gain, each.direct_gain()]), gain[0]
        )


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (lambda at: as_csv(at, rows([0, 0.002, 0.006, 0.008, 0.01])), "line 26: .*0.002 to 0.006.*evenly"),
        (lambda at: as_csv(at, rows([0, 0.002, 0.002, 0.004, 0.006])), "line 26: .*line 14.*same time_s"),
        (lambda at: as_csv(at, rows([0, "", 0.004, 0.006, 0.008])), "line 14: time_s is not a number"),
        (lambda at: as_csv(at, rows(), "t"), "name the column of times time_s"),
        (lambda at: as_csv(at, rows()[:25] + rows()[26:]), r"'café' to 'mast' on RB 1 at step 2 \(4 ms"),
        (lambda at: as_csv(at, rows(TIMES_S[:4])), r"holds 8 ms \(4 steps of 2 ms\).*duration_ms is 10"),
        (lambda at: as_arrays(at, without("step_s") | {"time_s": [0, 1, 1, 2, 3]}), "must come once"),
        (lambda at: as_arrays(at, without("step_s")), "set channel.step_s"),
        (lambda at: as_axes(at, None), "time 5.*set channel.step_s"),
        (lambda at: as_arrays(at, LISTED) | {"channel.step_s": 0.001}, "steps of 0.002 s, but"),
        (lambda at: as_arrays(at, LISTED | {"step_s": 0}), "step_s is 0"),
        (lambda at: as_arrays(at, LISTED | {"step_s": TIMES_S}), "one number"),
        (lambda at: as_arrays(at, LISTED | {"gain_db": GAIN_DB.swapaxes(0, 1)}), r"make it \(6, steps, RBs"),
        (lambda at: as_arrays(at, LISTED | {"gain_db": GAIN_DB[..., 0]}), r"make it \(6, steps, RBs"),
        (lambda at: as_arrays(at, LISTED | {"tx": [*TX[:5], "café"]}), r"gain_db\[4\] and gain_db\[5\]"),
        (lambda at: as_arrays(at, LISTED | {"gain_db": -GAIN_DB}), r"gain_db\[0, 0, 0\].*Negate"),
    ],
)
def test_a_fault_in_a_series_is_named(tmp_path, saved, message):
    with pytest.raises(InputError, match=rf"series\.\w\w\w.*{message}"):
        cell_of(tmp_path, saved(tmp_path))


def test_a_run_may_end_with_the_series_but_not_after_it(tmp_path):
    saved = as_arrays(tmp_path, LISTED | {"step_s": 0.0003 / 3})
    assert len(cell_of(tmp_path, saved, 0.5).series.relayed_gains(0, 5)[0]) == 5
    with pytest.raises(InputError, match="Shorten the run"):
        cell_of(tmp_path, saved, 0.501)


@pytest.mark.parametrize("form", ["npz", "csv", "axes"])
def test_a_series_too_large_to_hold_is_refused(tmp_path, monkeypatch, form):
    monkeypatch.setattr(gain_table, "MOST_HELD_GAINS", 59)
    with pytest.raises(InputError, match=r"too large to hold: . links × 5 steps × 2 RBs"):
        cell_of(tmp_path, FORMS[form](tmp_path))


def test_a_gap_in_a_series_is_filled_and_counted(tmp_path):
    saved = as_csv(tmp_path, rows()[:25] + rows()[26:]) | {"channel.missing_gain_db": -110.3}
    cell = cell_of(tmp_path, saved)
    assert cell.series.relayed_gains(2, 3)[0][0, 0, 0, 1] == pytest.approx(10**-11.03, rel=1e-12, abs=0)
    assert cell.filled_gains == 1
    assert "1 of the 40 gains" in cell.warnings[0]
    assert cell_of(tmp_path, saved, 4).filled_gains == 0


def test_a_file_without_time_stands_still_and_says_so(tmp_path):
    cell = cell_of(tmp_path, {})
    assert cell.series is None
    assert "stands still" in cell.warnings[0]


@pytest.mark.parametrize("stamp", ["{}.5", "12:00:0{}"])
def test_times_of_measurement_make_no_series(tmp_path, stamp):
    header, *lines = GAINS.splitlines()
    stamped = [f"{header},time_s", *(f"{line},{stamp.format(at)}" for at, line in enumerate(lines))]
    (tmp_path / "stamped.csv").write_text("\n".join(stamped), "utf-8")
    for duration_ms in (0, 10):
        cell = cell_of(tmp_path, {"channel.gains": tmp_path / "stamped.csv"}, duration_ms)
        assert np.array_equal(cell.uplink_gain, cell_of(tmp_path, {}).uplink_gain)


def test_a_series_brings_its_own_step_and_the_result_records_it(tmp_path):
    moving = {"time.step_ms": 50, "mobility.speed_kmh": 500, "time.duration_ms": 10}
    scenario = load_scenario(write(tmp_path), as_arrays(tmp_path, LISTED) | moving)
    assert "time.step_ms = 50 is not used" in build_cell(scenario).warnings[0]
    result = {"format": 1, "seed": 0, "algorithm": "paper", "settings": scenario.settings()}
    (tmp_path / "result.json").write_text(json.dumps(result))
    again = load_scenario(tmp_path / "result.json")
    assert (again.time.step_ms, build_cell(again).warnings) == (2, ())


CLOCKS = {
    "double": lambda step_s: {"step_s": step_s},
    "single": lambda step_s: {"step_s": np.float32(step_s)},
    "single, made double": lambda step_s: {"step_s": float(np.float32(step_s))},
    "times": lambda step_s: {"time_s": np.arange(300) * step_s},
    "single times": lambda step_s: {"time_s": (np.arange(300) * step_s).astype(np.float32)},
    "times summed in single": lambda step_s: {"time_s": np.full(300, step_s, np.float32).cumsum()},
    "late single times": lambda step_s: {"time_s": (np.arange(2e5, 2e5 + 300) * step_s).astype(np.float32)},
    "Unix time": lambda step_s: {"time_s": 1.7e9 + np.arange(300) * step_s},
    "times to a microsecond": lambda step_s: {"time_s": (np.arange(300) * step_s).round(6)},
}


@pytest.mark.parametrize("step_ms", [1, 1.23, 0.07, 1 / 14, 1 / 3, 1000 / 1024])
@pytest.mark.parametrize("clock", CLOCKS)
def test_the_step_is_the_one_that_was_meant(tmp_path, clock, step_ms):
    time = CLOCKS[clock](step_ms / 1000)
    arrays = {"tx": TX, "rx": RX, "gain_db": GAIN_DB.repeat(60, axis=1)}
    forms = [as_arrays(tmp_path, arrays | time, suffix) for suffix in (".npz", ".mat")]
    if "time_s" in time:
        forms.append(as_csv(tmp_path, [(at, *link, 0, -80) for at in time["time_s"] for link in LINKS]))
    else:
        (tmp_path / "bare").mkdir()
        forms.append(as_arrays(tmp_path / "bare", arrays) | {"channel.step_s": time["step_s"]})
    for form in forms:
        scenario = load_scenario(write(tmp_path), form | {"time.duration_ms": 300 * step_ms})
        assert scenario.read_gains().step_ms == step_ms


@pytest.mark.parametrize(
    ("times_s", "message"),
    [
        (1.7e9 + np.array([0, 1, 2, 4, 5]) / 1000, "evenly spaced"),
        ([0, 0.001, 0.0021, 0.003, 0.004], "evenly spaced"),
        (np.float32(1.7e9 + np.arange(5) / 1000), "need double precision"),
        ([0, 1, 2, 3, np.inf], "must come once"),
    ],
)
def test_rounding_excuses_no_uneven_times(tmp_path, times_s, message):
    saved = as_arrays(tmp_path, without("step_s") | {"time_s": times_s})
    with pytest.raises(InputError, match=message):
        load_scenario(write(tmp_path), saved).read_gains()

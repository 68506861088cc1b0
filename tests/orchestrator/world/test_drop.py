import csv
import pickle
import tomllib
from collections import Counter

import numpy as np
import pytest

from orchestrator.errors import InputError
from orchestrator.input import load_scenario
from orchestrator.world import drop
from orchestrator.world import drop as drop_module
from orchestrator.world.build import build_cell
from orchestrator.world.drop import write_drop
from tests.orchestrator.input.own_cell import GAINS, write
from tests.orchestrator.world.cells import ROOT


@pytest.mark.parametrize(
    "shape", ["layout.relays=3", "layout.d2d_per_relay=0", "layout.cellular_per_relay=0"]
)
def test_a_drop_reads_back_bit_for_bit(tmp_path, shape):
    scenario = load_scenario(None, [shape, "demand.d2d_bps=1e5", "network.loss=0.1", "paper.omega=0.5"])
    write_drop(scenario, 4, tmp_path)
    again = load_scenario(tmp_path / "scenario.toml")
    drawn, read = (pickle.loads(pickle.dumps(build_cell(each, 4))) for each in (scenario, again))
    assert (read.radio, read.flows, read.positions_m) == (drawn.radio, drawn.flows, drawn.positions_m)
    assert np.array_equal(read.uplink_gain, drawn.uplink_gain)
    assert np.array_equal(read.downlink_gain, drawn.downlink_gain)
    assert np.array_equal(read.direct_gain(), drawn.direct_gain())
    assert (again.network.loss, again.options("paper").omega) == (0.1, 0.5)


def test_nodes_have_their_roles(tmp_path):
    write_drop(load_scenario(), 0, tmp_path)
    roles = Counter(row["role"] for row in csv.DictReader((tmp_path / "nodes.csv").read_text().splitlines()))
    assert roles == {"enb": 1, "relay": 3, "cellular": 15, "d2d-tx": 9, "d2d-rx": 9}


def test_a_drop_replaces_only_an_earlier_drop(tmp_path):
    write_drop(load_scenario(), 0, tmp_path)
    write_drop(load_scenario(), 1, tmp_path)
    assert "seed 1" in (tmp_path / "scenario.toml").read_text()
    own = write(tmp_path)
    with pytest.raises(InputError, match="not from an earlier drop"):
        write_drop(load_scenario(), 0, tmp_path)
    with pytest.raises(InputError, match="its own gains"):
        write_drop(load_scenario(own), 0, tmp_path / "other")
    assert (tmp_path / "gains.csv").read_text(encoding="utf-8") == GAINS


@pytest.mark.parametrize("name", drop.FILES)
def test_an_edited_drop_stays(tmp_path, name):
    write_drop(load_scenario(), 0, tmp_path)
    edited = (tmp_path / name).read_text().replace("relay-0", "north")
    (tmp_path / name).write_text(edited)
    with pytest.raises(InputError, match="edited since"):
        write_drop(load_scenario(), 1, tmp_path)
    assert (tmp_path / name).read_text() == edited


def test_a_large_drop_leaves_out_the_links_between_ues(tmp_path, monkeypatch):
    monkeypatch.setattr(drop_module, "MOST_DIRECT_ROWS", 100)
    write_drop(load_scenario(), 0, tmp_path)
    cell = build_cell(load_scenario(tmp_path / "scenario.toml"))
    with pytest.raises(InputError, match="direct links"):
        cell.direct_gain()


def in_time(*settings):
    return load_scenario(
        None, ["time.duration_ms=140", "time.step_ms=2", "radio.resource_blocks=2", *settings]
    )


def test_a_series_has_the_documented_form(tmp_path):
    write_drop(in_time(), 3, tmp_path)
    with np.load(tmp_path / "gains.npz") as file:
        assert (file["gain_db"].shape, file["step_s"]) == ((24 * 3 + 10 * 3 + 24 * 9, 70, 2), 0.002)
        gain = dict(zip(zip(file["tx"], file["rx"], strict=True), 10 ** (file["gain_db"] / 10), strict=True))
    series = build_cell(in_time(), 3).series
    (up, down), direct = series.relayed_gains(0, 70), series.direct_gain(0, 70)
    np.testing.assert_allclose(gain["cue-9", "relay-2"], up[:, 9, 2], 1e-12)
    np.testing.assert_allclose(gain["relay-1", "enb"], down[:, 0, 1], 1e-12)
    np.testing.assert_allclose(gain["relay-0", "d2d-14-rx"], down[:, 14, 0], 1e-12)
    np.testing.assert_allclose(gain["cue-1", "d2d-14-rx"], direct[:, 1, 4], 1e-12)


@pytest.mark.parametrize(
    "settings",
    [
        ["layout.attach=best"],
        ["layout.d2d_per_relay=0", "time.step_ms=0.07", "time.duration_ms=4.9"],
        ["layout.cellular_per_relay=0", "channel.fading=none", "time.duration_ms=139"],
        [
            "layout.relays=1",
            "layout.cellular_per_relay=0",
            "layout.d2d_per_relay=1",
            "radio.resource_blocks=1",
        ],
        ["channel.fading=as-printed", "channel.ue_relay_intercept_db=60"],  # some gains are exactly 0 dB
    ],
)
def test_a_series_reads_back_bit_for_bit(tmp_path, settings):
    write_drop(in_time(*settings), 4, tmp_path)
    drawn, read = build_cell(in_time(*settings), 4), build_cell(load_scenario(tmp_path / "scenario.toml"))
    assert (read.flows, read.series.step_ms) == (drawn.flows, drawn.series.step_ms)
    for begin, end in ((0, 70), (61, 67)):
        assert np.array_equal(read.series.relayed_gains(begin, end), drawn.series.relayed_gains(begin, end))
        assert np.array_equal(read.series.direct_gain(begin, end), drawn.series.direct_gain(begin, end))


def test_a_series_keeps_the_settings_that_its_gains_do_not_stand_for(tmp_path):
    (tmp_path / "given.toml").write_text(
        "time = {duration_ms = 20, period_ms = 5}\nmobility = {speed_kmh = 5, handover_db = 2}\n"
        'signalling = {csi_error_db = 1}\nevents = [{at_ms = 10, node = "relay-1", action = "stop"}]'
    )
    write_drop(load_scenario(tmp_path / "given.toml"), 0, tmp_path)
    given, written = (
        tomllib.loads((tmp_path / name).read_text()) for name in ("given.toml", "scenario.toml")
    )
    assert {name: written[name] for name in given} == given | {"mobility": {"handover_db": 2}}


def test_a_drop_names_the_best_relays(tmp_path):
    write_drop(load_scenario(None, ["layout.attach=best"]), 0, tmp_path)
    home, best = build_cell(load_scenario()), build_cell(load_scenario(tmp_path / "scenario.toml"))
    weaker_w = np.minimum(home.uplink_gain.mean(axis=2) * 10**-0.7, home.downlink_gain.mean(axis=2))
    assert best.relay_of.tolist() == weaker_w.argmax(axis=1).tolist() != home.relay_of.tolist()


def test_one_kind_of_drop_replaces_the_other_and_spares_a_users_gains(tmp_path):
    for scenario, files in ((load_scenario(), drop.FILES), (in_time(), drop.FILES_IN_TIME)) * 2:
        write_drop(scenario, 0, tmp_path)
        assert {path.name for path in tmp_path.iterdir()} == set(files)
    (tmp_path / "gains.csv").write_text("measured")
    write_drop(in_time(), 1, tmp_path)
    with pytest.raises(InputError, match=r"holds gains\.csv: not from an earlier drop"):
        write_drop(load_scenario(), 0, tmp_path)
    assert (tmp_path / "gains.csv").read_text() == "measured"
    assert (tmp_path / "gains.npz").exists()


def test_too_long_a_series_is_refused_with_a_duration_that_fits(tmp_path, monkeypatch):
    monkeypatch.setattr(drop_module, "MOST_SERIES_BYTES", 100_000)
    with pytest.raises(InputError, match=r"Lower time\.duration_ms to 106,"):
        write_drop(in_time("time.duration_ms=108"), 0, tmp_path)
    assert not any(tmp_path.iterdir())
    write_drop(in_time("time.duration_ms=106"), 0, tmp_path)
    assert "UE-UE links are left out" in (tmp_path / "scenario.toml").read_text()
    assert (tmp_path / "gains.npz").stat().st_size < 100_000


def test_the_example_is_the_documented_drop():
    shape = [
        "layout.relays=2",
        "layout.cellular_per_relay=2",
        "layout.d2d_per_relay=1",
        "radio.resource_blocks=6",
    ]
    example = build_cell(load_scenario(ROOT / "examples/small-cell/scenario.toml"))
    np.testing.assert_allclose(example.uplink_gain, build_cell(load_scenario(None, shape)).uplink_gain, 1e-6)

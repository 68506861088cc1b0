import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest

from orchestrator.errors import InputError
from orchestrator.input import ImpossibleGeometryError, changed, load_scenario, recorded_run
from orchestrator.world.build import build_cell
from tests.orchestrator.input.own_cell import GAINS, GAINS_DB, SCENARIO, gains_db, write
from tests.orchestrator.world.cells import ROOT


def test_the_default_is_table_iii():
    cell = build_cell(load_scenario())
    assert cell.uplink_gain.shape == (24, 3, 13)
    assert cell.required_bps.tolist() == ([128e3] * 5 + [256e3] * 3) * 3
    assert [flow.id for flow in cell.flows[4:9]] == ["cue-4", "d2d-5", "d2d-6", "d2d-7", "cue-8"]
    radio = cell.radio
    in_watts = radio.ue_power_w, radio.relay_power_w, radio.interference_cap_w, radio.noise_w
    assert in_watts == pytest.approx((0.19953, 1, 1e-10, 7.166e-16), rel=1e-4, abs=0)


def test_overrides_take_toml_values_bare_words_and_numpy_numbers():
    first = load_scenario(None, ["demand.d2d_bps = 1e5", "channel.fading=none", "paper.omega=0.5"])
    second = changed(pickle.loads(pickle.dumps(first)), {"layout.relays": np.float64(2), "paper.slots": 3})
    assert (second.demand.d2d_bps, second.channel.fading, second.layout.relays) == (1e5, "none", 2)
    assert (second.options("paper").omega, second.options("paper").slots) == (0.5, 3)
    assert (first.layout.relays, first.options("paper").slots) == (3, 1)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("radio.resource_block=3", "--set radio.resource_block .*Did you mean resource_blocks"),
        ("raido.resource_blocks=3", "Did you mean radio"),
        ("radio.d2d_bps=3", r"belongs in \[demand\]"),
        ("layout.relay=2", "Did you mean relays"),
        ("d2d_bps=3", "Did you mean demand.d2d_bps"),
        ("paper.omgea=1", "--set paper.omgea .*Did you mean omega"),
        ("paper.omega=7", "paper.omega is 7.*less than or equal to 1"),
        ("paper.omega=nan", "finite"),
        ("paper.omega=true", "true or false"),
        ("paper.power=most", "'max-rate'"),
        ("paper=3", "section"),
        ("radio.resource_blocks=2.5", "integer"),
        ("radio.resource_blocks=true", "true or false"),
        ("radio.resource_blocks=1000000", "4096"),
        ("radio.ue_power_dbm=inf", "finite"),
        ("network.loss=0.95", "0.9"),
        ("network.lost_after_s=0", "greater than 0"),
        ("direct.power_dbm=30", "above the UE's budget"),
        ("layout.cellular_per_relay=9000", "10,000 flows"),
        ("channel.missing_gain_db=-100", "its own gains"),
        ("channel.gains=g.csv", r"no \[cell\]"),
        ("radio.resource_blocks", "section.key=value"),
    ],
)
def test_a_bad_override_is_named(override, message):
    with pytest.raises(InputError, match=message):
        load_scenario(None, [override])


def test_an_unknown_algorithm_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean paper"):
        load_scenario().options("papre")


def test_an_impossible_geometry_names_both_settings():
    with pytest.raises(ImpossibleGeometryError, match=r"d2d_distance_m = 140.*d2d_radius_m = 60"):
        changed(load_scenario(), {"layout.d2d_radius_m": 60})
    with pytest.raises(ImpossibleGeometryError, match=r"coverage_radius_m = 5.*least_distance_m = 10"):
        load_scenario(None, ["layout.coverage_radius_m=5"])
    assert (
        len(build_cell(load_scenario(None, ["layout.d2d_radius_m=60", "layout.d2d_per_relay=0"])).flows) == 15
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows(tmp_path, encoding):
    text = SCENARIO.replace('"gains.csv"', r"'.\gains.csv'").replace("\n", "\r\n").replace("= 2", "=\xa02")
    assert gains_db(write(tmp_path, text.encode(encoding))) == GAINS_DB


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('rx = "bob"', 'rxx = "bob"', r"\[\[flows\]\] number 2, rxx .*Did you mean rx"),
        ('tx = "ann"\n', "", "number 2, tx is missing"),
        ('["mast"]', '["masts"]', "number 1, relay is 'mast'.*Did you mean masts"),
        ('["mast"]', '"mast"', "cell.relays .*list"),
        ('"ann"', '"café"', "number 2, tx names 'café' a second time"),
        ('"bob"', '"enb"', "Leave rx out"),
        ('"ann"', '"orchestrator"', "reserved"),
        ('"ann"', f'"{"a" * 101}"', "100 printable"),
        ('"ann"', r'"a\nb"', "100 printable"),
        ("[cell]", "[layout]\nrelays = 2\n[cell]", "layout.relays shapes a random cell"),
        ('"gains.csv"', r'"C:\data\gains.csv"', "line 4.*single quotes"),
        ("5e3", "5,5", "line 15.*decimal point"),
    ],
)
def test_a_fault_in_the_file_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"scenario.toml.*{message}"):
        load_scenario(write(tmp_path, SCENARIO.replace(old, new)))


def test_a_missing_file_or_a_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_scenario(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        load_scenario(tmp_path)


def record(scenario, folder):
    folder.mkdir(exist_ok=True)
    result = {"format": 1, "seed": 7, "algorithm": "paper", "settings": scenario.settings()}
    (folder / "result.json").write_text(json.dumps(result, allow_nan=False))
    return folder / "result.json"


def test_a_result_repeats_its_settings(tmp_path):
    scenario = load_scenario(None, ["layout.relays=2", "paper.omega=0.5"])
    path = record(scenario, tmp_path)
    assert load_scenario(path).settings() == scenario.settings()
    assert (recorded_run(path).seed, recorded_run(path).algorithm) == (7, "paper")
    path.write_text('{"format": 1}')
    with pytest.raises(InputError, match='"settings"'):
        load_scenario(path)


def test_a_result_finds_its_gains_after_a_move_and_notices_a_change(tmp_path):
    (tmp_path / "old").mkdir()
    record(load_scenario(write(tmp_path / "old")), tmp_path / "old" / "out")
    shutil.move(tmp_path / "old", tmp_path / "new")
    result, gains = tmp_path / "new/out/result.json", tmp_path / "new/gains.csv"
    assert gains_db(result) == GAINS_DB
    assert load_scenario(result).input_files() == [result, gains]
    gains.write_text(GAINS.replace("-60.5", "-50"), encoding="utf-8")
    with pytest.raises(InputError, match="has changed or gone"):
        load_scenario(result)
    assert gains_db(result, [f"channel.gains={gains}"])[0] == -50


def test_building_and_scoring_import_no_slow_library():
    code = (
        "import sys, pathlib, orchestrator.world.scoring, orchestrator.input as s;"
        "import orchestrator.world.build as b;"
        "b.build_cell(s.load_scenario(pathlib.Path('examples/small-cell/scenario.toml')));"
        "print({'scipy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "set()"

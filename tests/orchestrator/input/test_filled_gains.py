"""What a file lacks: RBs, links, and gains for which it has only a placeholder."""

import numpy as np
import pytest

from orchestrator.errors import InputError
from orchestrator.files import csv_text
from orchestrator.input import load_scenario
from orchestrator.input.gains.rows import COLUMNS
from orchestrator.world.build import build_cell
from orchestrator.world.drop import write_drop
from tests.orchestrator.input.own_cell import GAINS, GAINS_DB, ROWS, SCENARIO, gains_db, write

FILL = "channel.missing_gain_db=-120"
ANY_RBS = SCENARIO.replace("resource_blocks = 2\n", "")
FROM_1 = csv_text(COLUMNS, [(tx, rx, rb + 1, gain_db) for tx, rx, rb, gain_db in ROWS])


def cell_of(folder, gains, *overrides):
    return build_cell(load_scenario(write(folder, ANY_RBS, gains), overrides))


@pytest.mark.parametrize("overrides", [[], [FILL]])
def test_the_rbs_are_the_file_s(tmp_path, overrides):
    scenario = load_scenario(write(tmp_path, ANY_RBS, GAINS + "eve,mast,7,-50\n"), overrides)
    cell = build_cell(scenario)
    assert (cell.radio.resource_blocks, cell.filled_gains, cell.warnings) == (2, 0, ())
    assert scenario.settings()["radio"]["resource_blocks"] == 2


def test_rbs_beyond_the_file_are_named(tmp_path):
    cell = cell_of(tmp_path, GAINS, FILL, "radio.resource_blocks=5")
    assert (cell.uplink_gain[..., 2:] == 1e-12).all()
    assert cell.filled_gains == 12
    assert "12 of the 20 gains" in cell.warnings[0]
    assert "RBs 2 to 4" in cell.warnings[0]


def test_a_file_that_counts_from_1_invents_no_rb_0(tmp_path):
    with pytest.raises(InputError, match=r"Set channel.first_rb = 1"):
        cell_of(tmp_path, FROM_1, FILL)
    assert "first_rb = 1" in cell_of(tmp_path, FROM_1, FILL, "radio.resource_blocks=3").warnings[0]
    assert gains_db(write(tmp_path, ANY_RBS, FROM_1), ["channel.first_rb=1"]) == GAINS_DB


def test_the_link_to_the_enb_counts_once(tmp_path):
    two_cellular = ANY_RBS.replace('rx = "bob"\n', "")
    path = write(tmp_path, two_cellular, GAINS.replace("mast,enb,0,-80.5\n", ""))
    assert build_cell(load_scenario(path, [FILL])).filled_gains == 1


def test_reverse_links_are_pointed_out_and_a_cell_of_fillers_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"none of the 8 gains.*reverse of 4 of the 4.*transposed"):
        cell_of(tmp_path, GAINS.replace("tx,rx", "rx,tx"), FILL)
    assert (
        "reverse of 1 of the 1" in cell_of(tmp_path, GAINS.replace("mast,bob", "bob,mast"), FILL).warnings[0]
    )


def test_a_second_spelling_of_a_node_is_pointed_out(tmp_path):
    with pytest.raises(InputError, match=r"also has a node 'Cafe.': if that is 'café'"):
        cell_of(tmp_path, GAINS.replace("café", "Cafe.", 1))


def test_links_between_ues_are_not_filled_in_silently(tmp_path):
    with pytest.raises(InputError, match="none of the 4 gains that a scheme with direct links needs"):
        cell_of(tmp_path, GAINS, FILL).direct_gain()
    cell = cell_of(tmp_path, GAINS + "ann,bob,0,-70\n", FILL)
    assert cell.direct_gain().ravel() == pytest.approx([1e-12, 1e-12, 1e-7, 1e-12], rel=1e-9, abs=0)
    assert "3 of the 4 gains between UEs" in cell.warnings[0]


def test_0_db_is_a_placeholder(tmp_path):
    with pytest.raises(InputError, match=r"'ann' to 'mast' on RB 0.*exactly 0 dB"):
        cell_of(tmp_path, GAINS.replace("-70.5", "0"))
    cell = cell_of(tmp_path, GAINS.replace("-70.5", "0"), FILL)
    assert (cell.uplink_gain[1, 0, 0], cell.filled_gains) == (1e-12, 1)
    assert cell_of(tmp_path, GAINS + "mast,ann,0,0\nmast,mast,0,NaN\nann,ann,1,3\n").warnings == ()


@pytest.mark.parametrize("others_db", [0, -10])
def test_0_db_is_a_gain_in_a_normalised_cell(tmp_path, others_db):
    cell = cell_of(tmp_path, csv_text(COLUMNS, [(tx, rx, rb, rb * others_db) for tx, rx, rb, _ in ROWS]))
    assert (cell.uplink_gain[..., 0] == 1).all()
    assert "count as lossless" in cell.warnings[0]


def test_a_drop_that_is_clipped_at_0_db_opens_whole(tmp_path):
    scenario = load_scenario(None, ["channel.relay_enb_intercept_db=0", "channel.fading=none"])
    write_drop(scenario, 0, tmp_path)
    drawn, read = build_cell(scenario), build_cell(load_scenario(tmp_path / "scenario.toml"))
    assert (drawn.downlink_gain[0] == 1).all()
    assert np.array_equal(read.downlink_gain, drawn.downlink_gain)

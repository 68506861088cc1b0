import json
import shutil
from pathlib import Path

import pytest

import orchestrator
from orchestrator.errors import InputError
from orchestrator.pictures import style
from orchestrator.studies.journal import open_journal
from tests.helpers import ROOT
from tests.orchestrator.studies.small import (
    SETTINGS,
    journal_drops,
    journal_lines,
    read_csv,
    sweep_here,
    tables,
)


@pytest.fixture(autouse=True)
def _no_rendering(monkeypatch):
    """It takes longer than these sweeps, and has tests of its own."""
    monkeypatch.setattr(style, "rendered", lambda figure, kind: b"picture")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_row_for_each_point_scheme_and_drop(tmp_path):
    sweep_here(tmp_path, "layout.d2d_distance_m=40,200", "paper.slots=1,2", schemes=("paper", "direct"))
    drops, summary = read_csv(tmp_path / "drops.csv"), read_csv(tmp_path / "summary.csv")
    assert (len(drops), len(summary)) == (16, 8)
    for row in drops:
        assert (
            (row["status"] == "impossible")
            == (row["layout.d2d_distance_m"] == "200")
            == (not row["sum_rate_bps"])
        )
    assert float(summary[0]["sum_rate_bps"]) == pytest.approx(
        sum(float(r["sum_rate_bps"]) for r in drops[:2]) / 2
    )
    assert summary[-1]["note"].startswith("impossible")


def test_drop_0_is_what_run_gives_whatever_the_other_schemes(tmp_path):
    sweep_here(tmp_path, "layout.d2d_distance_m=140", schemes=("direct", "joint"), seed=5)
    settings = dict(setting.split("=") for setting in SETTINGS)
    result = orchestrator.run(algorithm="joint", engine="inprocess", seed=5, settings=settings)
    assert float(read_csv(tmp_path / "drops.csv")[2]["sum_rate_bps"]) == result.sum_rate_bps


def test_settings_need_be_possible_only_together_with_the_points(tmp_path):
    summary = sweep_here(tmp_path, settings=(*SETTINGS, "layout.d2d_radius_m=30"))
    assert [line["drops"] for line in summary] == [2, 0]


def test_more_drops_extend_a_sweep_and_fewer_lose_none(tmp_path):
    sweep_here(tmp_path / "whole", drops=4)
    out = tmp_path / "grown"
    sweep_here(out)
    first_lines, first_tables = journal_lines(out), tables(out)
    sweep_here(out, drops=4)
    assert (journal_lines(out)[:4], tables(out)) == (first_lines, tables(tmp_path / "whole"))
    sweep_here(out)
    assert (len(journal_lines(out)), tables(out)) == (8, first_tables)


def test_torn_damaged_and_reordered_lines_are_harmless(tmp_path):
    sweep_here(tmp_path)
    before, (a, b, c, d) = tables(tmp_path), journal_lines(tmp_path)
    (tmp_path / "journal.jsonl").write_bytes(b"\n".join([c, b"\0\xff" + b[9:], a, d[:-20]]))
    sweep_here(tmp_path)
    assert tables(tmp_path) == before
    assert journal_lines(tmp_path)[2:] == [a, b, d]


@pytest.mark.parametrize(
    ("vary", "changes", "named"),
    [
        ((), {"seed": 1}, "seed is 0"),
        ((), {"schemes": ("joint",)}, "schemes"),
        ((), {"settings": (*SETTINGS, "paper.omega=0.5")}, "paper.omega is 1.0"),
        (("layout.d2d_distance_m=40,100",), {}, "vary"),
    ],
)
def test_another_sweeps_folder_is_refused_and_left_alone(tmp_path, vary, changes, named):
    sweep_here(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"another sweep: there {named}"):
        sweep_here(tmp_path, *vary, **changes)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("summary.csv", "mine"),
        ("journal.jsonl", "mine"),
        ("sweep.json", "mine"),
        ("sweep.json", '{"format": 2, "seed": 0}'),
    ],
)
def test_a_file_that_is_not_this_sweeps_stays(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=name):
        sweep_here(tmp_path)
    assert contents(tmp_path) == {name: text.encode()}


def test_a_sweep_that_stopped_before_its_first_drop_claims_nothing(tmp_path):
    with open_journal(tmp_path, {"seed": 99}, ()):
        pass
    sweep_here(tmp_path)
    assert json.loads((tmp_path / "sweep.json").read_text())["seed"] == 0


def test_a_users_own_flows_csv_in_an_old_folder_stays(tmp_path, capsys):
    out = Path(shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "out"))
    (out / "flows.csv").write_text("mine")
    sweep_here(out)
    assert (out / "flows.csv").read_text() == "mine"
    assert "flows.csv is not this sweep's" in capsys.readouterr().err


def test_gains_count_by_their_content_and_a_failed_start_claims_nothing(tmp_path):
    path = orchestrator.drop(out=tmp_path / "cell", settings=dict(setting.split("=") for setting in SETTINGS))
    gains = (tmp_path / "cell/gains.csv").read_text()

    def sweep_own(path):
        sweep_here(tmp_path / "out", "paper.slots=1,2", scenario=path, settings=())

    (tmp_path / "cell/gains.csv").write_text("nonsense")
    with pytest.raises(InputError, match=r"gains\.csv"):
        sweep_own(path)
    (tmp_path / "cell/gains.csv").write_text(gains)
    sweep_own(path)
    moved = (tmp_path / "cell").rename(tmp_path / "moved")
    sweep_own(moved / "scenario.toml")
    assert [drop for _, drop in journal_drops(tmp_path / "out")] == [0, 0]
    (moved / "gains.csv").write_text(gains.replace(",-", ",-1", 1))
    with pytest.raises(InputError, match="gains_sha256"):
        sweep_own(moved / "scenario.toml")


@pytest.mark.parametrize(
    ("vary", "changes", "message"),
    [
        ("layout.d2d_distanse_m=1", {}, "--vary layout.d2d_distanse_m .* Did you mean d2d_distance_m"),
        ("paper.omega=1,2", {}, "--vary paper.omega is 2"),
        ("layout.relays=1,2", {}, "both --set and --vary"),
        ("layout.d2d_distance_m=500,600", {}, "Every point"),
        ("paper.slots=1", {"plots": ["sum_rate"]}, "Did you mean sum_rate_bps"),
        ("paper.slots=1", {"plots": ["share_of_central"]}, "needs central"),
        (
            "radio.resource_blocks=6,8",
            {"scenario": ROOT / "examples/small-cell/scenario.toml", "settings": ()},
            "gains.csv",
        ),
        ("paper.slots=1", {"drops": 10**12}, "Use fewer"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, vary, changes, message):
    with pytest.raises(InputError, match=message):
        sweep_here(tmp_path / "out", vary, **changes)
    assert not (tmp_path / "out").exists()


def test_a_folder_of_format_1_still_opens(tmp_path):
    """format_1/ was written by release 0.1.0. Never write it again."""
    out = Path(shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "out"))
    stored = [json.loads(line)["schemes"]["paper"]["sum_rate_bps"] for line in journal_lines(out)]
    sweep_here(out)
    assert [float(row["sum_rate_bps"]) for row in read_csv(out / "drops.csv")[::2]] == stored
    assert len(journal_lines(out)) == 4

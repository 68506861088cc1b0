import csv
import json

import numpy as np
import pytest

import orchestrator
from orchestrator.errors import InputError
from orchestrator.input import load_scenario
from orchestrator.input.scenario.job import load_job
from orchestrator.play.loop import simulate
from orchestrator.studies.compare import compare
from orchestrator.studies.schemes import every_scheme, parse_schemes
from orchestrator.studies.tables import print_comparison
from orchestrator.world.build import build_cell
from tests.helpers import cli
from tests.orchestrator.studies.small import ONE_PROCESS, OPTIONS, SETTINGS


def compared(schemes=(), drops=2, settings=(), path=None):
    job = load_job(path, () if path else (*SETTINGS, *settings), None, 3)
    return {line["scheme"]: line for line in compare(job, schemes, drops, ONE_PROCESS).summary}


def test_the_table_holds_the_means_of_the_runs_themselves():
    lines = compared()
    assert {"paper", "paper-max-rate", "joint", "direct", "bound", "central"} <= set(lines)
    for scheme, algorithm, rule in (
        ("paper-max-rate", "paper", "max-rate"),
        ("joint", "joint", "target-rate"),
    ):
        scenario = load_scenario(None, (*SETTINGS, f"paper.power={rule}"))
        runs = [simulate(build_cell(scenario, 3, drop), scenario, algorithm, 3, drop) for drop in range(2)]
        rate_bps, line = np.array([run.rate_bps for run in runs]), lines[scheme]
        assert line["sum_rate_bps"] == pytest.approx(rate_bps.sum() / 2)
        assert line["d2d_rate_bps"] == pytest.approx(rate_bps[:, [2, 5]].mean())
        assert line["floors_met_share"] == pytest.approx(np.mean([run.floor_met for run in runs]))
        assert line["ue_power_w"] == pytest.approx(sum(run.ue_power_w.sum() for run in runs) / 2)
        assert line["share_of_central"] == pytest.approx(
            line["sum_rate_bps"] / lines["central"]["sum_rate_bps"]
        )
        sent = sum(agent.sent for run in runs for agent in run.agents) / 2
        assert line["air_messages"] + line["x2_messages"] == sent
    assert lines["bound"]["sum_rate_bps"] > lines["paper"]["sum_rate_bps"]
    assert lines["bound"]["share_of_central"] is None
    assert "frozen from paper" in lines["bound"]["note"]


def test_repeats_after_a_loss_are_not_the_algorithms_cost():
    assert compared(["paper"], settings=["network.loss=0.1"]) == compared(["paper"])


def test_central_says_that_it_cannot_take_four_relays(capsys):
    lines = compared(["paper", "central"], settings=["layout.relays=4"])
    assert lines["paper"]["share_of_central"] is None
    print_comparison(list(lines.values()), "")
    printed = capsys.readouterr().out
    assert "n/a" in printed
    assert "up to 3 relays" in printed


@pytest.mark.parametrize("missing", ["cellular", "d2d"])
def test_a_cell_with_one_kind_of_flow(missing):
    lines = compared(["paper", "direct", "bound"], settings=[f"layout.{missing}_per_relay=0"])
    assert lines["direct"]["d2d_rate_bps"] == (0 if missing == "cellular" else None)


def test_an_own_cell_has_one_drop_and_may_lack_direct_links(tmp_path):
    path = orchestrator.drop(out=tmp_path, settings=dict(setting.split("=") for setting in SETTINGS))
    gains = (tmp_path / "gains.csv").read_text().splitlines(keepends=True)
    (tmp_path / "gains.csv").write_text("".join([gains[0], *(line for line in gains if "relay" in line)]))
    lines = compared(["paper", "direct"], drops=5, path=path)
    assert (lines["paper"]["drops"], lines["paper"]["sum_rate_bps_ci95"]) == (1, None)
    assert lines["direct"]["note"].startswith("not-applicable")


def test_the_other_power_rule_is_always_shown():
    assert "paper-target-rate" in every_scheme(load_scenario(None, ["paper.power=max-rate"]))


def test_a_misspelt_scheme_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean central"):
        parse_schemes(["paper,centrall"])


def test_csv_and_json_agree_whatever_the_workers():
    command = ("compare", *OPTIONS, "--drops", 3, "--schemes", "paper,joint")
    lines = json.loads(cli(*command, "--json", "--workers", 2).stdout)["schemes"]
    rows = list(csv.DictReader(cli(*command, "--csv", "--workers", 1).stdout.splitlines()))
    assert [row["scheme"] for row in rows] == ["paper", "joint"]
    assert rows == [{key: "" if value is None else str(value) for key, value in ln.items()} for ln in lines]


def test_there_is_no_bound_on_real_links():
    assert "Unset link.mcs" in compared(["bound"], settings=["link.mcs=64qam"])["bound"]["note"]

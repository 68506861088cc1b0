"""Each flow's figures, and what is made from a sweep's folder."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import orchestrator
from orchestrator import InputError
from orchestrator.cli.app import app
from orchestrator.pictures import style
from tests.orchestrator.studies.small import (
    COMMAND_LINE,
    OPTIONS,
    SETTINGS,
    journal_lines,
    read_csv,
    sweep_here,
)

SMALL = dict(setting.split("=") for setting in SETTINGS)
APART = "layout.d2d_distance_m"
sweep = partial(orchestrator.sweep, vary={APART: [120, 40]}, drops=2, settings=SMALL, workers=1)


@pytest.fixture(autouse=True)
def _no_rendering(monkeypatch):
    monkeypatch.setattr(style, "rendered", lambda figure, kind: b"picture")


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def faint(cell, power_w=1e-6):
    return (np.eye(*cell.ue_cap_w.shape) * power_w,) * 2


@pytest.mark.parametrize("more", [{}, {"time.duration_ms": 60, "time.deadline_ms": 20}])
def test_the_flows_are_those_of_the_runs_themselves(tmp_path, more):
    rows = sweep(schemes=["split", faint], settings=SMALL | more, out=tmp_path)
    assert len(rows.flows) == 2 * 2 * 2 * 6
    result = orchestrator.run(
        algorithm="split", engine="inprocess", drop=1, settings=SMALL | more | {APART: 40}
    )
    own = [flow for flow in rows.flows if (flow[APART], flow["scheme"], flow["drop"]) == (40, "split", 1)]
    assert tuple(flow["flow"] for flow in own) == result.flow_ids
    assert [flow["rate_bps"] for flow in own] == result.rate_bps.tolist()
    assert [flow["floor_met"] for flow in own] == result.floor_met.tolist()
    delays_ms = [1000 * delay_s if np.isfinite(delay_s) else None for delay_s in result.delay_s]
    assert [flow["delay_ms"] for flow in own] == delays_ms
    as_text = [
        {key: "" if value is None else str(value).lower() for key, value in flow.items()}
        for flow in rows.flows
    ]
    assert read_csv(tmp_path / "flows.csv") == as_text
    by_drop = np.reshape([flow["rate_bps"] for flow in rows.flows[:12]], (2, 6))
    assert rows[0]["rate_p5_bps"] == pytest.approx(np.percentile(by_drop, 5, axis=1).mean())


def test_a_folder_gives_the_sweeps_rows_with_only_the_latest_form_of_a_scheme(tmp_path, capsys):
    def mine(power_w):
        return lambda cell: faint(cell, power_w)

    sweep(schemes=["paper", mine(1e-6)], drops=3, out=tmp_path)
    rows = sweep(schemes=["paper", mine(1e-9)], out=tmp_path)
    stored = orchestrator.load_sweep(tmp_path)
    assert (stored, stored.flows, stored.against("paper")) == (rows, rows.flows, rows.against("paper"))

    (tmp_path / "journal.jsonl").write_bytes(journal_lines(tmp_path)[1] + b'\n{"torn')
    assert [(row[APART], row["drops"]) for row in orchestrator.load_sweep(tmp_path)] == [(40, 1)] * 2
    assert "1 of 2 points are impossible or unfinished" in capsys.readouterr().err
    assert (tmp_path / "journal.jsonl").read_bytes().endswith(b"torn")


def test_damaged_flows_are_measured_again(tmp_path):
    flows, journal = sweep(schemes="paper", out=tmp_path).flows, tmp_path / "journal.jsonl"
    packed = json.loads(journal_lines(tmp_path)[0])["schemes"]["paper"]["flows"]
    journal.write_text(journal.read_text().replace(packed, packed[:40] + "AAAA" + packed[44:]))
    assert (sweep(schemes="paper", out=tmp_path).flows, len(journal_lines(tmp_path))) == (flows, 5)


def test_an_old_folder_says_that_its_flows_are_missing(tmp_path, capsys):
    out = Path(shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "out"))
    with pytest.raises(InputError, match="kept no flows"):
        orchestrator.load_sweep(out).cdf("rate_bps")
    rows = sweep_here(out)
    assert "flows.csv is not whole. 2 of 4 stored results" in capsys.readouterr().err
    assert {flow["drop"] for flow in rows.flows} == {1}
    assert "kept no flows" in capsys.readouterr().err
    assert rows[0]["rate_p5_bps"] is None


def test_show_makes_tables_and_figures_from_a_folder(tmp_path):
    printed = command(
        *COMMAND_LINE,
        "--schemes",
        "joint",
        "--drops",
        2,
        "--workers",
        1,
        "--against",
        "paper",
        "--out",
        tmp_path,
    )
    rows = orchestrator.load_sweep(tmp_path).against("paper")
    assert "differences from paper" in printed
    assert f"{rows[0]['sum_rate_bps'] / 1e6:.2f} ±" in printed
    show = partial(command, "show", tmp_path, "--against", "paper")
    assert show("--latex", "--metrics", "jain_fairness") == rows.to_latex("jain_fairness")
    assert show("--csv").splitlines()[1].startswith(f"40,joint,2,{rows[0]['sum_rate_bps']},")
    show("--plot", "sum_rate_bps", "--cdf", "delay_ms", "--at", f"{APART}=40.0", "--out", tmp_path / "paper")
    names = {path.name for path in (tmp_path / "paper").glob("*.pdf")}
    assert names == {"difference-sum_rate_bps.pdf", "cdf-delay_ms.pdf"}


def test_a_wrong_reference_or_folder_is_refused_before_any_work(tmp_path):
    with pytest.raises(InputError, match="not among the schemes"):
        command(*COMMAND_LINE, "--against", "joint", "--out", tmp_path / "out")
    with pytest.raises(InputError, match=r"has no sweep\.json"):
        command("show", tmp_path / "out")
    with pytest.raises(InputError, match="from reproduce"):
        command("show", Path(__file__).parent / "format_1_reproduce")
    assert not (tmp_path / "out").exists()


def test_a_period_below_the_latency_is_said_to_change_nothing(capsys):
    in_time = SMALL | {"time.duration_ms": 40}
    sweep(vary={"time.period_ms": [2, 4, 10]}, schemes=[faint, "online"], drops=1, settings=in_time)
    said = capsys.readouterr().err
    assert "changes nothing for online: the results at 2 and 4 are" in said
    assert "changes nothing for faint: the results at 2, 4 and 10 are" in said  # its grants never change


def test_on_real_links_the_summaries_and_the_delays_cdf_agree_with_a_runs_own_files(tmp_path):
    packets = {"traffic.model": "poisson", "traffic.packet_bytes": 60, "traffic.deadline_ms": 5}
    settings = SMALL | packets | {"preset": "real", "time.duration_ms": 200, "link.log": True}
    orchestrator.run(algorithm="split", engine="inprocess", settings=settings, out=tmp_path, report=False)
    document, blocks = json.loads((tmp_path / "result.json").read_text()), read_csv(tmp_path / "blocks.csv")
    rows = orchestrator.compare(schemes="split", drops=1, settings=settings)
    assert rows[0]["bler"] == pytest.approx(np.mean([int(block["lost"]) for block in blocks]))
    assert rows[0]["control_share"] == document["timeline"]["control_share"] > 0
    assert rows[0]["delivered_bps"] == pytest.approx(sum(flow["delivered_bps"] for flow in document["flows"]))
    assert [(flow["bler"], flow["delay_p99_ms"]) for flow in rows.flows] == [
        (flow["bler"], flow["delay_ms"]["p99"]) for flow in document["flows"]
    ]

    times = [(row["arrived_ms"], row["delivered_ms"] or "inf") for row in read_csv(tmp_path / "packets.csv")]
    arrived_ms, delivered_ms = np.array(times, dtype=float).T
    delays_ms = (delivered_ms - arrived_ms)[np.isfinite(delivered_ms) | (arrived_ms <= 195)]
    assert rows[0]["delay_p95_ms"] == pytest.approx(
        np.percentile(delays_ms[delays_ms < np.inf], 95), rel=0.03
    )
    at_ms, shares = rows.cdf("delay_ms").axes[0].lines[0].get_xydata().T
    assert shares[-1] == pytest.approx(np.isfinite(delays_ms).mean(), abs=0.005)
    assert 0.1 < shares[-1] < 0.97
    assert shares == pytest.approx([(delays_ms <= ms).mean() for ms in at_ms], abs=0.02)


def test_a_table_leaves_out_what_applies_to_no_scheme():
    in_time = ("compare", *OPTIONS, "--schemes", "split", "--drops", 1, "--set", "time.duration_ms=30")
    shannon, real = command(*in_time), command(*in_time, "--preset", "real")
    for words in ("Blocks lost", "Air for signalling"):
        assert (words in shannon, words in real) == (False, True)
    assert "Share of" not in real

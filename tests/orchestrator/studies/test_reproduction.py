import dataclasses
import json
import shutil
import statistics
from pathlib import Path

import pytest

from orchestrator.commands import reproduce as run
from orchestrator.commands.run import run_job
from orchestrator.errors import InputError
from orchestrator.input import changed, load_scenario
from orchestrator.input.scenario.job import Job
from orchestrator.play.loop import simulate
from orchestrator.studies.measure import Task, measure
from orchestrator.studies.reproduction.claims import CLAIMS, FAILS, HOLDS, UNCLEAR, hangs_on, verdict
from orchestrator.studies.reproduction.data import crossover_m
from orchestrator.studies.reproduction.plan import FULL, FULL_POWER_DBM, PATH_LOSSES, QUICK
from orchestrator.world.build import build_cell
from tests.helpers import cli, title_in_chromium
from tests.orchestrator.studies.small import (
    ONE_PROCESS,
    SETTINGS,
    journal_drops,
    journal_lines,
    read_csv,
    sweep_here,
)

STORED = Path(__file__).parent / "format_1_reproduce"
TINY = dataclasses.replace(
    QUICK,
    choice_ms=60,
    distances_m=(140,),
    radii_m=(60, 80),
    pairs_per_relay=(3,),
    delay_grid_m=range(80, 81),
    direct_powers_dbm=(23,),
    ues_per_relay=((1, 1), (2, 1)),
    resource_blocks=(4, 13),
    theorem_blocks=(6,),
    theorem_drops=2,
    relays=(3,),
    line_drops=2,
    grid_drops=2,
    traffic_drops=2,
)


def small_scenario(path=None, changes=None):
    """Fewer RBs and cellular UEs than Table III's, only to be quick."""
    return load_scenario(path, {"radio.resource_blocks": 5, "layout.cellular_per_relay": 2} | (changes or {}))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """Resumed from format_1_reproduce/, which release 0.1.0 wrote. Never write that again."""
    folder = Path(shutil.copytree(STORED, tmp_path_factory.mktemp("reproduce") / "out"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "load_scenario", small_scenario)
        run.reproduce(TINY, 4, folder, ONE_PROCESS)
    return folder


def test_every_figure_comes_in_three_forms_and_is_in_the_report(out):
    for number in range(5, 11):
        assert (out / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (out / f"fig{number}.pdf").read_bytes().startswith(b"%PDF")
        assert {"paper", "paper-max-rate", "joint"} <= {
            row["scheme"] for row in read_csv(out / f"fig{number}.csv")
        }
        assert f'alt="Figure {number}:' in (out / "report.html").read_text()


@pytest.mark.browser
def test_the_verdicts_need_no_scrolling_on_a_laptop(out, tmp_path):
    (tmp_path / "probe.html").write_text(
        f"""<iframe src="{(out / "report.html").as_uri()}" width="1000"></iframe><script>onload = () => {{
        const box = frames[0].document.querySelector("table").parentElement;
        document.title = `hidden ${{box.scrollWidth - box.clientWidth}}`; }};</script>"""
    )
    assert title_in_chromium(tmp_path / "probe.html") == "hidden 0"


def test_figures_share_their_drops(out):
    added = journal_drops(out)[len(journal_lines(STORED)) :]
    assert len(set(added)) == len(added)
    at_80_m = [row["gain_percent"] for row in read_csv(out / "fig8.csv") if row["d2d_radius_m"] == "80"]
    assert at_80_m == [row["gain_percent"] for row in read_csv(out / "fig7.csv")]


def test_rates_gains_and_claims_follow_from_the_runs(out):
    scenario = small_scenario()
    runs = [simulate(build_cell(scenario, 4, drop), scenario, "paper", 4, drop) for drop in range(2)]
    paper_bps = statistics.fmean(result.rate_bps[result.cell.is_d2d].mean() for result in runs)
    rates = read_csv(out / "fig6.csv")
    assert float(rates[0]["d2d_rate_bps"]) == pytest.approx(paper_bps)
    direct_bps = next(float(row["d2d_rate_bps"]) for row in rates if row["scheme"] == "direct")
    claims = read_csv(out / "claims.csv")
    gain = next(float(row["value"]) for row in claims if row["measure"].startswith("Gain"))
    assert gain == pytest.approx(100 * (paper_bps - direct_bps) / direct_bps)
    assert {row["claim"] for row in claims if row["verdict"]} == {claim.text for claim in CLAIMS}


def test_fig5_ends_on_the_delivered_rate_and_fig10_is_a_ccdf(out):
    last = [row for row in read_csv(out / "fig5.csv") if row["scheme"] == "paper"][-1]
    assert float(last["believed_rate_bps"]) == pytest.approx(
        float(last["final_delivered_rate_bps"]), rel=1e-3
    )
    own = [row for row in read_csv(out / "fig10.csv") if row["scheme"] == "joint"]
    assert [float(row["share_above"]) for row in own] == pytest.approx(
        [1 - k / 9 for k in range(1, len(own) + 1)]
    )
    assert own == sorted(own, key=lambda row: float(row["delay_s"]))


def test_the_choice_of_mode_is_counted_as_the_files_of_run_show_it(out, tmp_path):
    row = read_csv(out / "direct-or-relayed.csv")[0]
    changes = {"time.duration_ms": 60, "signalling.csi_error_db": 1, "online.direct": True}
    scenario = small_scenario(None, changes | {"layout.d2d_distance_m": int(row["d2d_distance_m"])})
    shares = []
    for drop in range(TINY.choice_drops):
        run_job(Job(scenario, "online", 4, drop), None, tmp_path, report=False)
        modes = [grant["mode"] for grant in read_csv(tmp_path / "allocation.csv") if "d2d" in grant["flow"]]
        shares.append(modes.count("direct") / len(modes))
    assert 0 < float(row["direct_share"]) == pytest.approx(sum(shares) / len(shares))


def test_an_impossible_point_has_a_note_and_no_number(out):
    rows = [row for row in read_csv(out / "fig8.csv") if row["d2d_radius_m"] == "60"]
    assert {(row["note"], row["gain_percent"]) for row in rows} == {("impossible", "")}


def test_a_stored_folder_keeps_its_runs_and_gains_only_what_it_lacks(out):
    stored = journal_lines(STORED)
    assert journal_lines(out)[: len(stored)] == stored
    done = [
        (json.dumps(entry["point"]), entry["drop"], scheme)
        for entry in map(json.loads, journal_lines(out))
        for scheme in entry["schemes"]
    ]
    assert len(set(done)) == len(done)


@pytest.mark.parametrize("rules", ["partner-only", "like-for-like"])
def test_each_reference_is_the_scheme_that_a_sweep_would_run(out, rules):
    for path_loss, settings in PATH_LOSSES.items():
        scenario = small_scenario(None, {"direct.rules": rules, **settings})
        rows = [measure(Task("", scenario, 4, drop, ("direct",)))["direct"] for drop in range(2)]
        (drawn,) = [
            float(row["d2d_rate_bps"])
            for row in read_csv(out / "fig6.csv")
            if (row["direct_rules"], row["ue_ue_path_loss"]) == (rules, path_loss)
        ]
        assert drawn == pytest.approx(statistics.fmean(row["d2d_rate_bps"] for row in rows))


def test_the_claims_open_with_a_verdict_on_each(out):
    rows = (out / "claims.md").read_text().splitlines()[2 : 2 + len(CLAIMS)]
    assert [row.split(" | ")[:2] for row in rows] == [[f"| {claim.text}", claim.place] for claim in CLAIMS]


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        ((FAILS, FAILS, FAILS, FAILS), "Nothing that was tried"),
        ((FAILS, HOLDS, FAILS, HOLDS), "Holds only with assumed rates"),
        ((FAILS, FAILS, UNCLEAR, HOLDS), "Holds only with power up to the caps and assumed rates"),
        ((FAILS, HOLDS, HOLDS, HOLDS), "Fails only with eq. 38's power and delivered rates"),
        ((FAILS, FAILS, FAILS, UNCLEAR), "Unclear only with power up to the caps and assumed rates"),
        ((FAILS, HOLDS, HOLDS, FAILS), "Turns on the power rule and how rates are counted"),
    ],
)
def test_the_deciding_assumption_is_named(verdicts, words):
    readings = [(power, rates) for power in ("paper", "paper-max-rate") for rates in ("delivered", "assumed")]
    assert hangs_on(dict(zip(readings, verdicts, strict=True))) == words


def test_a_sweep_refuses_its_folder(out):
    with pytest.raises(InputError, match="another sweep"):
        sweep_here(out)


def test_no_relayed_scheme_depends_on_the_settings_of_direct():
    """Otherwise `reproduce` could not set one relayed run against several references."""
    scenario = load_scenario(None, SETTINGS)
    other = changed(
        scenario, {"direct.power_dbm": 0, "direct.rules": "like-for-like", **list(PATH_LOSSES.values())[1]}
    )
    one, two = (simulate(build_cell(each), each, "paper") for each in (scenario, other))
    assert one.rate_bps.tolist() == two.rate_bps.tolist()
    assert scenario.radio.ue_power_dbm == FULL_POWER_DBM


@pytest.mark.parametrize("plan", [QUICK, FULL], ids=lambda plan: plan.name)
def test_the_plans_hold_the_points_that_the_claims_name(plan):
    assert (12, 140) in plan.by_pairs()
    assert FULL_POWER_DBM in plan.direct_powers_dbm


@pytest.mark.parametrize(
    ("lead_bps", "found"),
    [
        ([-3, -1, 3], (50, None)),
        ([1, -1, 1], (60, None)),
        ([1, 1, 1], (None, "below 20 m")),
        ([1, 1, -1], (None, "none up to 80 m")),
    ],
)
def test_the_crossover_is_the_last_crossing(lead_bps, found):
    assert crossover_m([20, 40, 80], lead_bps) == found


def test_a_verdict_needs_the_whole_interval():
    assert [verdict(margin, 2) for margin in (3, 1, -1, -3, None)] == [
        HOLDS,
        UNCLEAR,
        UNCLEAR,
        FAILS,
        UNCLEAR,
    ]


def test_it_refuses_settings_and_says_what_takes_them(tmp_path):
    done = cli("reproduce", "--preset", "real", "--out", tmp_path / "out")
    assert (done.returncode, (tmp_path / "out").exists()) == (2, False)
    assert "use sweep" in done.stderr

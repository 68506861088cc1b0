"""Differences, distributions, tables and warnings, on drops that are written out by hand."""

import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

from orchestrator import InputError
from orchestrator.pictures.rows import Rows
from orchestrator.studies.flows import packed_flows
from orchestrator.studies.intervals import summarise
from orchestrator.studies.metrics import Measured, setting_label
from orchestrator.studies.notices import notes, warn_of

SPEED = "mobility.speed_kmh"
ODD_NAMES = ["[a]_b & 50% #1", r"*\input{x}$~^", '<a|b>--"c"', "f(α=1, λ=2)", "two\nlines"]


def drop(rates_bps, outage=0.01, delays=None):
    columns = {"flow": [f"f{index}" for index in range(len(rates_bps))], "rate_bps": rates_bps}
    flows = packed_flows(columns | {"delay_ms": [1e6 / rate if rate else None for rate in rates_bps]}, delays)
    return {"status": "solved", "sum_rate_bps": sum(rates_bps), "cap_outage_share": outage, "flows": flows}


def rows_of(*points):
    """Each point is (changes, {scheme: drops})."""
    measured = [Measured(at, range(len(next(iter(rows.values())))), rows) for at, rows in points]
    return Rows(summarise(measured), measured)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_a_paired_difference_is_sure_where_the_separate_intervals_overlap():
    ours, mine = [10e6, 20e6, 30e6, 40e6], [11e6, 21.2e6, 30.9e6, 41.1e6]
    rows = rows_of(({}, {"oracle": [drop([r]) for r in ours], "mine": [drop([r]) for r in mine]}))
    (row,) = rows.against("oracle")
    low, high = stats.ttest_rel(mine, ours).confidence_interval()
    assert (row["scheme"], row["against"], row["drops"], row["bler"]) == ("mine", "oracle", 4, None)
    assert (row["sum_rate_bps"], row["sum_rate_bps_ci95"]) == pytest.approx(
        ((low + high) / 2, (high - low) / 2)
    )
    assert row["sum_rate_bps_ci95"] < row["sum_rate_bps"] < rows[1]["sum_rate_bps_ci95"]
    assert (rows[1]["share_of_oracle"], row["share_of_oracle"]) == pytest.approx((1.042, 0.042))
    assert rows.against("mine").figures()["sum_rate_bps"].axes[0].get_xlim()[0] < -1.05
    with pytest.raises(InputError, match="Did you mean oracle"):
        rows.against("orakle")


def test_there_is_no_difference_from_a_scheme_that_does_not_apply():
    rows = rows_of(({}, {"a": [drop([1e6])], "b": [{"status": "not-applicable", "note": "Too many."}]}))
    for name in "ab":
        (row,) = rows.against(name)
        assert (row["drops"], row["sum_rate_bps"], row["note"]) == (0, None, "not-applicable: Too many.")
        assert "n/a" in rows.against(name).to_latex()


def test_a_cdf_pools_the_drops_and_a_flow_that_is_never_served_keeps_delay_under_one():
    rows = rows_of(*(({SPEED: v}, {"mine": [drop([4e5 * v, 0]), drop([1e5, 2e5])]}) for v in (1, 2)))
    assert len(rows.cdf("rate_bps").axes) == 2
    (line,) = rows.cdf("rate_bps", at={SPEED: 1}).axes[0].lines
    np.testing.assert_allclose(line.get_xydata()[1:-1], [[0, 0.25], [100, 0.5], [200, 0.75], [400, 1]])
    (line,) = rows.cdf("delay_ms", at={SPEED: 1}).axes[0].lines
    np.testing.assert_allclose(line.get_xydata()[1:-1], [[2.5, 0.25], [5, 0.5], [10, 0.75]])
    assert line.get_ydata()[-1] == 0.75
    for name, at, words in (
        ("rate", None, "Did you mean rate_bps"),
        ("delivered_bps", None, "No scheme here"),
        ("rate_bps", {SPEED: 3}, "It has 1 and 2"),
        ("rate_bps", {"layout.relays": 3}, "not varied"),
    ):
        with pytest.raises(InputError, match=words):
            rows.cdf(name, at)


def test_in_time_the_delay_is_that_of_the_packets_and_not_of_the_flows_means():
    def delays(ms, counts, dropped):
        return drop([1e6], delays={"of": "packets", "ms": ms, "counts": counts, "dropped": dropped})

    rows = rows_of(
        ({}, {"a": [delays([2, 4], [1, 3], 1), delays([4, 6], [2, 2], 1)], "b": [delays([], [], 5)] * 2})
    )
    (axes,) = rows.cdf("delay_ms").axes
    np.testing.assert_allclose(axes.lines[0].get_xydata()[1:-1], [[2, 0.1], [4, 0.6], [6, 0.8]])
    assert not axes.lines[1].get_ydata().any()
    assert axes.get_ylabel() == "Share of packets (CDF)"
    assert axes.figure._repr_png_()


@pytest.mark.parametrize(("outage", "is_said"), [(0.4, True), (0.05, False)])
def test_a_far_higher_cap_outage_is_said_everywhere(capsys, outage, is_said):
    rows = rows_of(
        ({SPEED: 3}, {"online": [drop([2e6])], "loud": [drop([3e6])]}),
        ({SPEED: 30}, {"online": [drop([1e6])], "loud": [drop([1e6], outage)]}),
    )
    warn_of(rows)
    words = "kmh = 30: Not a fair comparison: its cap outage is 40.0%, and that of online is 1.0%."
    said = [
        words in capsys.readouterr().err,
        words in rows._repr_html_(),
        r"loud$^\dagger$" in rows.to_latex(),
        "loud (cap outage 40%)" in legend(rows.figures()["sum_rate_bps"]),
        "loud (cap outage 40%)" in legend(rows.cdf()),
        *("Not a fair" in str(rows.against(name)[1]["note"]) for name in ("online", "loud")),
    ]
    assert said == [is_said] * len(said)
    assert [row["note"] for row in rows[:3]] == [None] * 3


def test_values_that_change_nothing_are_named_but_not_for_another_schemes_own_setting():
    def swept(key):
        rates = {2: 1e6, 4: 1e6, 10: 2e6}
        return rows_of(*(({key: v}, {"a": [drop([r])], "direct": [drop([v])]}) for v, r in rates.items()))

    rows = swept("time.period_ms")
    (note,) = notes(rows)
    assert note.startswith(
        "time.period_ms changes nothing for a: the results at 2 and 4 are the same. Rounds"
    )
    assert "changes nothing at 2 and 4" in rows.figures()["sum_rate_bps"].get_suptitle()
    assert "Alike at 2 and 4: a." in rows.to_latex()
    assert notes(swept("direct.power_dbm")) == []


def test_a_lone_figure_fits_a_column_and_speaks_in_words():
    rows = rows_of(*(({SPEED: v}, {f"scheme-{k}": [drop([v * 1e6])] for k in range(7)}) for v in (1, 2)))
    figure = rows.figures()["sum_rate_bps"]
    figure.draw_without_rendering()
    assert (figure.get_figwidth(), figure.axes[0].get_xlabel()) == (3.5, "Speed of the UEs (km/h)")
    assert figure.legends[0].get_window_extent().width < figure.bbox.width
    keys = "signalling.csi_error_db", "radio.enb_isolation_db", "paper.max_iterations"
    assert list(map(setting_label, keys)) == ["CSI error (dB)", "eNB isolation (dB)", "Paper max iterations"]


def test_a_table_has_its_numbers_and_keeps_names_as_text():
    rows = rows_of(({}, {"my_own & 5%": [drop([1e9]), drop([1.002e9])], "faint": [drop([10]), drop([10])]}))
    lines = rows.to_latex("sum_rate_bps", "bler").splitlines()
    assert r"my\_own \& 5\% & $1{,}001.00 \pm 12.71$ & -- \\" in lines
    assert r"faint & $1{\times}10^{-5} \pm 0$ & -- \\" in lines


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs pdfLaTeX")
def test_a_table_of_odd_names_compiles_with_no_package_and_prints_them(tmp_path):
    drops = {name: [drop([1e6 * k], 0.1 * k), drop([2e6], 0.1 * k)] for k, name in enumerate(ODD_NAMES)}
    rows = rows_of(({"a.b_c": "[x]"}, drops), ({"a.b_c": "y_z"}, drops))
    tables = "".join(f"{each.to_latex()}\n" for each in (rows, rows.against(ODD_NAMES[1])))
    (tmp_path / "a.tex").write_text(
        f"\\documentclass{{article}}\\begin{{document}}\n{tables}\\end{{document}}"
    )
    subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=batchmode", "a.tex"], cwd=tmp_path, check=True
    )
    printed = subprocess.check_output(["pdftotext", "-layout", "a.pdf", "-"], cwd=tmp_path, text=True)
    for words in ("b & 50% #1", r"*\input{x}$", '<a|b>--"c"', "f(α=1, λ=2)", "two lines", "[x]"):
        assert words in printed

import matplotlib as mpl
import numpy as np

from agents.algorithms.catalog import BUILT_IN
from orchestrator.pictures.curves import scheme_look
from orchestrator.pictures.paper_figures import gain_grids
from orchestrator.pictures.study_plots import sweep_plot
from orchestrator.pictures.style import rendered
from orchestrator.studies.reproduction.plan import REFERENCES, RUNS


def line(value, rate_bps, note=None):
    measured = {"sum_rate_bps": rate_bps, "sum_rate_bps_ci95": rate_bps and 1e5, "note": note}
    return {"a.b_m": value, "scheme": "paper", "drops": 3 if rate_bps else 0, **measured}


def test_an_impossible_point_is_a_gap_and_a_word():
    summary = [line(30, None, "impossible: too far"), line(20, 2e6), line(10, 1e6)]
    (axes,) = sweep_plot(summary, ["a.b_m"], ["sum_rate_bps"]).axes
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), [[10, 1], [20, 2], [30, np.nan]])
    assert [(text.get_text(), text.get_position()[0]) for text in axes.texts] == [("impossible", 30)]
    assert axes.get_xlim()[1] > 30
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("A b (m)", "Sum rate (Mbit/s)")


def test_words_stay_words_whatever_the_users_matplotlibrc():
    with mpl.rc_context({"text.usetex": True}):
        figure = sweep_plot([line(r"$\nope{$", 1e6), line(True, 2e6)], ["a.b_m"], ["sum_rate_bps"])
        svg = rendered(figure, "svg").decode()
        assert mpl.rcParams["text.usetex"]
    assert r">$\nope{$<" in svg
    assert ">true<" in svg


def test_a_grid_tells_a_zero_reference_from_an_impossible_point():
    cases = ((20, -40.0, None), (40, None, "zero reference"), (60, None, "impossible"))
    rows = [
        {**reference.columns(), **run.columns(), "pairs": 3, "d2d_distance_m": apart_m, "note": note}
        | {"gain_percent": gain, "gain_percent_ci95": gain and 5.0}
        for reference in REFERENCES
        for run in RUNS
        for apart_m, gain, note in cases
    ]
    figure = gain_grids(rows, "pairs", "Pairs")
    assert [text.get_text() for text in figure.axes[0].texts] == ["-40\n±5"]
    assert len({patch.get_hatch() for patch in figure.axes[0].patches}) == 2
    assert len(figure.legends[0].texts) == 2


def test_no_two_schemes_look_alike_in_grey_and_the_users_stand_out():
    ours = {*BUILT_IN, "round-robin", "pf", "max-weight", "wmmse", "fplinq", "oracle", "central", "direct"}
    ours |= {"paper-max-rate", "paper-target-rate", "bound", "bound-joint"}
    own = [f"mine-{index}" for index in range(12)]
    summary = [{"scheme": scheme, "note": None} for scheme in (*sorted(ours), *own)]
    looks = {row["scheme"]: scheme_look(row["scheme"], summary) for row in summary}
    in_grey = {(look["marker"], look["linestyle"], look["linewidth"]) for look in looks.values()}
    assert len(in_grey) == len(looks)
    assert len({looks[scheme]["marker"] for scheme in ours}) == len(ours)
    assert min(looks[name]["linewidth"] for name in own) > max(looks[name]["linewidth"] for name in ours)

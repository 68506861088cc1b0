"""Cells and functions in Python, where they meet real links, packets and traces."""

from dataclasses import replace

import numpy as np
import pytest

import orchestrator
from tests.helpers import ROOT

STREETS = ROOT / "examples" / "streets" / "scenario.toml"
SMALL = {"layout.relays": 2, "layout.cellular_per_relay": 2, "layout.d2d_per_relay": 1}


def faintly_in_turn(cell):
    held = np.eye(*cell.ue_cap_w.shape)
    return held * np.minimum(cell.ue_cap_w, 1e-4), held * np.minimum(cell.relay_cap_w, 1e-4)


def test_score_gives_a_snapshot_on_real_links_the_rates_of_its_run():
    cell = orchestrator.load_cell(settings=SMALL | {"preset": "real", "radio.noise_figure_db": 15})
    result = orchestrator.run(cell, algorithm=faintly_in_turn)
    powers_w = result.ue_power_w, result.relay_power_w
    assert orchestrator.score(cell, *powers_w).rate_bps.tolist() == result.rate_bps.tolist()
    exact = orchestrator.score(cell, *powers_w, settings={"signalling.csi_error_db": 0})
    assert exact.sum_rate_bps > result.sum_rate_bps
    assert "interference cap" in orchestrator.score(cell, 1e9 * powers_w[0], powers_w[1]).violations[-1]


def test_an_edited_cell_from_a_trace_keeps_its_comings_and_goings():
    cell = orchestrator.load_cell(STREETS, settings={"time.period_ms": 2000, "time.step_ms": 2})
    edited = replace(cell, uplink_gain=cell.uplink_gain / 2)
    powers_w = faintly_in_turn(cell)
    assert edited.sinr(*powers_w)[0].sum() == pytest.approx(cell.sinr(*powers_w)[0].sum() / 2)
    events = orchestrator.run(edited, algorithm=faintly_in_turn).timeline.events
    assert "start" in [event.action for event in events]


def test_an_edited_cell_keeps_the_step_of_its_series(tmp_path):
    settings = SMALL | {"preset": "real", "time.duration_ms": 4, "time.step_ms": 2}
    path = orchestrator.drop(out=tmp_path, settings=settings)
    path.write_text(path.read_text().replace("step_ms = 2.0", ""))
    cell = orchestrator.load_cell(path)
    edited, powers_w = replace(cell, required_bps=cell.required_bps + 1), faintly_in_turn(cell)
    assert (
        orchestrator.score(edited, *powers_w).sum_rate_bps == orchestrator.score(cell, *powers_w).sum_rate_bps
    )


def test_a_function_on_a_trace_with_events_can_edit_score_and_run_its_cell(capsys):
    def tries_things(cell):
        orchestrator.run(cell, algorithm=faintly_in_turn)
        orchestrator.score(cell, *faintly_in_turn(cell), settings={"radio.noise_figure_db": 3})
        cell.uplink_gain[:] /= 2
        orchestrator.score(cell, *faintly_in_turn(cell))
        return faintly_in_turn(cell)

    settings = {"time.duration_ms": 20, "events": [{"at_ms": 10, "node": "lamp-west", "action": "stop"}]}
    assert orchestrator.run(STREETS, algorithm=tries_things, settings=settings).sum_rate_bps > 0
    assert capsys.readouterr().err.count("are left out") == 1


def test_the_result_of_a_function_asks_for_the_function(tmp_path):
    result = orchestrator.run(algorithm=faintly_in_turn, settings=SMALL, out=tmp_path, report=False)
    with pytest.raises(orchestrator.InputError, match="your function 'faintly_in_turn'"):
        orchestrator.run(tmp_path / "result.json")
    again = orchestrator.run(tmp_path / "result.json", algorithm=faintly_in_turn)
    assert again.sum_rate_bps == result.sum_rate_bps


@pytest.mark.parametrize(
    ("traffic", "words"),
    [
        ({"model": "poisson", "packet_bytes": 500_000}, ["Some flows had no packet"]),
        ({"packet_bytes": 40}, ["traffic.packet_bytes makes no packets"]),
        ({"model": "periodic", "packet_bytes": 40}, []),
    ],
)
def test_traffic_that_brings_no_packets_gets_a_warning(traffic, words):
    settings = SMALL | {"time.duration_ms": 50, "time.deadline_ms": 5, "traffic": traffic}
    warnings = orchestrator.run(algorithm=faintly_in_turn, settings=settings).warnings
    assert len(warnings) == len(words)
    assert all(map(str.startswith, warnings, words))


@pytest.mark.parametrize(
    ("vary", "more"),
    [
        ({"preset": [None, "real"]}, {"link.mcs": None}),
        ({"link.mcs": [None, "64qam"]}, {"link.loss_db": 3}),
        ({"radio.subcarrier_khz": [15, 60]}, {"time.step_ms": 1}),
    ],
)
def test_a_sweep_does_not_resume_under_a_setting_that_only_its_later_points_feel(tmp_path, vary, more):
    options = {"vary": vary, "schemes": ["split"], "drops": 1, "workers": 1, "out": tmp_path}
    assert orchestrator.sweep(settings=SMALL, **options) == orchestrator.sweep(settings=SMALL, **options)
    with pytest.raises(orchestrator.InputError, match=next(iter(more))):
        orchestrator.sweep(settings=SMALL | more, **options)

"""Overrides that switch a part on or off, over a file, a result or a scenario that is already loaded."""

import json

import pytest

from orchestrator.errors import InputError
from orchestrator.input import changed, load_scenario


@pytest.fixture
def recorded(tmp_path):
    def write(settings):
        result = {"format": 1, "seed": 0, "algorithm": "paper"}
        path = tmp_path / "result.json"
        path.write_text(json.dumps(result | {"settings": load_scenario(None, settings).settings()}))
        return path

    return write


@pytest.mark.parametrize("own", [{}, {"radio.subcarrier_khz": 30}, {"signalling.csi_error_db": 3}])
@pytest.mark.parametrize(("before", "after"), [("none", "real"), ("real", "none"), ("real", "real")])
def test_a_preset_on_a_result_or_a_scenario_gives_what_it_gives_afresh(recorded, own, before, after):
    first, afresh = own | {"preset": before}, load_scenario(None, own | {"preset": after}).settings()
    assert load_scenario(recorded(first), {"preset": after}).settings() == afresh
    assert changed(load_scenario(None, first), {"preset": after}).settings() == afresh


def test_no_preset_leaves_a_csi_error_that_came_from_none():
    scenario = load_scenario(None, {"signalling.csi_error_db": 1})
    assert changed(scenario, {"preset": None}).signalling.csi_error_db == 1


def test_a_result_keeps_a_feedback_time_of_its_own(recorded):
    path = recorded({"preset": "real", "radio.subcarrier_khz": 30, "link.feedback_ms": 4})
    assert load_scenario(path).link.feedback_ms == 4


@pytest.mark.parametrize(
    ("switch", "off", "text"),
    [
        ("link.mcs", None, "[link]\nloss_db = 3"),
        ("preset", None, "[link]\nlog = true"),
        ("discovery.period_ms", None, "[discovery]\npool_ms = 5"),
        ("traffic.model", "steady", '[traffic]\nfile = "packets.csv"'),
        ("traffic.d2d.model", "steady", '[traffic.d2d]\nfile = "packets.csv"'),
    ],
)
def test_an_override_switches_a_part_off_with_all_its_keys(tmp_path, switch, off, text):
    (path := tmp_path / "scenario.toml").write_text(text)
    assert load_scenario(path, {switch: off}).settings() == load_scenario(None, {switch: off}).settings()
    with pytest.raises(InputError):  # without the override, they are a slip
        load_scenario(path)

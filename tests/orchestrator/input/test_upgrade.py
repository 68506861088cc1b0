"""A plug-in that had its name before a scenario's section did."""

import json

import pytest

import orchestrator
from agents.algorithms import own_code
from orchestrator.input.scenario.job import load_job
from orchestrator.studies.journal import deciding_settings, difference
from tests.helpers import ROOT

LATER_NAMES = ["link", "traffic", "discovery", "preset"]


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """The example under a name, with one more option that [discovery] has too."""
    monkeypatch.setattr(own_code, "allowed", {})
    code = (ROOT / "examples/draft-plugin/d2d_draft.py").read_text()

    def named(name):
        with_more = code.replace("class Options:\n", "class Options:\n    probability: float = 1.0\n")
        (tmp_path / f"{name}.py").write_text(with_more)
        return f"{tmp_path / name}.py:ALGORITHM"

    return named


@pytest.mark.parametrize("name", [*LATER_NAMES, "events"])
def test_its_options_reach_it_under_the_old_name(plug_in, tmp_path, name):
    algorithm = plug_in(name)
    (path := tmp_path / "old.toml").write_text(f"[{name}]\npower_share = 0.2\n")
    for source, overrides in [
        (path, {}),
        (None, [f"{name}.power_share=0.2"]),
        (None, {name: {"power_share": 0.2}}),
    ]:
        assert load_job(source, overrides, algorithm, None).scenario.options(algorithm).power_share == 0.2


def test_a_key_that_both_have_is_the_sections(plug_in):
    algorithm = plug_in("discovery")
    given = {"period_ms": 50, "probability": 0.3, "power_share": 0.2}
    scenario = load_job(None, {"discovery": given, "time.duration_ms": 100}, algorithm, None).scenario
    options = scenario.options(algorithm)
    assert (scenario.discovery.probability, options.probability, options.power_share) == (0.3, 1.0, 0.2)


def test_without_such_a_plug_in_the_key_is_unknown():
    with pytest.raises(orchestrator.InputError, match=r"link\.power_share is not a known key"):
        load_job(None, {"link.power_share": 0.2}, None, None)


@pytest.mark.parametrize("name", LATER_NAMES)
def test_its_stored_result_opens_with_the_code_and_without(plug_in, tmp_path, name):
    algorithm, options = plug_in(name), {"power_share": 0.2, "probability": 0.3}
    stored = {"format": 1, "version": "0.2.0", "algorithm": algorithm, "seed": 0, "settings": {name: options}}
    (path := tmp_path / "result.json").write_text(json.dumps(stored))
    assert load_job(path, {}, "paper", None).scenario.algorithms == {}
    assert vars(load_job(path, {}, algorithm, None).scenario.options(algorithm)) == options


def test_its_stored_sweep_resumes_only_with_the_same_options(plug_in):
    algorithm = plug_in("link")
    scenario = load_job(None, {"link.power_share": 0.2}, algorithm, None).scenario
    wanted = {"settings": deciding_settings(scenario, [algorithm])}

    def stored(power_share):
        return {"version": "0.2.0", "settings": {"link": {"power_share": power_share}}}

    assert difference(stored(0.2), wanted) is None
    assert difference(stored(0.1), wanted) == "there own_link.power_share is 0.1, and here 0.2"


def test_a_key_under_the_preset_is_not_lost_in_silence():
    with pytest.raises(orchestrator.InputError, match="preset has no keys to set"):
        load_job(None, {"preset.power_share": 0.2}, None, None)

import json
import re

import pytest

from orchestrator.errors import InputError
from orchestrator.input import changed, load_scenario
from orchestrator.world.build import build_cell
from tests.orchestrator.input.own_cell import SCENARIO, write


def with_events(folder, *events, cell="", duration_ms=1000):
    tables = [
        f'[[events]]\nat_ms = {at_ms}\nnode = "{node}"\naction = "{does}"\n' for at_ms, node, does in events
    ]
    return load_scenario(write(folder, f"{cell}[time]\nduration_ms = {duration_ms}\n{''.join(tables)}"))


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([(1, "relay1", "stop")], "number 1, node is 'relay1'.*Did you mean relay-1"),
        ([(1, "x", "stop")], "such as relay-0"),
        ([(1, "d2d-5-rx", "stop")], "a pair's rx.*write 'd2d-5'"),
        ([(1, "enb", "stop")], "the eNB"),
        (
            [(9, "cue-0", "stop"), (1, "cue-0", "stop")],
            "number 1 stops 'cue-0' at 9 ms, but number 2 already",
        ),
        (
            [(1, "cue-0", "start"), (2, "cue-1", "stop"), (3, "cue-0", "start")],
            "number 3 .*Put a stop between",
        ),
        ([(5, "cue-0", "stop"), (5, "cue-0", "start")], "number 2 .*same time"),
        ([(1000, "cue-0", "stop")], "number 1, at_ms is 1000, but the run ends"),
        ([(-1, "cue-0", "stop")], "number 1, at_ms is -1"),
        ([(1, "cue-0", "kill")], "number 1, action is 'kill'.*'stop' or 'start'"),
    ],
)
def test_a_bad_event_is_named(tmp_path, events, message):
    with pytest.raises(InputError, match=rf"scenario.toml: \[\[events\]\] .*{message}"):
        with_events(tmp_path, *events)


def test_events_in_a_cell_of_one_s_own_and_in_a_snapshot(tmp_path):
    with pytest.raises(InputError, match="write 'ann'"):
        with_events(tmp_path, (1, "bob", "stop"), cell=SCENARIO)
    with pytest.raises(InputError, match="events need a run in time"):
        with_events(tmp_path, (1, "mast", "stop"), cell=SCENARIO, duration_ms=0)


def test_events_are_sorted_and_a_result_repeats_them(tmp_path):
    scenario = with_events(
        tmp_path, (800, "relay-1", "start"), (0, "cue-0", "start"), (300, "relay-1", "stop")
    )
    assert [event.at_ms for event in scenario.events] == [0, 300, 800]
    scenario = changed(scenario, ["mobility.handover_db=3", "signalling.csi_bits=6", "layout.attach=best"])
    result = {"format": 1, "seed": 0, "algorithm": "paper", "settings": scenario.settings()}
    (tmp_path / "result.json").write_text(json.dumps(result))
    again = load_scenario(tmp_path / "result.json")
    assert (again.events, again.settings()) == (scenario.events, scenario.settings())
    assert not load_scenario(tmp_path / "result.json", ["events=[]", "time.duration_ms=0"]).events


def test_events_are_set_as_a_list():
    stop = 'events=[{at_ms=3, node="relay-1", action="stop"}]'
    assert load_scenario(None, ["time.duration_ms=9", stop]).events[0].node == "relay-1"
    with pytest.raises(InputError, match="--set events, number 1, at_ms is 3"):
        load_scenario(None, ["time.duration_ms=2", stop])
    with pytest.raises(InputError, match="as a whole list"):
        load_scenario(None, ["events.at_ms=3"])


def test_none_unsets_an_optional_key_and_no_other():
    scenario = load_scenario(None, ["radio.max_efficiency=4", "mobility.handover_db=3"])
    scenario = changed(
        scenario, ["radio.max_efficiency=none", "mobility.handover_db=null", "channel.fading=none"]
    )
    assert (scenario.radio.max_efficiency, scenario.mobility.handover_db) == (None, None)
    assert scenario.channel.fading == "none"
    with pytest.raises(InputError, match="valid number"):
        changed(scenario, ["time.period_ms=none"])


@pytest.mark.parametrize("speed_kmh", [180, 500, 1000])
def test_a_step_too_coarse_names_the_largest_that_will_do(speed_kmh):
    moving = {"time.duration_ms": 100, "mobility.speed_kmh": speed_kmh}
    with pytest.raises(InputError, match="too coarse") as refusal:
        load_scenario(None, moving)
    step_ms = float(re.search(r"step_ms to (\S+) or less", str(refusal.value))[1])
    assert step_ms == pytest.approx(175.8 / speed_kmh, rel=0.06)  # 0.383 of a Doppler period at 2.35 GHz
    assert load_scenario(None, moving | {"time.step_ms": step_ms}).in_time
    assert load_scenario(None, moving | {"channel.fading": "none"}).in_time
    assert load_scenario(None, moving | {"mobility.speed_kmh": 120}).in_time


def test_a_run_too_large_is_refused(tmp_path):
    with pytest.raises(InputError, match="100,000,000 rounds"):
        load_scenario(None, ["time.duration_ms=1e9"])
    fine = ["time.duration_ms=1e5", "time.step_ms=0.001"]
    for path in (None, write(tmp_path)):
        with pytest.raises(InputError, match="100,000,000 steps"):
            build_cell(load_scenario(path, fine))

"""A cell on the user's own places: its nodes file and its trace, and the flows and events that follow."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from pydantic import ValidationError

from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.input.complaints import Origin, nearest, shown
from orchestrator.input.limits import check_cell_size, too_coarse
from orchestrator.input.nodes import could_be_degrees, read_places
from orchestrator.input.scenario.checks import RESERVED_NAME
from orchestrator.input.scenario.model import OwnPlaces, Scenario
from orchestrator.input.settings import LONGEST_NAME, CellSettings, EventSettings, FlowSettings
from orchestrator.input.tables import name_key
from orchestrator.input.traces import Trace, Track
from orchestrator.words import first_few

_NO_TRACE = Trace({}, -math.inf, math.inf, [], ())
_MOST_LISTED = 3


def with_own_places(scenario: Scenario, origin: Origin) -> Scenario:
    """Read its files. Without [cell] it takes the layout's relays; without [[flows]], the trace's UEs."""
    cell = scenario.cell or CellSettings(enb="enb", relays=tuple(scenario.relay_ids()))
    checksums = {key: checksum(path) for key, path in scenario.files().items()}
    trace = _trace(scenario, cell, checksums.get("mobility.trace"))
    warnings = list(trace.warnings)
    flows = scenario.flows or tuple(_flows_of(trace, cell, scenario, warnings))
    check_cell_size(len(flows), len(cell.relays), scenario.radio.resource_blocks, str(origin))

    names = _names(cell, flows)
    tracks = {name: trace.tracks[name_key(name)] for name in names if name_key(name) in trace.tracks}
    if scenario.mobility.trace and not tracks:
        raise InputError(
            f"{scenario.mobility.trace} has none of the cell's nodes. Its own are such as "
            f"{_listed(trace.other_names)}. Use those names in [[flows]], or leave [[flows]] out."
        )
    warnings += _trace_warnings(scenario, trace, tracks)
    standing, heights_m = _standing(scenario, names)
    tracks = standing | tracks
    laid_out = () if scenario.cell else (cell.enb, *cell.relays)
    if lost := next((name for name in names if name not in tracks and name not in laid_out), None):
        raise _in_no_file(lost, scenario, trace)
    places = OwnPlaces(checksums, tracks, heights_m, tuple(warnings))
    return scenario.filled_in(places, cell=cell, flows=flows)


def with_comings_and_goings(scenario: Scenario) -> Scenario:
    """With the trace's events. An agent runs while the scenario has it started and its nodes are there."""
    places, duration_ms = scenario.own_places, scenario.time.duration_ms
    if not (places and scenario.in_time):
        return scenario
    scripted: dict[str, list[EventSettings]] = defaultdict(list)
    for event in scenario.events:
        scripted[event.node].append(event)
    ends_of = {relay: [relay] for relay in scenario.relay_ids()}
    ends_of |= {flow.tx: [flow.tx, flow.rx or flow.tx] for flow in scenario.flows}
    events: list[EventSettings] = []
    for agent, ends in ends_of.items():
        tracks = [places.tracks[end] for end in ends if end in places.tracks]
        from_ms = round(1000 * max((track.first_s for track in tracks), default=-math.inf), 3)
        until_ms = round(1000 * min((track.last_s for track in tracks), default=math.inf), 3)
        if from_ms <= 0 and until_ms >= duration_ms:
            events += scripted[agent]
        else:
            events += _while_there(agent, scripted[agent], from_ms, until_ms, duration_ms)
    return scenario.filled_in(places, events=tuple(sorted(events, key=lambda event: event.at_ms)))


def _while_there(
    agent: str, scripted: Sequence[EventSettings], from_ms: float, until_ms: float, duration_ms: float
) -> list[EventSettings]:
    def runs(at_ms: float) -> bool:
        past = [event for event in scripted if event.at_ms <= at_ms]
        is_started = past[-1].action == "start" if past else not scripted or scripted[0].action == "stop"
        return is_started and from_ms <= at_ms < until_ms

    events, running = [], runs(0)
    for at_ms in sorted({from_ms, until_ms, *(event.at_ms for event in scripted)}):
        if 0 < at_ms < duration_ms and runs(at_ms) != running:
            running = not running
            events.append(EventSettings(at_ms=at_ms, node=agent, action="start" if running else "stop"))
    return events if events or running else [EventSettings(at_ms=0, node=agent, action="stop")]


def _names(cell: CellSettings, flows: Sequence[FlowSettings]) -> list[str]:
    return [cell.enb, *cell.relays, *(end for flow in flows for end in (flow.tx, flow.rx) if end)]


def _trace(scenario: Scenario, cell: CellSettings, content: str | None) -> Trace:
    if (path := scenario.mobility.trace) is None:
        return _NO_TRACE
    from orchestrator.input.trace_formats import read_trace

    start_s, duration_s = scenario.mobility.trace_start_s, scenario.time.duration_ms / 1000
    names = tuple(_names(cell, scenario.flows)) if scenario.flows else None
    trace = read_trace(path, content, names, start_s, duration_s)
    if (left_s := round(trace.last_s - start_s, 6)) < round(duration_s, 6):
        mend = (
            f"Lower time.duration_ms to {1000 * left_s:.12g}, or" if left_s > 0 else "Give a time within it:"
        )
        raise InputError(
            f"{path} ends at {trace.last_s:.15g} s, and the run would end at {start_s + duration_s:.15g} s. "
            f"{mend} start earlier, with mobility.trace_start_s."
        )
    return trace


def _flows_of(
    trace: Trace, cell: CellSettings, scenario: Scenario, warnings: list[str]
) -> Iterator[FlowSettings]:
    path, taken = scenario.mobility.trace, set(map(name_key, _names(cell, ())))
    ues = {name: track for name, track in trace.tracks.items() if name not in taken}
    there = [name for name, track in ues.items() if track.is_there(scenario.time.duration_ms / 1000)]
    if not there:
        start_s = scenario.mobility.trace_start_s
        comes_s = min((track.first_s for track in ues.values() if track.first_s > 0), default=None)
        mend = f"The next comes at {start_s + comes_s:.15g} s: set it to that." if comes_s else "Change it."
        raise InputError(
            f"{path} has no UE during the run, from mobility.trace_start_s = {start_s:.15g}. {mend}"
        )
    if len(there) < len(ues):
        warnings.append(
            f"{path}: {len(ues) - len(there):,} of its {len(ues):,} UEs are not there during the run, and "
            "are left out."
        )
    # In the order in which they come, and then by name, so that the order of a file's rows does not matter.
    for name in sorted(there, key=lambda name: (ues[name].first_s, len(name), name)):
        try:
            if name != RESERVED_NAME:
                yield FlowSettings(tx=name)
                continue
        except ValidationError:
            pass
        raise InputError(
            f"{path} has a node {shown(name)}. A name is 1 to {LONGEST_NAME} printable characters, and not "
            f"{RESERVED_NAME}. Rename it, or name the other nodes in [[flows]]."
        )


def _standing(scenario: Scenario, names: Sequence[str]) -> tuple[dict[str, Track], dict[str, float]]:
    """The nodes file's places and heights."""
    if (path := scenario.channel.nodes) is None:
        return {}, {}
    places = read_places(path, names, with_heights=True)
    points_m = {name: complex(place.x_m, place.y_m) for name, place in places.items()}
    if could_be_degrees(points_m.values()):
        raise InputError(
            f"{path} seems to be in degrees of longitude and latitude, or in km: all its nodes are within a "
            "metre of the first. Give metres, such as UTM's."
        )
    return (
        {name: Track(np.zeros(1), np.array([at_m])) for name, at_m in points_m.items()},
        {name: place.z_m for name, place in places.items() if place.z_m is not None},
    )


def _in_no_file(name: str, scenario: Scenario, trace: Trace) -> InputError:
    files = " or ".join(map(str, scenario.files().values()))
    match = nearest(name, trace.other_names)
    hint = f" The trace's nearest name is {shown(match)}." if match else ""
    mend = (
        "add a row for it to channel.nodes" if scenario.channel.nodes else "give its place in channel.nodes"
    )
    return InputError(f"There is no place for {shown(name)} in {files}.{hint} Spell it alike, or {mend}.")


def _trace_warnings(scenario: Scenario, trace: Trace, tracks: Mapping[str, Track]) -> Iterator[str]:
    if (path := scenario.mobility.trace) is None:
        return
    start_s, duration_s = scenario.mobility.trace_start_s, scenario.time.duration_ms / 1000
    if absent := [name for name, track in tracks.items() if not track.is_there(duration_s)]:
        yield (
            f"{path} has {_listed(absent)} only at other times than the run's, which begins at "
            f"mobility.trace_start_s = {start_s:.15g}. What is not there sends and receives nothing."
        )
    elif start_s + duration_s < trace.first_s:
        yield (
            f"{path} begins at {trace.first_s:.15g} s, after the run, so every node stands at its first "
            "place. Set mobility.trace_start_s."
        )
    speed_kmh, fastest = max(
        (3.6 * each.top_speed_m_per_s(duration_s), name) for name, each in tracks.items()
    )
    if scenario.in_time and scenario.channel.fading != "none":
        speed = f"{shown(fastest)} of {path}, which reaches {speed_kmh:.0f} km/h,"
        if fault := too_coarse(scenario.time.step_ms, speed_kmh, scenario.radio.carrier_hz, speed):
            yield f"time.step_ms {fault}"


def _listed(names: Sequence[str]) -> str:
    return first_few([shown(name) for name in names], _MOST_LISTED)

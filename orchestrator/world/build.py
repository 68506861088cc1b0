"""From a scenario to its cell. F flows and K nodes."""

from collections.abc import Iterator

import numpy as np

from orchestrator.input.scenario.model import Scenario
from orchestrator.input.settings import LayoutSettings, PropagationSettings
from orchestrator.input.traces import Track
from orchestrator.input.units import linear
from orchestrator.world.cell import Cell, Flow, Series, on_best_relays
from orchestrator.world.channel import path_loss
from orchestrator.world.channel.places import Places, groups_of, laid_out_m, masts_m
from orchestrator.world.channel.random import DOWNLINK, UPLINK, RandomChannel

_HEIGHTS = ("enb_height_m", "relay_height_m", "ue_height_m")


def build_cell(scenario: Scenario, seed: int = 0, drop: int = 0) -> Cell:
    """A random cell for that seed and drop, or one with the user's gains, which depends on neither."""
    if scenario.is_random:
        return random_cell(scenario, random_channel(scenario, seed, drop))
    from orchestrator.world.channel.recorded import recorded_cell

    return _attached(recorded_cell(scenario, _flows(scenario), scenario.read_gains()), scenario)


def random_channel(scenario: Scenario, seed: int, drop: int) -> RandomChannel:
    flows = _flows(scenario)
    places = _places(scenario, flows, seed, drop)
    tracks = scenario.own_places.tracks if scenario.own_places and not scenario.in_time else {}
    return RandomChannel(
        settings=scenario.channel,
        laws=path_loss.laws_of(scenario.channel, scenario.radio.carrier_hz),
        places=places,
        is_d2d=np.array([flow.rx is not None for flow in flows]),
        resource_blocks=scenario.radio.resource_blocks,
        least_distance_m=scenario.layout.least_distance_m,
        seed=seed,
        drop=drop,
        absent=np.array([name in tracks and not tracks[name].is_there(0) for name in places.names]),
        may_grow=scenario.mobility.trace is not None,
    )


def random_cell(scenario: Scenario, channel: RandomChannel) -> Cell:
    places, of_files = channel.places, scenario.own_places.warnings if scenario.own_places else ()
    cell = Cell(
        radio=scenario.radio_in_watts(),
        enb=places.names[0],
        relays=tuple(scenario.relay_ids()),
        flows=_flows(scenario),
        uplink_gain=linear(channel.drawn_db(UPLINK)),
        downlink_gain=linear(channel.drawn_db(DOWNLINK)),
        direct_gain=channel.direct_gain,
        positions_m=places.named(places.points_m),
        series=_moving(scenario, channel) if scenario.in_time else None,
        warnings=(*of_files, *_unused_settings(scenario), *_out_of_range(scenario, channel)),
    )
    return _attached(cell, scenario)


def _flows(scenario: Scenario) -> tuple[Flow, ...]:
    """A flow without a relay is put on the first."""
    demand, index_of = scenario.demand, {relay: at for at, relay in enumerate(scenario.relay_ids())}
    given = [(flow.tx, flow.relay, flow.rx, flow.required_bps) for flow in scenario.flows] or [
        (ue, relay, f"{ue}-rx" if ue.startswith("d2d") else None, None)
        for relay, ues in scenario.ues_by_relay().items()
        for ue in ues
    ]
    flows = []
    for tx, relay, rx, own_bps in given:
        usual_bps = demand.d2d_bps if rx else demand.cellular_bps
        flows.append(Flow(tx, index_of[relay] if relay else 0, rx, usual_bps if own_bps is None else own_bps))
    return tuple(flows)


def _attached(cell: Cell, scenario: Scenario) -> Cell:
    free = np.array([flow.relay is None for flow in scenario.flows] or [False] * len(cell.flows))
    free |= scenario.layout.attach == "best"
    return on_best_relays(cell, free) if free.any() else cell


def _places(scenario: Scenario, flows: tuple[Flow, ...], seed: int, drop: int) -> Places:
    layout, relays = scenario.layout, scenario.relay_ids()
    cellular, pairs = [flow.id for flow in flows if not flow.rx], [flow for flow in flows if flow.rx]
    enb = scenario.cell.enb if scenario.cell else "enb"
    names = [enb, *relays, *cellular, *(pair.id for pair in pairs), *(str(pair.rx) for pair in pairs)]
    counts = 1, len(relays), len(cellular) + 2 * len(pairs)
    height_m = np.repeat([float(getattr(layout, key)) for key in _HEIGHTS], counts)
    if own := scenario.own_places:
        points_m = np.concatenate([track.at_m(np.zeros(1)) for track in _tracks(scenario, names)])
        height_m = np.array(list(map(own.heights_m.get, names, height_m)))
    else:
        points_m = laid_out_m(layout, seed, drop)
    return Places(names, groups_of(len(relays), len(cellular), len(pairs)), points_m, height_m)


def _tracks(scenario: Scenario, names: list[str]) -> list[Track]:
    """A cell with a trace and no [cell] has its eNB and its relays where the layout puts them."""
    own, laid_out = scenario.own_places.tracks if scenario.own_places else {}, masts_m(scenario.layout)
    return [own.get(name) or Track(np.zeros(1), laid_out[[at]]) for at, name in enumerate(names)]


def _moving(scenario: Scenario, channel: RandomChannel) -> Series:
    from orchestrator.world.channel.motion import AlongTracks, Motion, OnTheSpot, ToAndFro
    from orchestrator.world.channel.moving import MovingChannel

    motion: Motion
    step_m = scenario.mobility.speed_kmh / 3.6 * scenario.time.step_ms / 1000
    if scenario.mobility.trace:
        motion = AlongTracks(_tracks(scenario, channel.places.names), scenario.time.step_ms / 1000)
    elif scenario.has_own_places:
        motion = OnTheSpot(channel.places, step_m)
    else:
        motion = ToAndFro(scenario.layout, channel.places, step_m, channel.seed, channel.drop)
    return MovingChannel(scenario, [(channel, motion)])


def _unused_settings(scenario: Scenario) -> Iterator[str]:
    """They are no error, so that a sweep can vary the model."""
    channel, layout, mobility = scenario.channel, scenario.layout, scenario.mobility
    if channel.model == "paper":
        why = 'channel.model = "paper" is always in line of sight and has no heights'
        keys = [
            f"layout.{key}"
            for key in _HEIGHTS
            if getattr(layout, key) != LayoutSettings.model_fields[key].default
        ]
        keys += ["channel.los"] if channel.los == "never" else []
    else:
        why = f'channel.model = "{channel.model}" has its own path loss and shadowing'
        fields = PropagationSettings.model_fields.items()
        keys = [
            f"channel.{key}"
            for key, field in fields
            if key.endswith("_db") and getattr(channel, key) != field.default
        ]
    if keys:
        yield f"{why}, so it does not use {', '.join(keys)}."
    if mobility.trace and mobility.speed_kmh != type(mobility).model_fields["speed_kmh"].default:
        yield "Each node has the trace's own speed, so mobility.speed_kmh is not used."


def _out_of_range(scenario: Scenario, channel: RandomChannel) -> Iterator[str]:
    if scenario.channel.model == "paper":
        return
    places, ghz = channel.places, np.array([scenario.radio.carrier_hz / 1e9])
    enb_m, relays_m, *ues_m = (places.height_m[group] for group in places.groups)
    or_z = ", or z_m" if scenario.channel.nodes else ""
    points_m = places.points_m
    if scenario.mobility.trace:  # at its start, at its end and in between
        times_s = np.linspace(0, scenario.time.duration_ms / 1000, 9)
        points_m = np.stack([track.at_m(times_s) for track in _tracks(scenario, places.names)], axis=1)
    lengths_m = np.concatenate(
        [channel.paths(links, points_m).ground_m.ravel() for links in UPLINK + DOWNLINK]
    )
    found = {
        path_loss.CARRIER: ("radio.carrier_hz", ghz),
        path_loss.UE_UE_CARRIER: ("radio.carrier_hz", ghz if channel.is_d2d.any() else ghz[:0]),
        path_loss.UE: (f"layout.ue_height_m{or_z}", np.concatenate(ues_m)),
        path_loss.RELAY: (f"layout.relay_height_m{or_z}", relays_m),
        path_loss.ENB: (f"layout.enb_height_m{or_z}", enb_m),
        path_loss.DISTANCE: ("the places, and layout.least_distance_m", lengths_m),
    }
    yield from path_loss.out_of_range(scenario.channel.model, found)

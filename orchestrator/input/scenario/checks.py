"""The checks that span several keys of a scenario."""

import math
from collections.abc import Iterator, Sequence

from agents.radio.link import Link
from orchestrator.errors import InputError
from orchestrator.input.complaints import Origin, nearest, shown, suggestion
from orchestrator.input.gains import array_files
from orchestrator.input.limits import check_cell_size, check_geometry, check_steps, too_coarse
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.settings import CellSettings, FileLayoutSettings, FlowSettings, PropagationSettings
from orchestrator.input.tables import name_key

RESERVED_NAME = "orchestrator"
MOST_ROUNDS = 1_000_000


def check_cell(scenario: Scenario, origin: Origin) -> None:
    """All that needs no file."""
    if not scenario.is_random:
        _check_own_gains(scenario, origin)
    elif scenario.has_own_places:
        _check_own_places(scenario, origin)
    else:
        _check_random_cell(scenario, origin)
    if scenario.mobility.trace_start_s and not scenario.mobility.trace:
        raise InputError(f"{origin.at('mobility', 'trace_start_s')} needs a mobility.trace. Name one.")
    _check_link(scenario, origin)
    _check_traffic(scenario, origin)
    _check_discovery(scenario, origin)
    power_dbm, budget_dbm = scenario.direct.power_dbm, scenario.radio.ue_power_dbm
    if power_dbm is not None and power_dbm > budget_dbm:
        raise InputError(
            f"{origin.at('direct', 'power_dbm')} is {power_dbm:g}, above the UE's budget of "
            f"radio.ue_power_dbm = {budget_dbm:g}. Lower it or raise the budget."
        )


def _check_no_gains_keys(scenario: Scenario, origin: Origin) -> None:
    channel = scenario.channel
    for key in ("missing_gain_db", *FileLayoutSettings.model_fields):
        if getattr(channel, key) != type(channel).model_fields[key].default:
            raise InputError(
                f'{origin.at("channel", key)} is for a cell with its own gains. Add gains = "gains.csv" '
                "under [channel], or remove it for a random cell."
            )


def _check_random_cell(scenario: Scenario, origin: Origin) -> None:
    layout = scenario.layout
    if scenario.cell or scenario.flows:
        raise InputError(
            f"{origin.at('cell' if scenario.cell else 'flows')} is for a cell with its own gains or places. "
            'Add gains = "gains.csv" or nodes = "nodes.csv" under [channel], or remove it for a random cell.'
        )
    _check_no_gains_keys(scenario, origin)
    flows = layout.relays * (layout.cellular_per_relay + layout.d2d_per_relay)
    if not flows:
        raise InputError(f"{origin} has no flows. Raise layout.cellular_per_relay or layout.d2d_per_relay.")
    check_cell_size(flows, layout.relays, scenario.radio.resource_blocks, str(origin))
    check_geometry(layout, str(origin))


def _check_own_places(scenario: Scenario, origin: Origin) -> None:
    _check_no_gains_keys(scenario, origin)
    if scenario.channel.nodes and not scenario.cell:
        raise InputError(f"{origin} has channel.nodes but no [cell]. Add one, with enb and relays.")
    if not (scenario.flows or scenario.mobility.trace):
        raise InputError(f"{origin} has channel.nodes but no flows. Add a [[flows]] with a tx, or a trace.")
    if unused := scenario.layout.model_fields_set & scenario.unused_layout():
        raise InputError(
            f"{origin.at('layout', min(unused))} places nodes, and this cell has its own places, from "
            f"{' and '.join(scenario.files())}. Remove one of the two."
        )
    cell = scenario.cell or CellSettings(enb="enb", relays=tuple(scenario.relay_ids()))
    _check_names(cell, scenario.flows, origin)


def _check_own_gains(scenario: Scenario, origin: Origin) -> None:
    unused = [("layout", key) for key in scenario.layout.model_fields_set - {"attach"}]
    unused += [
        ("channel", key) for key in scenario.channel.model_fields_set & {*PropagationSettings.model_fields}
    ]
    unused += [("mobility", "trace")] if scenario.mobility.trace else []
    if unused:
        raise InputError(
            f"{origin.at(*min(unused))} shapes a random cell, and this cell comes from channel.gains. "
            "Remove one of the two."
        )
    if scenario.cell is None:
        raise InputError(f"{origin} has channel.gains but no [cell]. Add one, with enb and relays.")
    if not scenario.flows:
        raise InputError(f"{origin} has channel.gains but no flows. Add a [[flows]] with a tx.")
    blocks = scenario.radio.resource_blocks if "resource_blocks" in scenario.radio.model_fields_set else 1
    check_cell_size(len(scenario.flows), len(scenario.cell.relays), blocks, str(origin))
    _check_names(scenario.cell, scenario.flows, origin)
    _check_file_layout(scenario, origin)


def _check_file_layout(scenario: Scenario, origin: Origin) -> None:
    channel = scenario.channel
    is_array = channel.gains and channel.gains.suffix.lower() in array_files.SUFFIXES
    for key in ("array", "axes", "tx", "rx"):
        if getattr(channel, key) and not is_array:
            raise InputError(
                f"{origin.at('channel', key)} is for a .npy, .npz or .mat, "
                f"and {channel.gains} is read as CSV. Remove the key."
            )
    axes, place = channel.axes, origin.at("channel", "axes")
    if axes is None:
        if channel.tx or channel.rx:
            raise InputError(
                f"{place} is missing, and channel.tx and channel.rx need it. Name the array's axes in order, "
                'such as axes = ["tx", "rx", "rb"].'
            )
    elif len(set(axes)) < len(axes) or not {"tx", "rx"} <= set(axes) or {"rb", "subcarrier"} <= set(axes):
        raise InputError(
            f"{place} is {list(axes)}. It needs tx and rx, no axis twice, and not both rb and subcarrier."
        )
    elif "subcarrier" in axes and "resource_blocks" not in scenario.radio.model_fields_set:
        raise InputError(
            f"{place} has subcarriers. Set radio.resource_blocks to the number of RBs they span."
        )


def _check_names(cell: CellSettings, flows: Sequence[FlowSettings], origin: Origin) -> None:
    seen = set()
    for location, name in _named_nodes(cell, flows):
        if name_key(name) in seen:
            mend = "Leave rx out for a cellular flow." if name == cell.enb else "Give each node one role."
            raise InputError(f"{origin.at(*location)} names {shown(name)} a second time. {mend}")
        if name == RESERVED_NAME and location[-1] in ("relays", "tx"):
            raise InputError(f"{origin.at(*location)}: the name {shown(name)} is reserved. Rename the node.")
        seen.add(name_key(name))
    for index, flow in enumerate(flows):
        if flow.relay and flow.relay not in cell.relays:
            raise InputError(
                f"{origin.at('flows', index, 'relay')} is {shown(flow.relay)}, which is not in cell.relays. "
                + suggestion(flow.relay, cell.relays)
            )


def _named_nodes(
    cell: CellSettings, flows: Sequence[FlowSettings]
) -> Iterator[tuple[tuple[str | int, ...], str]]:
    yield ("cell", "enb"), cell.enb
    for relay in cell.relays:
        yield ("cell", "relays"), relay
    for index, flow in enumerate(flows):
        yield ("flows", index, "tx"), flow.tx
        if flow.rx is not None:
            yield ("flows", index, "rx"), flow.rx


def _check_link(scenario: Scenario, origin: Origin) -> None:
    link, ceiling = scenario.link, scenario.radio.max_efficiency
    unused = link.model_dump(exclude_defaults=True)
    if scenario.signalling.air_efficiency:  # the control share counts data symbols on any link
        unused.pop("data_share", None)
    if link.mcs is None and unused:
        raise InputError(
            f"{origin.at('link', min(unused))} is for a real link, and this one has Shannon's rate. "
            'Set link.mcs = "64qam", or use --preset real.'
        )
    if link.mcs and ceiling and not Link(link.mcs, 1, 0, 0, ceiling).table.efficiency.size:
        raise InputError(
            f"{origin.at('radio', 'max_efficiency')} is {ceiling:g}, below every MCS of link.mcs. "
            "Raise it, or leave it out."
        )


def _check_traffic(scenario: Scenario, origin: Origin) -> None:
    traffic = scenario.traffic
    for name, own in (("cellular", traffic.cellular), ("d2d", traffic.d2d)):
        of_class = scenario.traffic_of(name == "d2d")
        if of_class.model == "trace" and not of_class.file:
            place = origin.at("traffic", name, "model") if own.model else origin.at("traffic", "model")
            raise InputError(f'{place} is "trace", but no file is named. Add file = "packets.csv" beside it.')
    if unused := scenario.unused_packet_traces():
        raise InputError(
            f"{origin.at(*unused[0].split('.'))} names a packet trace that no flow uses. "
            'Set model = "trace" beside it, or leave it out.'
        )


def _check_discovery(scenario: Scenario, origin: Origin) -> None:
    discovery = scenario.discovery
    if discovery.period_ms is None:
        if unused := discovery.model_dump(exclude_defaults=True):
            raise InputError(
                f"{origin.at('discovery', min(unused))} is set, but discovery is off. "
                "Turn it on with discovery.period_ms, such as 320."
            )
    elif not scenario.in_time:
        raise InputError(
            f"{origin.at('discovery', 'period_ms')} needs a run in time, and this is a snapshot. "
            "Set time.duration_ms, or leave out [discovery]."
        )
    elif discovery.pool_ms and discovery.pool_ms >= discovery.period_ms:
        raise InputError(
            f"{origin.at('discovery', 'pool_ms')} is {discovery.pool_ms:g}, which leaves no time for data in "
            f"discovery.period_ms = {discovery.period_ms:g}. Make the pool shorter than its period."
        )


def check_time(scenario: Scenario, origin: Origin) -> None:
    if scenario.in_time:
        _check_rounds(scenario, origin)
        if scenario.is_random:  # a recorded series brings its own step
            check_steps(scenario.time, origin.at("time", "duration_ms"))
            _check_step(scenario, origin)
    if scenario.events:
        _check_event_times(scenario, origin)
        _check_event_nodes(scenario, origin)
        _check_event_order(scenario, origin)


def _check_rounds(scenario: Scenario, origin: Origin) -> None:
    duration_ms = scenario.time.duration_ms
    # No round is shorter than a report and a grant.
    round_ms = max(scenario.time.period_ms, 2 * scenario.signalling.air_latency_ms)
    if duration_ms / round_ms > MOST_ROUNDS:
        raise InputError(
            f"{origin.at('time', 'duration_ms')} is {duration_ms:,.10g}, which is up to "
            f"{math.ceil(duration_ms / round_ms):,} rounds, and the limit is {MOST_ROUNDS:,}. "
            f"Shorten it to {MOST_ROUNDS * round_ms:.10g}, or raise time.period_ms."
        )


def _check_step(scenario: Scenario, origin: Origin) -> None:
    speed_kmh = scenario.mobility.speed_kmh
    if scenario.channel.fading == "none" or scenario.mobility.trace:  # a trace has speeds of its own
        return
    speed = f"mobility.speed_kmh = {speed_kmh:g}"
    if fault := too_coarse(scenario.time.step_ms, speed_kmh, scenario.radio.carrier_hz, speed):
        raise InputError(f"{origin.at('time', 'step_ms')} {fault}")


def _check_event_times(scenario: Scenario, origin: Origin) -> None:
    if not scenario.in_time:
        raise InputError(
            f"{origin.at('events')} need a run in time, and this is a snapshot. "
            "Set time.duration_ms, or leave them out with --set 'events=[]'."
        )
    for index, event in enumerate(scenario.events):
        if event.at_ms >= scenario.time.duration_ms:
            raise InputError(
                f"{origin.at('events', index, 'at_ms')} is {event.at_ms:.10g}, but the run ends at "
                f"time.duration_ms = {scenario.time.duration_ms:.10g}. Make it earlier, or the run longer."
            )


def _check_event_nodes(scenario: Scenario, origin: Origin) -> None:
    agents = [*scenario.relay_ids(), *scenario.ue_ids()]
    known = set(agents)
    for index, event in enumerate(scenario.events):
        if event.node not in known:
            fault = _not_an_agent(event.node, agents, scenario)
            raise InputError(f"{origin.at('events', index, 'node')} is {shown(event.node)}, {fault}")


def _not_an_agent(node: str, agents: Sequence[str], scenario: Scenario) -> str:
    if scenario.cell:
        enb, tx_of = scenario.cell.enb, {flow.rx: flow.tx for flow in scenario.flows}
    else:
        enb, tx_of = "enb", {f"{ue}-rx": ue for ue in agents if ue.startswith("d2d")}
    if node in tx_of:
        return f"a pair's rx. A pair stops and starts by its tx: write {shown(tx_of[node])}."
    if node == enb:
        return "the eNB, which never stops. Name a relay or a flow's tx."
    match = nearest(node, agents)
    advice = f"Did you mean {match}?" if match else f"Name one, such as {agents[0]} or {agents[-1]}."
    return f"which is neither a relay nor a flow's tx. {advice}"


def _check_event_order(scenario: Scenario, origin: Origin) -> None:
    last_of: dict[str, int] = {}
    for index, event in sorted(enumerate(scenario.events), key=lambda each: each[1].at_ms):
        if event.node in last_of:
            before, number = scenario.events[last_of[event.node]], last_of[event.node] + 1
            this = f"{origin.at('events', index)} {event.action}s {shown(event.node)} at {event.at_ms:g} ms"
            if before.at_ms == event.at_ms:
                raise InputError(
                    f"{this}, and number {number} {before.action}s it at the same time. Move or remove one."
                )
            if before.action == event.action:
                raise InputError(
                    f"{this}, but number {number} already {before.action}s it at {before.at_ms:g} ms. "
                    f"Put a {'start' if event.action == 'stop' else 'stop'} between them, or remove one."
                )
        last_of[event.node] = index

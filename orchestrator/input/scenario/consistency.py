"""The checks that span several keys of a scenario."""

from collections.abc import Iterator, Sequence

from orchestrator.errors import InputError
from orchestrator.input.complaints import Origin, shown, suggestion
from orchestrator.input.gains import array_files
from orchestrator.input.limits import check_cell_size, check_geometry
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.scenario.time_checks import check_time
from orchestrator.input.settings.radio_model import PropagationSettings
from orchestrator.input.settings.sections import CellSettings, FileLayoutSettings, FlowSettings
from orchestrator.input.tables.text import name_key

RESERVED_NAME = "orchestrator"


def check(scenario: Scenario, origin: Origin) -> None:
    if scenario.is_random:
        _check_random_cell(scenario, origin)
    else:
        _check_own_cell(scenario, origin)
    check_time(scenario, origin)
    power_dbm, budget_dbm = scenario.direct.power_dbm, scenario.radio.ue_power_dbm
    if power_dbm is not None and power_dbm > budget_dbm:
        raise InputError(
            f"{origin.at('direct', 'power_dbm')} is {power_dbm:g}, above the UE's budget of "
            f"radio.ue_power_dbm = {budget_dbm:g}. Lower it or raise the budget."
        )


def _check_random_cell(scenario: Scenario, origin: Origin) -> None:
    channel, layout = scenario.channel, scenario.layout
    for location, value in (
        (("cell",), scenario.cell),
        (("flows",), scenario.flows or None),
        (("channel", "nodes"), channel.nodes),
        (("channel", "missing_gain_db"), channel.missing_gain_db),
        *((("channel", key), getattr(channel, key) or None) for key in FileLayoutSettings.model_fields),
    ):
        if value is not None:
            raise InputError(
                f'{origin.at(*location)} is for a cell with its own gains. Add gains = "gains.csv" '
                "under [channel], or remove it for a random cell."
            )
    flows = layout.relays * (layout.cellular_per_relay + layout.d2d_per_relay)
    if not flows:
        raise InputError(f"{origin} has no flows. Raise layout.cellular_per_relay or layout.d2d_per_relay.")
    check_cell_size(flows, layout.relays, scenario.radio.resource_blocks, str(origin))
    check_geometry(layout, str(origin))


def _check_own_cell(scenario: Scenario, origin: Origin) -> None:
    unused = [("layout", key) for key in scenario.layout.model_fields_set - {"attach"}]
    unused += [
        ("channel", key) for key in scenario.channel.model_fields_set & {*PropagationSettings.model_fields}
    ]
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

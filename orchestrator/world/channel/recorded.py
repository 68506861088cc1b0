"""A cell with the user's own gains, which stand still or are a recorded series."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from agents.radio import Floats, Ints
from orchestrator.input.gains.fitted import Gains
from orchestrator.input.gains.links import LinkGains, find_links, warnings_of_direct_links
from orchestrator.input.limits import check_cell_size, check_direct_size, check_steps
from orchestrator.input.nodes import read_positions_m
from orchestrator.input.scenario.model import Scenario
from orchestrator.world.cell import Cell, Flow, Series


@dataclass(frozen=True, eq=False)
class RecordedSeries(Series):
    """It keeps the file's decibels, and makes linear only the steps that are asked for."""

    step_ms: float
    flows: Sequence[Flow]
    relayed: LinkGains
    uplink_at: Ints  # (F, L) index into the relayed links
    downlink_at: Ints  # (F, L)
    still_positions_m: Mapping[str, tuple[float, float]] | None

    def relayed_gains(self, begin: int, end: int) -> tuple[Floats, Floats]:
        gain = self.relayed.linear(begin, end)
        return gain.take(self.uplink_at, axis=1), gain.take(self.downlink_at, axis=1)

    def prepare(self, begin: int, end: int) -> None:
        """The steps are in memory already."""

    def direct_gain(self, begin: int, end: int) -> Floats:
        gain = self._direct.linear(begin, end)
        return gain.reshape(len(gain), len(self.flows), gain.shape[1] // len(self.flows), gain.shape[2])

    def positions_m(self, step: int) -> Mapping[str, tuple[float, float]] | None:
        return self.still_positions_m

    @cached_property
    def _direct(self) -> LinkGains:
        gains, receivers = self.relayed.gains, [flow.rx for flow in self.flows if flow.rx]
        check_direct_size(len(self.flows), len(receivers), gains.resource_blocks)
        return find_links(
            gains, [(flow.id, rx) for flow in self.flows for rx in receivers], "a scheme with direct links"
        )


def recorded_cell(scenario: Scenario, flows: tuple[Flow, ...], gains: Gains) -> Cell:
    cell = scenario.cell
    assert cell
    check_cell_size(len(flows), len(cell.relays), gains.resource_blocks, str(gains.request.path))
    # All cellular flows share the links to the eNB.
    index_of: dict[tuple[str, str], int] = {}
    uplink_at = [[index_of.setdefault((f.id, relay), len(index_of)) for relay in cell.relays] for f in flows]
    downlink_at = [
        [index_of.setdefault((relay, f.rx or cell.enb), len(index_of)) for relay in cell.relays]
        for f in flows
    ]
    relayed, nodes = find_links(gains, list(index_of)), scenario.channel.nodes
    positions_m = read_positions_m(nodes, [cell.enb, *gains.request.names]) if nodes else None
    step_ms = gains.step_ms or scenario.time.step_ms
    series = RecordedSeries(step_ms, flows, relayed, np.array(uplink_at), np.array(downlink_at), positions_m)
    uplink_gain, downlink_gain = series.relayed_gains(0, 1)
    of_direct = warnings_of_direct_links(gains, scenario.ue_ids(), [flow.rx for flow in flows if flow.rx])
    return Cell(
        radio=replace(scenario.radio_in_watts(), resource_blocks=gains.resource_blocks),
        enb=cell.enb,
        relays=cell.relays,
        flows=flows,
        uplink_gain=uplink_gain[0],
        downlink_gain=downlink_gain[0],
        direct_gain=partial(_first_direct_gain, series),
        positions_m=positions_m,
        series=series if scenario.in_time and gains.step_ms else None,
        step_ms=gains.step_ms,
        filled_gains=relayed.filled,
        warnings=(*relayed.warnings, *of_direct, *_time_warnings(scenario, gains)),
    )


def _first_direct_gain(series: RecordedSeries) -> Floats:
    gain: Floats = series.direct_gain(0, 1)[0]
    return gain


def _time_warnings(scenario: Scenario, gains: Gains) -> list[str]:
    time, path = scenario.time, gains.request.path
    if not scenario.in_time:
        return []
    if gains.step_ms is None:
        check_steps(time, "time.duration_ms")
        return [f"{path} has no time in it, so the channel stands still for all {time.duration_ms:g} ms."]
    if "step_ms" in time.model_fields_set and not math.isclose(time.step_ms, gains.step_ms, rel_tol=1e-6):
        return [f"{path} has steps of {gains.step_ms:g} ms, so time.step_ms = {time.step_ms:g} is not used."]
    return []

"""A cell that a Python program holds, and can give wherever a scenario goes."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input import Scenario, changed
from orchestrator.input.limits import check_steps
from orchestrator.input.scenario.job import Job, load_job
from orchestrator.input.scenario.load import Overrides, by_key
from orchestrator.input.settings import DiscoverySettings, TrafficSettings
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Cell, on_best_relays

SHAPING = ("layout", "channel", "cell", "flows")


@dataclass(frozen=True, eq=False)
class HeldCell:
    cell: Cell
    scenario: Scenario
    seed: int = 0
    drop: int = 0
    is_arrays: bool = False  # its gains are all there is: no file holds them, and no seed draws them

    def scenario_with(self, overrides: Overrides) -> Scenario:
        if not (values := by_key(overrides)):
            return self.scenario
        if self.is_arrays:
            check_fits_arrays(values, self.cell.radio.resource_blocks)
        return changed(self.scenario, values)

    def under(self, scenario: Scenario) -> Cell:
        """The cell under a scenario from `scenario_with`."""
        if scenario == self.scenario:
            return self.cell
        return (
            resettled(self.cell, scenario) if self.is_arrays else build_cell(scenario, self.seed, self.drop)
        )

    def checksum(self) -> str:
        cell = self.cell
        parts = cell.uplink_gain, cell.downlink_gain, cell.relay_of, np.array([self.drop])
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


Source: TypeAlias = Path | HeldCell | None


def job_of(
    source: Source, overrides: Overrides, algorithm: str | None, seed: int | None, drop: int | None = None
) -> Job:
    """`load_job` for any source. A held cell stays what it is: a seed or a drop decides only all else."""
    if not isinstance(source, HeldCell):
        return load_job(source, overrides, algorithm, seed, drop)
    seed, drop = source.seed if seed is None else seed, source.drop if drop is None else drop
    return replace(load_job(None, {}, algorithm, seed, drop), scenario=source.scenario_with(overrides))


def held_in(source: Source) -> HeldCell | None:
    return source if isinstance(source, HeldCell) else None


def cell_of(held: HeldCell | None, scenario: Scenario, seed: int = 0, drop: int = 0) -> Cell:
    return held.under(scenario) if held else build_cell(scenario, seed, drop)


def as_snapshot(scenario: Scenario, with_csi_error: bool = False) -> Scenario:
    """For a run within a round: the gains as reported stand still, and get no second error.

    A score on the true gains keeps the error, since a real link chooses its MCS on the measured ones.
    """
    error_db = scenario.signalling.csi_error_db if with_csi_error else 0.0
    return scenario.without_events().model_copy(
        update={
            "time": scenario.time.model_copy(update={"duration_ms": 0.0}),
            "signalling": scenario.signalling.model_copy(update={"csi_error_db": error_db}),
            "link": scenario.link.model_copy(update={"log": False}),
            "traffic": TrafficSettings(),
            "discovery": DiscoverySettings(),
        }
    )


def check_fits_arrays(values: dict[str, object], resource_blocks: int) -> None:
    for key, value in values.items():
        shapes = key == "mobility.trace" or (key.partition(".")[0] in SHAPING and key != "layout.attach")
        if shapes or (key == "radio.resource_blocks" and value != resource_blocks):
            raise InputError(f"{key} shapes a cell, and this one is made of arrays. Change those instead.")


def resettled(cell: Cell, scenario: Scenario) -> Cell:
    """The same gains, with the radio, the floors and the attachment of that scenario."""
    demand, time = scenario.demand, scenario.time
    check_steps(time, "time.duration_ms")
    own_bps = {flow.tx: flow.required_bps for flow in scenario.flows if flow.required_bps is not None}
    flows = tuple(
        replace(flow, required_bps=own_bps.get(flow.id, demand.d2d_bps if flow.rx else demand.cellular_bps))
        for flow in cell.flows
    )
    still = f"The arrays have no time in them, so the channel stands still for all {time.duration_ms:g} ms."
    cell = replace(
        cell,
        radio=replace(scenario.radio_in_watts(), resource_blocks=cell.uplink_gain.shape[-1]),
        flows=flows,
        warnings=(still,) if scenario.in_time else (),
    )
    return on_best_relays(cell, np.full(len(flows), scenario.layout.attach == "best"))

"""Cells as arrays, and scoring powers on them. F flows, L relays, N RBs."""

from dataclasses import replace

from numpy.typing import ArrayLike

from orchestrator.api.arguments import CellOrScenario, Settings, source_of
from orchestrator.input.given_arrays import checked_power_w
from orchestrator.play.loop import play
from orchestrator.play.replay import Given
from orchestrator.play.result import Result
from orchestrator.words import warn
from orchestrator.world.cell import Allocation
from orchestrator.world.held_cell import HeldCell, as_snapshot, cell_of, held_in, job_of
from orchestrator.world.scoring import violations
from orchestrator.world.user_cell import UserCell, cell_from_arrays, user_cell
from orchestrator.world.world import World


def load_cell(
    scenario: CellOrScenario = None,
    seed: int | None = None,
    drop: int | None = None,
    settings: Settings = None,
) -> UserCell:
    """The cell that `run` would take, with its true gains. In time, those are the first step's."""
    held = _held(scenario, seed, drop, settings)
    for warning in held.cell.warnings:
        warn(warning)
    return user_cell(held)


def make_cell(
    uplink_gain: ArrayLike,
    downlink_gain: ArrayLike,
    relay_of: ArrayLike,
    is_d2d: ArrayLike,
    required_bps: ArrayLike | None = None,
    settings: Settings = None,
) -> UserCell:
    """A cell from linear power gains, (F, L, N) each, and from (F,) arrays.

    `uplink_gain` is from each flow's transmitter to each relay, and `downlink_gain` from each relay to the
    flow's receiver, or to the eNB for a cellular flow. Without `required_bps` the floors are [demand]'s.
    """
    return user_cell(
        cell_from_arrays(uplink_gain, downlink_gain, relay_of, is_d2d, required_bps, settings or {})
    )


def score(
    cell: CellOrScenario,
    ue_power_w: ArrayLike,
    relay_power_w: ArrayLike,
    *,
    seed: int | None = None,
    drop: int | None = None,
    settings: Settings = None,
) -> Result:
    """What these powers, (F, N) each, deliver on the cell's gains as a snapshot, and what they break."""
    held = _held(cell, seed, drop, settings)
    shape = len(held.cell.flows), held.cell.radio.resource_blocks
    powers_w = (
        checked_power_w(ue_power_w, "ue_power_w", shape),
        checked_power_w(relay_power_w, "relay_power_w", shape),
    )
    scenario = as_snapshot(held.scenario, with_csi_error=True)
    allocation = Allocation(*powers_w)
    world = World(replace(held.cell, series=None), scenario, held.seed, held.drop)
    return play(world, Given(allocation, violations(held.cell, allocation)))


def _held(scenario: CellOrScenario, seed: int | None, drop: int | None, settings: Settings) -> HeldCell:
    source = source_of(scenario)
    job, held = job_of(source, settings or {}, "paper", seed, drop), held_in(source)
    cell = cell_of(held, job.scenario, job.seed, job.drop)
    if held and not held.is_arrays:  # its seed and drop say which cell it is
        return replace(held, cell=cell, scenario=job.scenario)
    return HeldCell(cell, job.scenario, job.seed, job.drop, is_arrays=held is not None)

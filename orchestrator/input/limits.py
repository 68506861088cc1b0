"""Cells that cannot be placed, or are too large to hold."""

import math

from orchestrator.errors import InputError
from orchestrator.input.settings import MOST_FLOWS, LayoutSettings, LinkSettings, TimeSettings
from orchestrator.input.units import LIGHT_M_PER_S

MOST_GAINS = 20_000_000  # flows × relays × RBs
MOST_DIRECT_GAINS = 50_000_000
MOST_STEPS = 10_000_000
_FIRST_ZERO_OF_J0 = 2.4048


class ImpossibleGeometryError(InputError):
    """The layout's distances contradict each other."""


def check_geometry(layout: LayoutSettings, where: str) -> None:
    """Raise ImpossibleGeometryError if some UE has nowhere to stand."""
    if layout.d2d_per_relay and layout.d2d_distance_m > 2 * layout.d2d_radius_m:
        raise ImpossibleGeometryError(
            f"{where}: a pair cannot be layout.d2d_distance_m = {layout.d2d_distance_m:g} apart within "
            f"layout.d2d_radius_m = {layout.d2d_radius_m:g} of its relay. Lower the distance to "
            f"{2 * layout.d2d_radius_m:g} or raise the radius to {layout.d2d_distance_m / 2:g}."
        )
    for key, radius_m, ues in (
        ("coverage_radius_m", layout.coverage_radius_m, layout.cellular_per_relay),
        ("d2d_radius_m", layout.d2d_radius_m, layout.d2d_per_relay),
    ):
        if ues and radius_m < layout.least_distance_m:
            raise ImpossibleGeometryError(
                f"{where}: a UE cannot be within layout.{key} = {radius_m:g} of its relay and beyond "
                f"layout.least_distance_m = {layout.least_distance_m:g}. Raise the first or lower the second."
            )


def check_cell_size(flows: int, relays: int, resource_blocks: int, where: str) -> None:
    if flows > MOST_FLOWS or flows * relays * resource_blocks > MOST_GAINS:
        raise InputError(
            f"{where} has {flows:,} flows, {relays} relays and {resource_blocks} RBs. The limits are "
            f"{MOST_FLOWS:,} flows and {MOST_GAINS:,} for the product of the three. Use a smaller cell."
        )


def steps_in(duration_ms: float, step_ms: float) -> int:
    return math.ceil(duration_ms / step_ms - 1e-6)


def feedback_steps(link: LinkSettings, step_ms: float) -> int:
    """D: a sender and its queue both learn of a block so many steps later."""
    return max(1, steps_in(link.feedback_ms, step_ms))


def check_steps(time: TimeSettings, where: str) -> None:
    if (steps := steps_in(time.duration_ms, time.step_ms)) > MOST_STEPS:
        raise InputError(
            f"{where} is {time.duration_ms:,.10g}, which is {steps:,} steps, "
            f"and the limit is {MOST_STEPS:,}. Shorten it to {MOST_STEPS * time.step_ms:.10g}, "
            "or raise time.step_ms."
        )


def too_coarse(step_ms: float, speed_kmh: float, carrier_hz: float, speed: str) -> str | None:
    """The fault, if any. The channel is held over a step, which must end before J₀(2π·f_d·t) reaches 0."""
    turn_per_ms = 2 * math.pi * (speed_kmh / 3.6) * carrier_hz / LIGHT_M_PER_S / 1000
    if step_ms * turn_per_ms <= _FIRST_ZERO_OF_J0:
        return None
    longest_ms = _FIRST_ZERO_OF_J0 / turn_per_ms
    unit_ms = 10.0 ** (math.floor(math.log10(longest_ms)) - 1)
    longest_ms = math.floor(longest_ms / unit_ms) * unit_ms  # two digits, never rounded up
    shorter = f"Set time.step_ms to {longest_ms:g} or less, or lower" if longest_ms >= 0.001 else "Lower"
    return (
        f"is {step_ms:g}, too coarse for {speed} at radio.carrier_hz = {carrier_hz:g}: the fading is all new "
        f"within one step. {shorter} the speed."
    )


def check_direct_size(flows: int, pairs: int, resource_blocks: int) -> None:
    if flows * pairs * resource_blocks > MOST_DIRECT_GAINS:
        raise InputError(
            f"Direct links need {flows} flows × {pairs} pairs × {resource_blocks} RBs of gains, "
            f"and the limit is {MOST_DIRECT_GAINS:,}. Use a smaller cell."
        )

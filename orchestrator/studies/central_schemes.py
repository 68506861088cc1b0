"""The schemes that decide in one place, on all that a round's view holds: baselines, and users' functions."""

from collections.abc import Callable

import numpy as np

from orchestrator.studies.drop_row import delays_row, rates_row, world_row
from orchestrator.studies.metrics import Row
from orchestrator.studies.played import Played, centrally, gathering_ms
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import Decision, View
from orchestrator.world.scoring import floor_met, one_hop_delay_s, violations
from orchestrator.world.world import World


def in_one_place(
    world: World, allocate: Callable[[View], Allocation], latency_ms: float | None = None
) -> tuple[Played, Row]:
    """The constraints are checked on the gains that it was told, as that is where the caps hold."""
    charged_ms = gathering_ms(world.scenario) if latency_ms is None else latency_ms
    in_time, broken = world.scenario.in_time, list[str]()

    def decide(view: View) -> Decision:
        allocation = allocate(view)
        if not broken:
            when = f"in round {view.round}, " if in_time else ""
            broken.extend(when + text for text in violations(view.cell, allocation))
        return Decision(allocation, charged_ms)

    played = centrally(world, decide)
    note = f"Charged {charged_ms:g} ms from measurement to grant, and nothing for computing or bytes."
    return played, {"status": "solved"} | world_row(played, broken, note if in_time else "")


def direct_row(world: World, cellular: Allocation) -> Row:
    """The paper's reference, in a snapshot. `cellular` is what the cellular flows have without the pairs."""
    from orchestrator.baselines.direct import direct  # scipy is slow to load
    from orchestrator.baselines.direct.underlay import Underlay

    cell, scenario = world.cell, world.scenario

    def decide(view: View) -> Decision:
        found = direct(view.cell, cellular, scenario.direct_power_w, scenario.direct.rules)
        is_direct = cell.is_d2d[:, None] & (found.ue_power_w > 0)
        return Decision(Allocation(found.ue_power_w, found.relay_power_w, is_direct), 0.0)

    played = centrally(world, decide)
    # A pair shares an RB with a UE of its own relay. Eq. 6 knows no such interference; footnote 4 does.
    rbs = np.arange(cell.radio.resource_blocks)
    rate_bps = Underlay(cell, cellular).rb_rate_bps(played.allocation.ue_power_w, rbs).sum(axis=1)
    row = world_row(played, []) | {"status": "solved", "signalling_ms": None}
    row |= rates_row(cell, rate_bps, floor_met(cell, rate_bps))
    return row | delays_row(cell, one_hop_delay_s(cell, rate_bps, scenario.delay))

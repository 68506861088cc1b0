"""The baselines that have an allocation, by name. Their modules load scipy, so they wait for their turn."""

from collections.abc import Callable

import numpy as np

from agents.algorithms.catalog import algorithm_names
from agents.radio import Floats
from orchestrator.errors import InputError
from orchestrator.play.central import Central
from orchestrator.play.loop import simulate
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.held_cell import as_snapshot
from orchestrator.world.links import Sent
from orchestrator.world.rounds import Hold, View
from orchestrator.world.traffic import Traffic
from orchestrator.world.world import World


def _central(world: World) -> Central:
    from orchestrator.baselines.central import central, check_central

    check_central(world.cell)
    return Central(world, "central", lambda view: central(view.cell))


class Direct(Central):
    """The paper's reference, in a snapshot. `cellular` is what the cellular flows have without the pairs."""

    counts = None  # it is its own links, which have no blocks

    def __init__(self, world: World, cellular: Allocation | None = None) -> None:
        if world.scenario.in_time:
            raise InputError(
                "The paper gives direct no signalling, so it has no latency to be charged in time. "
                "Compare it in a snapshot."
            )
        if world.cell.radio.link:
            raise InputError("The paper's rules for direct are written for Shannon's rate. Unset link.mcs.")
        world.cell.direct_gain()  # a gains file may lack these links
        super().__init__(world, "direct", self._admit_pairs, latency_ms=0.0)
        self._cell, self.cellular = world.cell, cellular or _cellular_allocation(world)
        # A pair shares an RB with a UE of its own relay. Eq. 6 knows no such interference; footnote 4 does.
        world.links = self

    def _admit_pairs(self, view: View) -> Allocation:
        from orchestrator.baselines.direct import direct

        found = direct(view.cell, self.cellular, self._scenario.direct_power_w, self._scenario.direct.rules)
        return Allocation(
            found.ue_power_w, found.relay_power_w, view.cell.is_d2d[:, None] & (found.ue_power_w > 0)
        )

    def send(self, hold: Hold, steps: Cell, traffic: Traffic) -> Sent:
        from orchestrator.baselines.direct.underlay import Underlay

        rbs = np.arange(self._cell.radio.resource_blocks)
        rate_bps: Floats = (
            Underlay(self._cell, self.cellular).rb_rate_bps(hold.standing.ue_power_w, rbs).sum(axis=1)
        )
        return Sent(rate_bps[None])

    def _violations(self) -> list[str]:
        """It keeps rules of its own in place of eq. 8."""
        return []


def _cellular_allocation(world: World) -> Allocation:
    """What `paper` gives a snapshot's cellular flows alone, on the gains that `direct` is told."""
    from orchestrator.baselines.direct import cellular_only

    alone = cellular_only(World(world.cell, world.scenario, world.seed, world.drop).measure().cell)
    if not alone.flows:
        return Allocation.empty(alone)
    return simulate(alone, as_snapshot(world.scenario), "paper", world.seed, world.drop).allocation


# Each raises InputError where it cannot hold.
BASELINES: dict[str, Callable[[World], Central]] = {"central": _central, "direct": Direct}


def is_baseline(name: str) -> bool:
    """An installed plug-in keeps its name, unless that was a baseline's before there were plug-ins."""
    return name in BASELINES and (name in ("central", "direct") or name not in algorithm_names())

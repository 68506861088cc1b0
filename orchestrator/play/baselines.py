"""The baselines that have an allocation, by name. Those that load scipy wait for their turn."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from agents.radio import Floats
from orchestrator.baselines.rivals.beam import best_powers
from orchestrator.baselines.rivals.outlook import Forecaster, as_measured, foreseen
from orchestrator.baselines.rivals.planner import Planner, SharedRb
from orchestrator.baselines.rivals.wmmse import fplinq, wmmse
from orchestrator.errors import InputError
from orchestrator.input import changed
from orchestrator.play.central import Central, gathering_ms
from orchestrator.play.loop import play, simulate, uninterrupted
from orchestrator.world.cell import Allocation
from orchestrator.world.held_cell import as_snapshot
from orchestrator.world.measurement import at_step
from orchestrator.world.reception import Transmissions, granted_sinr
from orchestrator.world.rounds import View
from orchestrator.world.scoring import violations
from orchestrator.world.world import World

_WEAK_STEP_QUANTILE = 0.15


def _central(world: World) -> Central:
    from orchestrator.baselines.central import central, check_central

    check_central(world.cell)
    return Central(world, "central", lambda view: central(view.cell))


class Direct(Central):
    """The paper's reference, in a snapshot. `cellular` is what the cellular flows have without the pairs."""

    def __init__(self, world: World, cellular: Allocation | None = None) -> None:
        from orchestrator.baselines.direct.underlay import UnderlayLinks

        if world.scenario.in_time:
            raise InputError(
                "The paper gives direct no signalling, so it has no latency to be charged in time. "
                "Compare it in a snapshot."
            )
        if world.cell.radio.link:
            raise InputError("The paper's rules for direct are written for Shannon's rate. Unset link.mcs.")
        world.cell.direct_gain()  # a gains file may lack these links
        super().__init__(world, "direct", self._admit_pairs, latency_ms=0.0)
        self.cellular = cellular or _cellular_allocation(world)
        world.links = UnderlayLinks(world.cell, self.cellular)

    def _admit_pairs(self, view: View) -> Allocation:
        from orchestrator.baselines.direct import direct

        found = direct(view.cell, self.cellular, self._scenario.direct_power_w, self._scenario.direct.rules)
        return Allocation(
            found.ue_power_w, found.relay_power_w, view.cell.is_d2d[:, None] & (found.ue_power_w > 0)
        )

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


class Rival(Central):
    """`wmmse` or `fplinq`, on forecast gains and under guarded caps."""

    def __init__(self, name: str, solve: Callable[[SharedRb], Floats], world: World) -> None:
        super().__init__(world, name, self._plan)
        self._planner = Planner(world, solve, gathering_ms(world.scenario), passes=1)
        self._foresee = Forecaster().outlook if world.scenario.in_time else as_measured

    def _plan(self, view: View) -> Allocation:
        self._outlook = self._foresee(view.cell)
        return self._planner.allocate(view, self._outlook)

    def _expected_sinr(self, allocation: Allocation) -> Floats:
        return granted_sinr(self._outlook.cell, allocation)


class Oracle(Central):
    """A yardstick: it knows the true gains of the coming hold, and pays no latency and no air."""

    def __init__(self, world: World) -> None:
        plan = self._plan_hold if world.scenario.in_time else self._plan_snapshot
        super().__init__(world, "oracle", plan, latency_ms=0.0, air_bytes=0)
        self._world, self._planner = world, Planner(world, best_powers, latency_ms=0.0, passes=2)

    def _plan_hold(self, view: View) -> Allocation:
        self._steps = self._world.foresee()
        return self._planner.allocate(view, foreseen(self._steps))

    def _plan_snapshot(self, view: View) -> Allocation:
        """The better of `joint` and `central` on the true gains: most floors, and then most rate."""
        cell = at_step(self._world.cell, 0, view.stopped)
        exact = changed(
            as_snapshot(self._scenario), {"signalling.csi_error_db": 0, "signalling.csi_bits": None}
        )
        results = [simulate(cell, exact, "joint", self._world.seed, self._world.drop)]
        with suppress(InputError):
            world = World(cell, exact)
            results.append(uninterrupted(play(world, _central(world))))
        return max(results, key=lambda result: (result.floor_met.sum(), result.sum_rate_bps)).allocation

    def _expected_sinr(self, allocation: Allocation) -> Floats | None:
        """A grant's MCS holds for all the steps, so it is chosen for one of the weaker."""
        if not self._scenario.in_time:
            return None
        grants, sinr = Transmissions(self._steps, allocation), np.zeros((2, *allocation.ue_power_w.shape))
        sinr[:, grants.flows, grants.rbs] = np.quantile(grants.sinr(), _WEAK_STEP_QUANTILE, axis=0)
        return sinr

    def _violations(self) -> list[str]:
        """Its caps hold on the true gains, and need not on the measured ones."""
        return violations(self._measured.cell, self._allocation, with_caps=False)


# Each raises InputError where it cannot hold.
DECIDERS: dict[str, Callable[[World], Central]] = {
    "central": _central,
    "direct": Direct,
    "wmmse": partial(Rival, "wmmse", wmmse),
    "fplinq": partial(Rival, "fplinq", fplinq),
    "oracle": Oracle,
}

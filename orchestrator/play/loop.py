"""The one loop of every run: the world measures, something decides, and the world keeps the score."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from orchestrator.input import Scenario
from orchestrator.interrupts import interrupts_deferred
from orchestrator.play.agents import Agents
from orchestrator.play.briefing import Briefing
from orchestrator.play.decider import Decider
from orchestrator.play.history import History
from orchestrator.play.result import Result, Timeline, bler_of
from orchestrator.world.cell import Cell
from orchestrator.world.rounds import Hold, View
from orchestrator.world.world import World
from protocol.traffic import TrafficRow

if TYPE_CHECKING:
    from orchestrator.play.inprocess import Faults

# It is shown each round, and that round's messages, once its allocation has ceased to hold.
Watcher = Callable[[Hold, list[TrafficRow]], None]


def play(world: World, decider: Decider, watchers: Sequence[Watcher] = ()) -> Result:
    """After Ctrl-C in a run in time, it returns the result of the rounds so far."""
    run, interrupted = Run(world, decider, watchers), False
    try:
        while not world.ended:
            run.begin_round()
            run.end_round()
        run.readmit()  # so that a process that died in the last round is not lost for good
        decider.finish()
    except KeyboardInterrupt:
        if not (world.scenario.in_time and world.rounds):
            raise
        interrupted = True

    result = None
    try:
        with interrupts_deferred():
            result = run.finish()
    except KeyboardInterrupt:
        if not (result and result.timeline):
            raise
        interrupted = True
    return replace(result, status="interrupted") if interrupted else result


def uninterrupted(result: Result) -> Result:
    """Pass a Ctrl-C on, so that it also stops a caller's loop."""
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def simulate(
    cell: Cell,
    scenario: Scenario,
    algorithm: str,
    seed: int = 0,
    drop: int = 0,
    faults: "Faults | None" = None,
) -> Result:
    """Run an algorithm's agents on a given cell, in this process."""
    from orchestrator.play.inprocess import InProcess

    world = World(cell, scenario, seed, drop)
    return uninterrupted(play(world, Agents(world, InProcess(Briefing(world, algorithm), faults))))


class Run:
    """The loop's body, which a learner steps through itself. Its memory does not grow with the rounds.

    Ctrl-C gets in only while the decider works, so the world and the files always hold whole rounds.
    """

    def __init__(
        self, world: World, decider: Decider, watchers: Sequence[Watcher] = (), with_result: bool = True
    ) -> None:
        """Without a result it keeps nothing of the rounds, and is not to be finished."""
        self._world, self._decider, self._watchers = world, decider, watchers
        self._history = History(world.cell, world.step_ms) if world.scenario.in_time else None
        self._with_result = world.traffic.delays.are_wanted = with_result
        self._cell_warnings, self._started_s = world.cell.warnings, time.perf_counter()
        self._last_landed: Hold | None = None
        self._watt_steps = np.zeros(2)  # granted to the UEs, and to the relays

    def begin_round(self) -> View:
        self.readmit()
        with interrupts_deferred():
            view = self._world.measure()
        self._decider.begin(view)
        with interrupts_deferred():  # what can wait is done while the agents decide
            self._publish()
        self._world.look_ahead()
        return view

    def end_round(self) -> None:
        self._decider.wait()
        with interrupts_deferred():
            self._world.land(self._decider.decision())

    def readmit(self) -> None:
        if back := self._decider.readmit():
            with interrupts_deferred():
                for name in back:
                    self._world.note_return(name)

    def finish(self) -> Result:
        world, decider = self._world, self._decider
        world.finish()
        self._publish()
        cell, allocation = world.last_grants(self._last_landed)
        signalling, rounds, in_time = decider.signalling(), max(1, world.rounds), world.scenario.in_time
        latency_ms, events = world.latency_ms / rounds, sorted(world.events, key=lambda event: event.at_ms)
        timeline = Timeline(
            world.rounds,
            world.end_ms,
            latency_ms,
            world.cap_outage_shares[0],
            tuple(events),
            world.control_share,
            bler_of(world.links.counts),
        )
        ue_power_w, relay_power_w = (self._watt_steps / max(1, world.scored_steps)).tolist()
        return Result(
            algorithm=decider.algorithm,
            engine=decider.engine,
            seed=world.seed,
            **vars(signalling),
            iterate_s=time.perf_counter() - self._started_s,
            signalling_ms=latency_ms,
            cap_outage_share=world.cap_outage_shares[0],
            on_time_share=world.traffic.on_time_share if in_time else None,
            delivered_bps=world.delivered_bps,
            unadmitted_share=world.unadmitted_rounds / rounds,
            timeline=timeline if in_time else None,
            warnings=self._cell_warnings + world.traffic.warnings + world.warnings(),
            drop=world.drop,
            note=decider.note,
            blocks=world.links.counts,
            history=self._history,
            delays=world.traffic.delays if in_time else None,
            discovery=world.discovery.findings if world.discovery else None,
            scenario=world.scenario,
            cell=cell,
            allocation=allocation,
            score=world.score(),
            mean_ue_power_w=ue_power_w,
            mean_relay_power_w=relay_power_w,
        )

    def _publish(self) -> None:
        past = self._world.take_past()
        for hold in past if self._with_result else ():
            messages, granted = self._decider.take_messages(), hold.granted
            self._watt_steps += hold.steps * np.array([granted.ue_power_w.sum(), granted.relay_power_w.sum()])
            if self._history:
                self._history.add(hold)
            if not self._history or hold.landed_ms <= self._world.end_ms:
                self._last_landed = hold
            for watcher in self._watchers:
                watcher(hold, messages)

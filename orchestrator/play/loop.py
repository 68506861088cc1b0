"""The one loop of every run: the world measures, an engine's agents decide, and the world keeps the score."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from orchestrator.input import Scenario
from orchestrator.interrupts import interrupts_deferred
from orchestrator.play.agents import Engine, decision_from
from orchestrator.play.briefing import Briefing
from orchestrator.play.inprocess import Faults, InProcess
from orchestrator.play.result import Result
from orchestrator.results.collect import Collector, RoundRecord
from orchestrator.world.cell import Cell
from orchestrator.world.world import World

Watcher = Callable[[RoundRecord], None]


def simulate(
    cell: Cell, scenario: Scenario, algorithm: str, seed: int = 0, drop: int = 0, faults: Faults | None = None
) -> Result:
    """Run a given cell on the in-process engine."""
    world = World(cell, scenario, seed, drop)
    return uninterrupted(play_rounds(world, InProcess(Briefing(world, algorithm), faults)))


def uninterrupted(result: Result) -> Result:
    """Pass a Ctrl-C on, so that it also stops a caller's loop."""
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def play_rounds(world: World, engine: Engine, watchers: Sequence[Watcher] = ()) -> Result:
    """After Ctrl-C in a run in time, it returns the result of the rounds so far."""
    collector, started_s = Collector(world, engine), time.perf_counter()

    def publish() -> None:
        for record in collector.take_records():
            for watcher in watchers:
                watcher(record)

    interrupted = False
    try:
        while not world.ended:
            _play_round(world, engine, collector, publish)
        _readmit(world, engine)  # so that a process that died in the last round is not lost for good
        collector.add_counts(engine.tallies())
    except KeyboardInterrupt:
        if not (world.scenario.in_time and world.rounds):
            raise
        interrupted = True
    result = None
    try:
        with interrupts_deferred():
            world.finish()
            publish()
            result = collector.result(time.perf_counter() - started_s)
    except KeyboardInterrupt:
        if not (result and result.timeline):
            raise
        interrupted = True
    return replace(result, status="interrupted") if interrupted else result


def _readmit(world: World, engine: Engine) -> None:
    if back := engine.readmit():
        with interrupts_deferred():
            for name in back:
                world.note_return(name)


def _play_round(world: World, engine: Engine, collector: Collector, publish: Callable[[], None]) -> None:
    """Ctrl-C gets in only while the engine works, so the world and the files always hold whole rounds."""
    _readmit(world, engine)
    with interrupts_deferred():
        view = world.measure()
    lost_before = set(engine.lost)
    engine.begin(view)
    with interrupts_deferred():  # what can wait is done while the agents decide
        publish()
    world.look_ahead()
    reports = engine.reports()
    with interrupts_deferred():
        for name in sorted(engine.lost - lost_before):
            world.note_death(name)
        world.land(decision_from(reports, view, 2 * world.scenario.signalling.air_latency_ms))
        collector.add_round(reports)

"""One scheme on one world, to its end. Agents play it through an engine, and a central scheme by itself."""

from collections.abc import Callable

from orchestrator.input import Scenario, changed
from orchestrator.play.briefing import Briefing
from orchestrator.play.inprocess import InProcess
from orchestrator.play.loop import play_rounds, uninterrupted
from orchestrator.play.result import Result
from orchestrator.world.rounds import Decision, Tenure, View
from orchestrator.world.world import World


class Played:
    """Beside the world's score, what the allocations cost."""

    def __init__(self, world: World) -> None:
        self.world = world
        _, self.allocation = world.last_grants(None)  # the latest
        self.result: Result | None = None  # only agents have one
        self._ue_w_steps = self._relay_w_steps = 0.0

    def add(self, tenure: Tenure) -> None:
        self.allocation = tenure.granted
        self._ue_w_steps += float(tenure.granted.ue_power_w.sum()) * tenure.steps
        self._relay_w_steps += float(tenure.granted.relay_power_w.sum()) * tenure.steps

    @property
    def powers_w(self) -> tuple[float, float]:
        """Granted to all UEs, and to all relays: the means over the steps that were scored."""
        steps = max(1, self.world.ledger.steps)
        return self._ue_w_steps / steps, self._relay_w_steps / steps


def by_agents(world: World, briefing: Briefing) -> Played:
    played = Played(world)
    played.result = uninterrupted(
        play_rounds(world, InProcess(briefing), [lambda record: played.add(record.tenure)])
    )
    return played


def centrally(world: World, decide: Callable[[View], Decision]) -> Played:
    played = Played(world)
    while not world.ended:
        world.land(decide(world.measure()))
        if world.ended:
            world.finish()
        for tenure in world.take_past():
            played.add(tenure)
    return played


def gathering_ms(scenario: Scenario) -> float:
    """The least that a central scheme takes: reports up, over X2 to one relay and back, and grants down."""
    signalling = scenario.signalling
    x2_ms = signalling.x2_latency_ms if len(scenario.relay_ids()) > 1 else 0.0
    return 2 * (signalling.air_latency_ms + x2_ms)


def on_a_view(scenario: Scenario) -> Scenario:
    """For a run within a round: the gains as measured stand still, and get no second error."""
    if not (scenario.in_time or scenario.signalling.csi_error_db):
        return scenario
    return changed(scenario, {"time.duration_ms": 0, "signalling.csi_error_db": 0, "events": []})

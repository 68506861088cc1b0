"""The one kind of thing that decides. The loop calls `begin`, `wait` and `decision` in each round."""

from abc import ABC, abstractmethod

from orchestrator.play.result import Signalling
from orchestrator.world.rounds import Decision, View
from protocol.traffic import TrafficRow


class Decider(ABC):
    """The defaults are those of one that has no agents."""

    algorithm: str  # the scheme's name
    engine = "central"
    note = ""  # what a reader of its result must know of how it was charged

    def readmit(self) -> list[str]:
        """Between rounds: take in the lost agents that have come back, and name them."""
        return []

    @abstractmethod
    def begin(self, view: View) -> None:
        """Start a round. Until it calls `wait`, the loop does other work."""

    def wait(self) -> None:  # noqa: B027
        """Until the round is decided. Ctrl-C may end this."""

    @abstractmethod
    def decision(self) -> Decision: ...

    def finish(self) -> None:  # noqa: B027
        """After the last round."""

    def take_messages(self) -> list[TrafficRow]:
        """Those of the oldest round that has not been asked for."""
        return []

    def signalling(self) -> Signalling:
        return Signalling()

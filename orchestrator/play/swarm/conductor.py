"""Takes a swarm of processes through a run. Between a round's measurements and its reports it is silent."""

import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from agents.node.roles import role_of
from agents.shell.log import Log
from orchestrator.errors import SwarmError
from orchestrator.play.briefing import NEWCOMER, Briefing
from orchestrator.play.swarm.roster import ControlHub, Roster
from orchestrator.words import first_few
from orchestrator.world.rounds import View
from protocol.control import Collect, Counts, Directory, Hello, Membership, Ready, Report, Stop, Tally
from protocol.schema import Message

M = TypeVar("M", bound=Message)

_LOOK_S = 0.25
_QUIET_S = 3.0
_MOST_UNREAD = 4096


class Conductor:
    name = "swarm"

    def __init__(self, hub: ControlHub, briefing: Briefing, log: Log) -> None:
        self.briefing, self._hub, self._log = briefing, hub, log
        self.roles = {name: role_of(given) for name, given in briefing.configurations.items()}
        self.pids: dict[str, int] = {}
        self.lost: set[str] = set()
        self.startup_s = 0.0
        self.on_return: Callable[[], None] = lambda: None  # `pids` has changed
        self._roster = Roster(hub, self.roles, takes_returns=briefing.in_time)
        self._began_s = time.monotonic()

    def assemble(self, wait_s: float, check: Callable[[], None] | None = None) -> None:
        """Brief the agents once all have come, and wait until each has reached its peers.

        A launcher passes `check`, which raises if one of its processes has died.
        """
        self._await_all(Hello, wait_s, check, f"did not come to {self._hub.address}")
        self._roster.is_open = False
        for name in self.roles:
            self._brief(name, self.briefing.first_memberships[name])
        self._await_all(Ready, wait_s, check, "could not reach a relay at the address that it advertises")
        self.startup_s = time.monotonic() - self._began_s
        self._log.info("the swarm is up", agents=len(self.roles))

    def begin(self, view: View) -> None:
        self._roster.round, measurements = view.round, self.briefing.measurements(view)
        for name in self._living():
            if name in view.started:
                self._roster.tell(name, NEWCOMER)
            self._roster.tell(name, measurements[name])

    def reports(self) -> dict[str, Report]:
        living = self._living()
        reports = self._await_living(Report, living)
        self.lost |= set(living) - reports.keys()
        return {name: reports[name] for name in living if name in reports}

    def readmit(self) -> list[str]:
        if not self.lost:
            return []
        for _ in range(_MOST_UNREAD):  # with everyone lost, no round has listened
            if not self._roster.hear(-1):
                break
        living, callers = self._living(), self._roster.seat_returns()
        for name in callers:
            self._brief(name, NEWCOMER)
        back = [*filter(self._await_living(Ready, callers).__contains__, callers)]
        if relays := [name for name in back if self.roles[name] == "relay"]:
            for name in living:  # as a name service would: nobody is told to use these addresses
                self._roster.tell(name, self._directory(name, relays))
        if back:
            self._log.warning(f"{first_few(back)} came back")
            self.lost -= set(back)
            self.on_return()
        return back

    def tallies(self) -> dict[str, Counts]:
        for name in (living := self._living()):
            self._roster.tell(name, Collect())
        return {name: tally.counts for name, tally in self._await_living(Tally, living).items()}

    def control_counts(self) -> Counts:
        return self._hub.counts()

    def release(self) -> None:
        """Let the agents exit. This comes after the result is written, so it is not in the counts."""
        for name in self._living():
            self._roster.tell(name, Stop(), counted=False)

    def _living(self) -> list[str]:
        return [name for name in self.roles if name in self._roster]

    def _brief(self, name: str, membership: Membership) -> None:
        self.pids[name] = self._roster.hello_of(name).pid
        for message in (self.briefing.configurations[name], membership):
            self._roster.tell(name, message)
        self._roster.tell(name, self._directory(name, self.briefing.relays))

    def _directory(self, name: str, relays: list[str]) -> Directory:
        hellos = {relay: self._roster.hello_of(relay) for relay in relays if relay in self._roster}
        if self.roles[name] == "ue":
            return Directory({relay: hello.cell_address for relay, hello in hellos.items()})
        return Directory({relay: hello.x2_address for relay, hello in hellos.items() if relay != name})

    def _await_all(
        self, kind: type[Message], wait_s: float, check: Callable[[], None] | None, failure: str
    ) -> None:
        heard: set[str] = set()
        since_s, announced = time.monotonic(), check is not None
        while len(heard) < len(self.roles):
            name, message = self._roster.hear(_LOOK_S) or ("", None)
            if isinstance(message, kind):
                heard.add(name)
                continue
            if check:
                check()
            missing = first_few([name for name in self.roles if name not in heard])
            waited_s = time.monotonic() - since_s
            if waited_s >= wait_s:
                raise SwarmError(f"Gave up after {wait_s:g} s: {missing} {failure}.")
            if not announced and waited_s >= min(_QUIET_S, wait_s / 2):
                announced = True
                self._log.warning(f"waiting for {missing} at {self._hub.address}, for at most {wait_s:g} s")

    def _await_living(self, kind: type[M], names: Iterable[str]) -> dict[str, M]:
        """Wait for each agent's message, unless its heartbeats stop.

        Silence is counted in looks at the clock, so a machine that stood still for a while loses nobody.
        """
        lost_after_s = self.briefing.network.lost_after_s
        looks_to_lose = max(4, round(lost_after_s / _LOOK_S))
        heard: dict[str, M] = {}
        silent_looks = dict.fromkeys(names, 0)
        next_look_s = time.monotonic() + _LOOK_S
        while any(looks <= looks_to_lose for looks in silent_looks.values()):
            name, message = self._roster.hear(_LOOK_S) or ("", None)
            if name in silent_looks and isinstance(message, kind):
                heard[name] = message
                del silent_looks[name]
            elif name in silent_looks and message:
                silent_looks[name] = 0
            if time.monotonic() >= next_look_s:
                next_look_s = time.monotonic() + _LOOK_S
                silent_looks = {name: looks + 1 for name, looks in silent_looks.items()}
        for name in silent_looks:
            self._roster.dismiss(name)
            self._log.warning(
                f"lost an agent, which was silent for network.lost_after_s = {lost_after_s:g} s", peer=name
            )
        return heard

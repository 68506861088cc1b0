"""The relays that allocate together, and how they regroup when one is lost."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from agents.algorithms.joint.messages import Members
from agents.radio import Floats
from agents.round.agent import Program, Relay
from protocol.schema import Message

M = TypeVar("M", bound=Message)

GROUP_SIZE = 3


class OutOfStepError(Exception):
    """A member is lost or is regrouping, and the tables of its RBs with it."""


@dataclass(frozen=True)
class Team:
    relay: Relay
    members: list[int]

    def rbs_of(self, owner: int) -> slice:
        """The RBs are dealt out like cards."""
        return slice(self.members.index(owner), None, len(self.members))

    def by_rb(self, by_owner: Mapping[int, ArrayLike]) -> Floats:
        """One entry for each of the N RBs, from each owner's for its own."""
        values = np.zeros((self.relay.radio.resource_blocks, *np.shape(by_owner[self.members[0]])[1:]))
        for owner, owned in by_owner.items():
            values[self.rbs_of(owner)] = owned
        return values

    def swap(self, kind: type[M], message_for: Callable[[int], M]) -> Program[dict[int, M]]:
        """A message to and from every member, this relay included, in the members' order."""
        heard = yield from self.relay.exchange(kind, message_for)
        heard[self.relay.index] = message_for(self.relay.index)
        if len(heard) < len(self.members):
            raise OutOfStepError
        return {member: heard[member] for member in self.members}


def groups_of(relays: list[int]) -> list[list[int]]:
    """Runs of at most three relays, as even as can be."""
    size, count = len(relays), -(-len(relays) // GROUP_SIZE)
    return [relays[size * turn // count : size * (turn + 1) // count] for turn in range(count)]


def form_team(relay: Relay) -> Program[Team]:
    """Propose the relays that are still heard, and drop any that another has dropped, until all agree.

    A round fails only because someone's proposal has shrunk, so there are few.
    """
    while True:
        proposal = Members(sorted([relay.index, *relay.live_relays]))
        heard = yield from relay.exchange(Members, lambda _: proposal)  # noqa: B023  # called within the round
        if sum(other.relays == proposal.relays for other in heard.values()) == len(proposal.relays) - 1:
            return Team(relay, proposal.relays)
        for member in relay.live_relays:
            if any(member not in other.relays for other in heard.values()):
                relay.leave(member)

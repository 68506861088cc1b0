"""What an algorithm consists of."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from agents.radio import Floats
from agents.radio.flows import Flows
from agents.radio.grants import Grants
from agents.round import signalling
from agents.round.agent import Program, Relay, Ue
from protocol.schema import Message

Answer = Callable[[Message], Iterable[Message]]


@dataclass(frozen=True)
class NoOptions:
    pass


def _never(options: Any) -> bool:
    return False


@dataclass(frozen=True)
class Algorithm:
    relay: Callable[[Relay], Program[Grants]]  # the relay's program, from CSI to grants
    ue: Callable[[Ue], Answer]  # makes the function that answers each message from the relay
    messages: tuple[type[Message], ...] = ()  # its own types, beside the shared ones
    options: type[Any] = NoOptions  # a frozen dataclass: the scenario's section of the same name

    report: Callable[[Ue], Message] = signalling.report  # the UE's first message of a round
    learn: Callable[[Relay], Program[Flows]] = signalling.learn  # from those to `Relay.flows`
    grant: Callable[[Relay, Grants, int], Message] = signalling.grant  # the last message to each UE
    read_grant: Callable[[Ue, Message], Floats | None] = signalling.read_grant  # its powers, if it is that
    uses_x2: bool = True
    measures_direct: Callable[[Any], bool] = _never  # from its options: whether pairs measure UE-UE links
    hears_acks: bool = False  # whether a relay counts what it has delivered: `Relay.delivered_bps`

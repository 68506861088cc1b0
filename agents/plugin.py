"""All that an algorithm in another package needs. These names are public: see docs/own-algorithm.md."""

from agents.radio.flows import Flows
from agents.radio.grants import IDLE, Grants
from agents.round.agent import Program, Relay, Ue
from agents.round.algorithm import Algorithm
from protocol.schema import Message, Numbers, PerRelay, Vector

__all__ = [
    "IDLE",
    "Algorithm",
    "Flows",
    "Grants",
    "Message",
    "Numbers",
    "PerRelay",
    "Program",
    "Relay",
    "Ue",
    "Vector",
]

"""The node that a configuration calls for."""

from agents.node.base import Node
from agents.node.relay import RelayNode
from agents.node.ue import UeNode
from agents.round.configuration import Configuration, RelayConfiguration, UeConfiguration


def role_of(configuration: Configuration) -> str:
    return "relay" if isinstance(configuration, RelayConfiguration) else "ue"


def make_node(name: str, configuration: Configuration) -> Node:
    if isinstance(configuration, RelayConfiguration):
        return RelayNode(name, configuration)
    assert isinstance(configuration, UeConfiguration)
    return UeNode(name, configuration)

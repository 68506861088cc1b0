"""`split`: each relay alone on its share of the RBs, with no X2. See docs/online-algorithm.md."""

from dataclasses import replace

from agents.algorithms import online
from agents.algorithms.online.desk import desk_of, no_grants
from agents.algorithms.online.messages import Grant, Report
from agents.algorithms.online.options import LocalOptions
from agents.algorithms.online.passes import settle
from agents.plugin import Grants, Program, Relay

_PASSES = 2


def share_of_rbs(relay: Relay) -> list[int]:
    """The deal moves on by one each round, so that shares are even and every flow meets every RB."""
    return list(
        range((relay.index + relay.round) % relay.relay_count, relay.radio.resource_blocks, relay.relay_count)
    )


def allocate(relay: Relay) -> Program[Grants]:
    desk = desk_of(relay)
    relay.begin_iteration()
    if not (prepared := desk.prepare(relay, x2_hops=0, rbs=relay.radio.resource_blocks / relay.relay_count)):
        return no_grants(relay)
    outcomes = yield from settle(relay, {relay.index: prepared}, share_of_rbs(relay), _PASSES)
    return desk.conclude(relay, prepared[0], outcomes[relay.index])


ALGORITHM = replace(
    online.ALGORITHM, relay=allocate, messages=(Report, Grant), options=LocalOptions, uses_x2=False
)

"""Stops and requests between two ends, with each loss scripted by hand, and a UE's choice of a relay."""

from types import SimpleNamespace

import numpy as np
import pytest

from agents.node.handover import RelayChoice
from agents.node.membership import RelayMembers
from protocol.codec import Codec
from protocol.control import Membership
from protocol.delivery import Presence
from protocol.messages import SHARED_MESSAGES, Psi
from tests.helpers import scenario_with
from tests.protocol.test_delivery import counts, deliver, endpoint, taken


def relay(name, other, peers=(), is_newcomer=False, stopped=False):
    its_endpoint = endpoint(name, other, "x2")
    members = RelayMembers(its_endpoint, [other], uses_x2=True)
    members.join(Membership(list(peers), is_newcomer))
    members.begin_round(0, stopped)
    return members, its_endpoint


def hand(frames, members, its_endpoint):
    for data in frames:
        members.accept(its_endpoint.codec.decode(data))


def test_a_stop_shows_only_to_a_waiter_and_costs_it_one_timeout():
    (_, its_endpoint), waiter = relay("a", "b", ["b"], stopped=True), endpoint("b", "a", "x2")
    awaited = waiter.peers["a"]
    deliver(taken(its_endpoint), waiter)
    assert awaited.presence is Presence.PRESENT
    for _ in range(2):
        assert not waiter.is_awaited(awaited)
        waiter.end_wait()
    assert (awaited.presence, waiter.clock_us, counts(its_endpoint)) == (Presence.STOPPED, 50_000, {})


def test_a_request_survives_loss_both_ways_and_counts_once():
    (new, asking), (old, answering) = relay("new", "old", is_newcomer=True), relay("old", "new")
    new.seek_partners()
    waiting = new.await_partners()
    (asked,) = next(waiting)
    taken(asking)
    asking.chase([asked])
    for answer_arrives in (False, True):
        asking.chase([asked])
        hand(taken(asking), old, answering)
        hand(taken(answering) * answer_arrives * 2, new, asking)
        assert asking.is_awaited(asked) != answer_arrives
    assert list(waiting) == []
    assert counts(asking) == {("attach", "attach"): 1, ("attach", "accept"): 1, ("recovery", "repeat"): 2}
    assert asking.clock_us == 2000
    assert [(end.sent, end.received) for end in (asking, answering)] == [(1, 1), (1, 1)]
    for members in (new, old):
        members.begin_round(1, stopped=False)
    assert [list(end.peers) for end in (asking, answering)] == [["old"], ["new"]]


def test_one_who_could_be_no_peer_is_counted_and_gets_no_answer():
    members, its_endpoint = relay("a", "b")
    hand([Codec("eve", 1, SHARED_MESSAGES, N=1, L=1).encode(Psi(np.ones(1)), seq=1)], members, its_endpoint)
    assert (its_endpoint.codec.dropped, its_endpoint.outbox) == ({"stranger": 1}, [])


@pytest.mark.parametrize(
    ("fallen_db", "moves_ms"), [(-np.inf, [80, 380]), (-125, [80, 380]), (-100, [80, 1080])]
)
def test_a_ue_hands_back_at_once_only_from_a_failed_link(fallen_db, moves_ms):
    """Relay 0 stays at -90 dB. Relay 1 is 10 dB better, until it falls at 300 ms."""
    choice, relay, moved_ms = RelayChoice(scenario_with().radio.in_watts(), 2, margin_db=3), 0, []
    for start_ms in range(0, 2500, 10):
        gain = 10 ** (np.array([-90, -80 if start_ms < 300 else fallen_db]) / 10)
        choice.observe(SimpleNamespace(start_ms=start_ms, uplink_gain=gain, enb_gain=np.ones(2)))
        if (better := choice.better_than(relay)) is not None:
            choice.note_leaving(relay)
            relay, moved_ms = better, [*moved_ms, start_ms]
    assert moved_ms == moves_ms

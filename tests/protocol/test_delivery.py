"""Two endpoints, with each loss scripted by hand."""

from copy import deepcopy

import numpy as np
import pytest

from protocol.codec import Codec
from protocol.delivery import WINDOW, Endpoint, Wiring
from protocol.messages import SHARED_MESSAGES, Attach, Psi
from protocol.network import Network
from protocol.peers import Presence
from protocol.traffic import Traffic, TrafficSum

NETWORK = Network(loss=0.0, delay_s=0.0, lost_after_s=10.0, agents=2)


def endpoint(name, other, link, is_peer=True, stopped=False):
    codec = Codec(name, 1, SHARED_MESSAGES, N=1, L=1)
    wiring = Wiring(codec, NETWORK, {other: link}, {link: 1000}, 50_000, Traffic())
    return Endpoint(wiring, 0, [other] * is_peer, stopped)


class Pair:
    def __init__(self):
        self.ue, self.relay = endpoint("ue", "relay", "uplink"), endpoint("relay", "ue", "downlink")
        self.awaited = self.relay.peers["ue"]

    def send(self, *values):
        for value in values:
            self.ue.send(self.ue.peers["relay"], Psi(np.array([value])))
        return taken(self.ue)

    def read(self):
        values = []
        while self.awaited.read + 1 in self.awaited.arrived:
            values.append(self.relay.read(self.awaited).message.psi_bps[0])
        return values

    def probe(self, after_s=5.0):
        self.ue.now_s += after_s
        self.relay.chase([self.awaited])
        self.relay.chase([self.awaited])
        deliver(taken(self.relay), self.ue)
        deliver(taken(self.ue), self.relay)


def taken(endpoint):
    parcels, endpoint.outbox = endpoint.outbox, []
    return [data for _, data in parcels]


def deliver(frames, endpoint):
    for data in frames:
        endpoint.accept(endpoint.codec.decode(data))


def counts(endpoint):
    total = TrafficSum()
    total.add_taken(deepcopy(endpoint._wiring.traffic).take())
    return {(row.phase, row.type): row.messages for row in total.rows()}


@pytest.fixture
def pair():
    return Pair()


def test_reordered_and_repeated_messages_are_read_once_in_order(pair):
    first, second, third = pair.send(1, 2, 3)
    deliver([third, second, third], pair.relay)
    assert pair.read() == []
    deliver([first], pair.relay)
    assert pair.read() == [1, 2, 3]
    deliver([first], pair.relay)
    assert pair.read() == []
    assert pair.relay.codec.dropped == {"repeated": 2}


def test_a_probe_brings_only_what_was_lost_and_it_is_counted_apart(pair):
    first, _ = pair.send(1, 2)
    deliver([first], pair.relay)
    assert pair.read() == [1]
    pair.probe()
    assert pair.read() == [2]
    assert counts(pair.ue) == {("rb", "psi"): 2, ("recovery", "repeat"): 1}


def test_a_message_that_crossed_the_probe_is_not_repeated(pair):
    pair.send(1)
    pair.probe(after_s=0.0)
    assert counts(pair.ue) == {("rb", "psi"): 1, ("recovery", "status"): 1}


def test_a_peer_that_answers_probes_may_take_as_long_as_it_likes(pair):
    for _ in range(10 * NETWORK.patience):
        pair.probe()
    assert pair.relay.is_awaited(pair.awaited)


def test_a_silent_peer_is_given_up_after_the_last_probe(pair):
    for _ in range(NETWORK.patience + 1):
        pair.relay.chase([pair.awaited])
    assert pair.relay.is_awaited(pair.awaited)
    pair.relay.chase([pair.awaited])
    assert pair.awaited.presence is Presence.LOST
    deliver(pair.send(1), pair.relay)
    assert pair.read() == []


def test_a_finished_peer_hands_over_its_last_message_and_is_then_gone_without_blame(pair):
    pair.send(1)
    pair.ue.close()
    pair.probe(after_s=0.0)
    assert pair.relay.is_awaited(pair.awaited)
    pair.probe()
    assert pair.read() == [1]
    pair.probe()
    assert not pair.relay.is_awaited(pair.awaited)
    pair.relay.end_wait()
    assert (pair.awaited.presence, pair.relay.clock_us) == (Presence.FINISHED, 1000)


def test_the_buffer_is_bounded_and_strangers_are_counted(pair):
    deliver(pair.send(*range(WINDOW + 5))[1:], pair.relay)
    deliver([Codec("eve", 1, SHARED_MESSAGES, N=1, L=1).encode(Psi(np.ones(1)), seq=1)], pair.relay)
    assert pair.relay.codec.dropped == {"stale": 5, "stranger": 1}


def test_the_clock_follows_the_longest_chain_and_a_repeat_takes_no_model_time(pair):
    pair.ue.clock_us = 7000
    pair.send(1)
    pair.ue.clock_us = 9000
    pair.probe()
    assert (pair.read(), pair.relay.clock_us) == ([1], 8000)
    pair.relay.clock_us = 20_000
    deliver(pair.send(2), pair.relay)
    assert (pair.read(), pair.relay.clock_us) == ([2], 20_000)


def test_a_stop_shows_only_to_a_waiter_and_costs_it_one_timeout(pair):
    stopped = endpoint("ue", "relay", "uplink", is_peer=False, stopped=True)
    stopped.turn_away("relay")
    deliver(taken(stopped), pair.relay)
    assert pair.awaited.presence is Presence.PRESENT
    for _ in range(2):
        assert not pair.relay.is_awaited(pair.awaited)
        pair.relay.end_wait()
    assert (pair.awaited.presence, pair.relay.clock_us, counts(stopped)) == (Presence.STOPPED, 50_000, {})


def test_a_request_survives_loss_both_ways_and_counts_once():
    ue, relay = endpoint("ue", "relay", "uplink", False), endpoint("relay", "ue", "downlink", False)
    asked = ue.ask("relay", Attach())
    taken(ue)
    ue.chase([asked])
    for answer_arrives in (False, True):
        ue.chase([asked])
        deliver(taken(ue), relay)
        deliver(taken(relay) * answer_arrives * 2, ue)
        assert ue.is_awaited(asked) != answer_arrives
    ue.read(asked)
    assert counts(ue) == {("attach", "attach"): 1, ("attach", "accept"): 1, ("recovery", "repeat"): 2}
    assert (ue.clock_us, ue.totals, relay.totals, list(relay.requests)) == (2000, (1, 1), (1, 1), ["ue"])

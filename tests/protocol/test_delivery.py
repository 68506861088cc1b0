"""Two endpoints, with each loss scripted by hand."""

from copy import deepcopy

import numpy as np
import pytest

from protocol.codec import Codec
from protocol.delivery import WINDOW, Endpoint, Presence
from protocol.messages import SHARED_MESSAGES, Psi
from protocol.network import Network
from protocol.traffic import TrafficSum

NETWORK = Network(loss=0.0, delay_s=0.0, lost_after_s=10.0, agents=2)


def endpoint(name, other, link):
    made = Endpoint(Codec(name, 1, SHARED_MESSAGES, N=1, L=1), NETWORK, {other: link}, {link: 1000}, 50_000)
    made.begin_round(0, {other})
    return made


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
        envelope = endpoint.codec.decode(data)
        endpoint.accept(endpoint.peers[envelope.sender], envelope)


def counts(endpoint):
    total = TrafficSum()
    total.add_taken(deepcopy(endpoint.traffic).take())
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


def test_the_buffer_is_bounded(pair):
    deliver(pair.send(*range(WINDOW + 5))[1:], pair.relay)
    assert pair.relay.codec.dropped == {"stale": 5}


def test_the_clock_follows_the_longest_chain_and_a_repeat_takes_no_model_time(pair):
    pair.ue.clock_us = 7000
    pair.send(1)
    pair.ue.clock_us = 9000
    pair.probe()
    assert (pair.read(), pair.relay.clock_us) == ([1], 8000)
    pair.relay.clock_us = 20_000
    deliver(pair.send(2), pair.relay)
    assert (pair.read(), pair.relay.clock_us) == ([2], 20_000)

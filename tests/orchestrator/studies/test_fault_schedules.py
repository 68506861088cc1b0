import dataclasses
from collections import Counter

import pytest

from agents.algorithms.online.formats import Format
from agents.node import roles
from agents.node.membership import RelayMembers, UeMembers
from agents.node.node import Node
from orchestrator.play.inprocess import Faults, Partition
from orchestrator.studies.faults.checks import check, play
from orchestrator.studies.faults.schedules import Schedule, make_schedule
from protocol.delivery import Endpoint
from tests.helpers import cli, grants_of


def test_no_schedule_hangs_or_breaks_a_promise():
    verdicts = {seed: check(seed) for seed in range(150)}
    assert {seed: broken for seed, (_, broken) in verdicts.items() if broken} == {}
    endings = Counter(ending for ending, _ in verdicts.values())
    assert min(endings["unharmed"], endings["healed"], 4 * endings["degraded"]) >= 10


@pytest.mark.parametrize("seed", range(8))
def test_a_schedule_replays_exactly(seed):
    once, again = (play(make_schedule(seed))[0] for _ in range(2))
    assert (grants_of(once), once.messages, once.agents) == (grants_of(again), again.messages, again.agents)


def test_a_replay_is_the_same_in_another_process():
    once, again = (cli("faults", "--replay", 12).stdout.splitlines() for _ in range(2))
    assert len(once) > 10
    assert [line for line in once if "start-up" not in line] == [
        line for line in again if "start-up" not in line
    ]


def test_it_catches_a_relay_that_passes_its_limits(monkeypatch):
    monkeypatch.setattr(
        roles,
        "within_limits",
        lambda wanted, *_: dataclasses.replace(wanted, ue_power_w=wanted.ue_power_w * 1e9),
    )
    assert any("budget" in promise for seed in range(10) for promise in check(seed)[1])


def test_it_catches_a_transport_that_never_repeats(monkeypatch):
    answer = Endpoint._answer_probe

    def forget_and_answer(endpoint, peer):
        peer.unacknowledged.clear()
        answer(endpoint, peer)

    monkeypatch.setattr(Endpoint, "_answer_probe", forget_and_answer)
    assert any(check(seed)[0] == "hung" for seed in range(10))


def test_parted_relays_find_each_other_even_when_rounds_are_shorter_than_a_knock():
    stops = [{"at_ms": 200, "node": f"cue-{index}", "action": "stop"} for index in range(2)]
    cell = {"layout.relays": 2, "layout.cellular_per_relay": 1, "layout.d2d_per_relay": 0}
    faults = Faults(partitions=(Partition(("relay-0",), ("relay-1",), 0, 1e9),), calm_from_ms=400)
    settings = cell | {"time.duration_ms": 1200, "events": stops}
    _, witness = play(
        Schedule(0, "online", settings, {"network.delay_ms": 30, "network.lost_after_s": 0.1}, faults)
    )
    assert any(report.given_up for report in witness.rounds[0].values())
    assert witness.nodes["relay-0"].members.names == {"relay-1"}


def is_caught(words):
    return any(words in promise for seed in range(300) for promise in check(seed, "paper")[1])


def test_it_catches_relays_that_never_look_for_each_other_again(monkeypatch):
    monkeypatch.setattr(RelayMembers, "_knock", lambda *_: None)
    assert is_caught("does not deal with every relay")


def test_it_catches_a_ue_that_never_attaches(monkeypatch):
    monkeypatch.setattr(UeMembers, "_attach", lambda *_: iter(()))
    assert is_caught("no relay answers")


def test_it_catches_a_ue_that_keeps_a_grant_which_has_lapsed(monkeypatch):
    read = Format.read_grant
    monkeypatch.setattr(Format, "read_grant", lambda *given: dataclasses.replace(read(*given), lasting=True))
    assert any("differ on its grant" in promise for seed in range(300) for promise in check(seed, "split")[1])


def test_it_catches_a_node_that_takes_an_earlier_rounds_message(monkeypatch):
    receive = Node.receive

    def receive_any(node, envelope, now_s):
        envelope.round = max(envelope.round, node.endpoint.round)
        return receive(node, envelope, now_s)

    monkeypatch.setattr(Node, "receive", receive_any)
    assert is_caught("differ from those on a perfect network")

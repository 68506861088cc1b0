"""`round-robin`, `pf` and `max-weight`: their rules against known results, and their agents."""

from dataclasses import replace

import numpy as np
import pytest

import orchestrator
from agents.algorithms.catalog import SCHEDULERS
from agents.algorithms.schedulers import PF_SMOOTHING, Queues, max_weight, proportional_fair, round_robin
from agents.plugin import IDLE

SMALL = {"layout.relays": 2, "layout.cellular_per_relay": 2, "layout.d2d_per_relay": 1}


def queues(bits, backlog_bits=0.0, full_buffer=True, average_bps=1.0, last_turn=0.0):
    bits = np.array(bits, dtype=float)
    each = (backlog_bits, full_buffer, average_bps, last_turn)
    return Queues(lambda ue, held: bits[ue], *(np.broadcast_to(value, len(bits)).copy() for value in each))


def run(name, settings, engine="inprocess"):
    return orchestrator.run(algorithm=name, engine=engine, seed=1, settings=settings)


@pytest.mark.parametrize("users", [2, 4, 8])
def test_pf_gains_the_harmonic_number_among_equal_rayleigh_users(users):
    gains, average, chosen = (
        np.random.default_rng(0).exponential(1e6, (500, users, 13)),
        np.full(users, 4e6),
        [],
    )
    for gain in gains:
        holder = proportional_fair(queues(gain, average_bps=average))
        chosen.append(gain[holder, np.arange(13)])
        average += PF_SMOOTHING * (np.bincount(holder, chosen[-1], users) - average)
    assert np.mean(chosen) / 1e6 == pytest.approx(sum(1 / k for k in range(1, users + 1)), rel=0.03)


def test_pf_gives_every_flow_about_what_equal_turns_do_or_more():
    cell = {"layout.relays": 1, "layout.cellular_per_relay": 0, "layout.d2d_per_relay": 4}
    cell |= {"time.duration_ms": 600, "mobility.speed_kmh": 5, "radio.ue_power_dbm": -15}
    fair, even = run("pf", cell).rate_bps, run("round-robin", cell).rate_bps
    assert even.max() > 1.3 * even.min()
    assert (fair > 0.9 * even).all()
    assert fair.sum() > 1.1 * even.sum()


@pytest.mark.parametrize(("load", "is_stable"), [(0.95, True), (1.05, False)])
def test_max_weight_is_stable_just_inside_the_capacity(load, is_stable):
    """Two flows on one RB, each usable half of the time: either gets at most 1/2, and both 3/4.

    So (1/2, 1/4) is a corner, which needs the first flow to be served whenever it can be.
    """
    random, backlog = np.random.default_rng(1), np.zeros(2)
    for usable in random.random((6000, 2, 1)) < 0.5:
        backlog += load * np.array([0.5, 0.25])
        if (holder := max_weight(queues(usable, backlog, full_buffer=False))[0]) != IDLE:
            backlog[holder] = max(0, backlog[holder] - 1)
    assert (backlog.sum() < 50) if is_stable else (backlog.sum() > 150)


def test_round_robin_goes_on_where_it_stopped_and_passes_over_the_dead_and_the_empty():
    bits = [[1, 1, 1, 1], [9, 9, 9, 9], [1, 0, 1, 1], [1, 1, 1, 1]]
    given = queues(bits, [0, 0, 9, 0], [True, True, False, False], last_turn=[5, 7, 6, 0])
    assert round_robin(given).tolist() == [0, 1, 2, 0]


def test_round_robin_starts_at_its_relays_own_rb():
    given = queues(np.full((2, 4), 10), backlog_bits=[5, 15], full_buffer=False)
    assert round_robin(replace(given, first_rb=3)).tolist() == [1, 1, IDLE, 0]


@pytest.mark.parametrize("rule", [round_robin, proportional_fair, max_weight])
def test_a_backlog_gets_no_more_rbs_than_it_needs(rule):
    holder = rule(queues(np.full((2, 6), 10), backlog_bits=[25, 0], full_buffer=False))
    assert sorted(holder) == [IDLE] * 3 + [0] * 3


@pytest.mark.parametrize("name", SCHEDULERS)
def test_a_light_load_of_packets_is_on_time_and_the_caps_are_rarely_passed(name):
    traffic = {"traffic.model": "poisson", "traffic.full_buffer": False, "mobility.speed_kmh": 30}
    demand = {"demand.cellular_bps": 20e3, "demand.d2d_bps": 20e3, "traffic.packet_bytes": 40}
    result = run(name, SMALL | traffic | demand | {"preset": "real", "time.duration_ms": 300})
    assert result.on_time_share.mean() > 0.9
    assert result.cap_outage_share < 0.015
    assert not result.violations


@pytest.mark.parametrize("name", SCHEDULERS)
def test_no_rb_goes_to_filler_that_the_lowest_mcs_cannot_carry(name):
    result = run(name, {"preset": "real", "time.duration_ms": 400})
    assert result.timeline.bler < 0.2


def test_short_bursts_are_sent_on_the_relays_estimate_and_weak_flows_get_the_spare_rbs():
    voice = {"traffic.model": "voice", "traffic.full_buffer": False, "traffic.deadline_ms": 50}
    result = run("pf", voice | {"preset": "real", "time.duration_ms": 500, "layout.cellular_per_relay": 17})
    assert result.floor_met.mean() > 0.78


def test_the_engines_agree():
    settings = SMALL | {"preset": "real", "time.duration_ms": 60}
    assert run("pf", settings, "swarm").rate_bps.tolist() == run("pf", settings).rate_bps.tolist()


def test_rounds_may_follow_each_other_as_fast_as_their_latency_allows():
    assert run("pf", SMALL | {"time.duration_ms": 30, "time.period_ms": 0.5}).rate_bps.all()

"""An owner's view of an RB, against the world's own scoring and against a search of a grid."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from agents.algorithms.online.award import award
from agents.algorithms.online.offers import (
    CELLULAR,
    GAINS,
    KINDS,
    NOBODY,
    OWED_BPS,
    RATE_BPS,
    SINR,
    UE_POWER,
    WEIGHT,
    Curve,
    Offers,
    pack,
    unpack,
)
from agents.algorithms.online.schemes import Bid, _award_bids
from agents.algorithms.online.tuning import OnlineOptions
from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from tests.helpers import scenario_with, simulated

RADIO = scenario_with().radio.in_watts()
REAL = load_scenario(None, {"preset": "real"})
REAL_RADIO = build_cell(REAL, 0).radio
LIMIT_W = 0.01


def awarded(uplink_db, weight=0, owed_bps=0, enb_db=-80, radio=RADIO, in_time=False):
    """One RB, and one cellular flow of each relay."""
    count, enb_gain = len(uplink_db), 10 ** (enb_db / 10)
    rows = np.zeros((1, count, GAINS + 2 * count))
    rows[0, :, :GAINS] = 1, 0, 0, LIMIT_W, LIMIT_W, enb_gain
    rows[0, :, WEIGHT], rows[0, :, OWED_BPS] = weight, owed_bps
    rows[0, :, GAINS:] = np.hstack([10 ** (np.array(uplink_db) / 10), enb_gain * np.eye(count)])
    offers = Offers([0], KINDS * np.arange(count)[None] + CELLULAR, rows.transpose(2, 0, 1))
    owner = SimpleNamespace(relay_count=count, options=OnlineOptions())
    with pytest.raises(StopIteration) as done:
        next(award(owner, Curve(radio, exact=not in_time), offers, list(range(count))))
    return done.value.value


def column(outcomes, which):
    return [outcome.rows[0, which] for outcome in outcomes]


def best_on_a_grid_bps(uplink_db, enb_db=-80):
    gain, second = 10 ** (np.array(uplink_db) / 10), LIMIT_W * 10 ** (enb_db / 10) / RADIO.noise_w
    power_w = np.array(list(itertools.product([0, *LIMIT_W * np.logspace(-5, 0, 51)], repeat=2)))
    first = power_w * gain.diagonal() / (RADIO.noise_w + (power_w * gain[[0, 1], [1, 0]])[:, ::-1])
    return RADIO.rate_bps(np.minimum(first, second)).sum(axis=1).max()


def test_two_flows_get_nearly_the_best_sum_rate():
    random, shared, shares = np.random.default_rng(0), 0, []
    for _ in range(30):
        uplink_db = random.normal([[-75, -105], [-105, -75]], 10)
        outcomes = awarded(uplink_db)
        shared += all(outcome.winners[0] != NOBODY for outcome in outcomes)
        rate_bps = sum(outcome.rows[0, RATE_BPS] for outcome in outcomes)
        shares.append(rate_bps / best_on_a_grid_bps(uplink_db))
    assert 0.95 < min(shares) <= max(shares) < 1.01
    assert np.mean(shares) > 0.99
    assert 5 < shared < 30


def test_a_weak_flow_wins_only_with_a_claim():
    uplink_db = [[-70, -70], [-100, -100]]
    assert [outcome.winners[0] for outcome in awarded(uplink_db)] == [0, NOBODY]
    assert awarded(uplink_db, (0, 30), (0, 256e3))[1].rows[0, RATE_BPS] >= 256e3


def test_three_flows_that_hardly_hear_each_other_share_one_rb():
    outcomes = awarded(-130 + 50 * np.eye(3), in_time=True)
    assert [outcome.winners[0] for outcome in outcomes] == [0, 0, 0]


def test_a_loud_flow_is_turned_down_so_that_another_fits_beside_it():
    """At their limits they would have 60 and 0 dB. Their product is fixed, and the top rate needs 22."""
    outcomes = awarded([[-50, -80], [-125, -80]], radio=replace(REAL_RADIO, enb_leak=0), in_time=True)
    assert min(column(outcomes, SINR)) > 100


def test_of_two_flows_that_share_the_one_that_is_owed_much_gets_the_better_sinr():
    first, second = column(awarded([[-70, -110], [-110, -70]], (1, 0), (2e6, 0), in_time=True), SINR)
    assert first > 2 * second > 2


def test_sinr_beyond_the_top_rates_is_worth_next_to_nothing():
    curve, top = Curve(REAL_RADIO, exact=False), REAL_RADIO.max_sinr
    near, far = curve.rate_bps(np.array([[1 / top, 1e-9], [1e-9, 1e-9]]), None)
    assert near > 0.95 * far


def test_cellular_flows_hear_each_other_through_the_enbs_isolation():
    apart = [[-70, -150], [-150, -70]]
    assert column(awarded(apart, radio=REAL_RADIO), SINR) == pytest.approx([100, 100], rel=0.05)
    assert min(column(awarded(apart, radio=replace(REAL_RADIO, enb_leak=0)), SINR)) > 1000


def test_no_flow_joins_an_rb_with_an_sinr_that_would_spoil_its_block():
    """The second flow could have -4 dB at no cost to the first."""
    outcomes = awarded([[-70, -200], [-200, -135.5]], in_time=True)
    assert [outcome.winners[0] for outcome in outcomes] == [0, NOBODY]


def test_a_hop_is_not_left_far_above_the_other():
    """The uplink has 30 dB to spare."""
    assert column(awarded([[-50]], in_time=True), UE_POWER) == pytest.approx([0.02], rel=0.01)


@pytest.mark.parametrize("direct", [False, True])
def test_the_rate_that_the_owners_expect_is_the_rate_delivered(direct):
    """So every path of interference is in their tables. Fading is off, as pairs report means of it."""
    result = simulated(
        "online",
        layout={"d2d_distance_m": 60, "relay_distance_m": 60},
        radio={"ue_power_dbm": 60},  # or a budget lowers powers after the award
        channel={"fading": "none"},
        signalling={"csi_bits": 12},
        online={"direct": direct},
    )
    assert ((result.ue_power_w > 0).sum(axis=0) > 1).any()
    assert ((result.ue_power_w > 0) & (result.relay_power_w == 0)).any() == direct
    assert result.believed_rate_bps[-1] == pytest.approx(result.sum_rate_bps, rel=0.03)


def test_offers_cross_x2_a_little_low():
    rows = np.append(10 ** np.random.default_rng(0).uniform(-25, 12, 98), [0, 1]).reshape(5, 2, 10)
    arrived = unpack(pack(rows), 5, 2, 10)
    assert (arrived <= rows * (1 + 1e-7)).all()
    assert (arrived >= rows * 10**-0.004).all()
    assert arrived[-1, -1, -1] == 1


def test_an_owner_answers_each_bidder_on_the_rbs_that_it_asked_for():
    """Relays that disagree about who is live deal differently. Here the second is the faster on RB 2."""
    bids = {}
    for relay, (rbs, gain) in enumerate([([0, 2], 1e-9), ([2, 5], 1e-7)]):
        columns = np.full((GAINS + 4, 2, 1), gain)
        columns[:GAINS].T[:] = 1, 0, 0, LIMIT_W, LIMIT_W, gain
        bids[relay] = Bid(rbs, [KINDS * relay] * 2, pack(columns))
    owner = SimpleNamespace(relay_count=2, options=OnlineOptions(reuse=False))
    with pytest.raises(StopIteration) as done:
        next(_award_bids(owner, Curve(RADIO, exact=False), bids))
    slow, fast = done.value.value.values()
    assert (slow.winners, fast.winners) == ([0, NOBODY], [0, 0])
    slow_bps, fast_bps = (unpack(answer.rows, 2, -1)[:, RATE_BPS] for answer in (slow, fast))
    assert fast_bps[0] == fast_bps[1] > slow_bps[0] > slow_bps[1] == 0

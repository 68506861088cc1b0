"""An owner's view of an RB, against the world's own scoring and against a search of a grid."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from agents.algorithms.online.award import award
from agents.algorithms.online.offers import CELLULAR, GAINS, KINDS, NOBODY, RATE_BPS, Offers, pack, unpack
from agents.algorithms.online.tuning import OnlineOptions
from tests.helpers import scenario_with, simulated

RADIO = scenario_with().radio.in_watts()
LIMIT_W = 0.01


def awarded(uplink_db, weight=(0, 0), owed_bps=(0, 0), enb_db=-80):
    """One RB, and one cellular flow of each of two relays."""
    rows = np.zeros((1, 2, GAINS + 4))
    enb_gain = 10 ** (enb_db / 10)
    for flow in range(2):
        rows[0, flow, :GAINS] = 1, weight[flow], owed_bps[flow], LIMIT_W, LIMIT_W, enb_gain
        rows[0, flow, GAINS : GAINS + 2] = 10 ** (np.array(uplink_db[flow]) / 10)
        rows[0, flow, GAINS + 2 + flow] = enb_gain
    timing = SimpleNamespace(in_time=False)
    owner = SimpleNamespace(radio=RADIO, relay_count=2, options=OnlineOptions(), timing=timing)
    with pytest.raises(StopIteration) as done:
        next(award(owner, Offers(np.array([[CELLULAR, KINDS + CELLULAR]]), rows), [0, 1]))
    return done.value.value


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
    arrived = unpack(pack(rows), 5, 2)
    assert (arrived <= rows * (1 + 1e-7)).all()
    assert (arrived >= rows * 10**-0.004).all()
    assert arrived[-1, -1, -1] == 1

"""A relay's claims and offers, on rates that are set by hand."""

import numpy as np

from agents.algorithms.online.claims import Claims, Needs
from agents.algorithms.online.offers import (
    GAINS,
    KINDS,
    NOBODY,
    OUTCOME_COLUMNS,
    OWED_BPS,
    VALUE,
    WEIGHT,
    Curve,
    Outcome,
    Prospects,
)
from tests.helpers import scenario_with

CURVE = Curve(scenario_with().radio.in_watts(), exact=False)


def claims_of(rate_bps, wait, shared_bps=0.0, owed_bps=1e5, floor_bps=128e3, home=slice(0)):
    rate_bps = np.array(rate_bps, dtype=float)
    columns, each = np.zeros((GAINS, *rate_bps.shape)), np.ones(len(rate_bps))
    columns[VALUE] = 1
    labels = [KINDS * flow for flow in range(len(rate_bps))]
    prospects = Prospects(labels, columns, rate_bps, shared_bps + 0 * rate_bps)
    needs = Needs(*((need * each).tolist() for need in (owed_bps, wait, floor_bps, 0)))
    claims = Claims(prospects, needs, CURVE, home)
    claims.add(list(range(rate_bps.shape[1])))
    return claims


def claimed(claims):
    """The flow that claims each RB."""
    ways, offers = claims.offers(quiet=True, direct=False)
    return np.where(offers.columns[WEIGHT, :, 0] > 0, ways[:, 0], NOBODY).tolist()


def test_the_flow_that_has_waited_longest_chooses_first_and_takes_no_more_than_it_is_owed():
    rate_bps = [[1e6, 2e6, 5e5]] * 2
    assert claimed(claims_of(rate_bps, [0.5, 0.9])) == [0, 1, NOBODY]
    assert claimed(claims_of(rate_bps, [0.9, 0.5])) == [1, 0, NOBODY]


def test_a_large_backlog_claims_several_rbs_each_with_less_weight():
    _, offers = claims_of([[1e6] * 4], [0.9], owed_bps=2e6).offers(quiet=False, direct=False)
    assert offers.columns[OWED_BPS, :, 0].tolist() == [2e6, 1.2e6, 4e5, 0]
    assert (np.diff(offers.columns[WEIGHT, :, 0]) < 0).all()


def test_of_two_flows_on_the_brink_the_one_that_needs_less_gets_the_rb():
    assert claimed(claims_of([[1e6]] * 2, [1, 1], floor_bps=np.array([256e3, 128e3]))) == [1]


def test_a_weak_flow_outbids_a_fast_one_before_it_is_late():
    _, offers = claims_of([[3e4]], [0.8]).offers(quiet=False, direct=False)
    assert offers.columns[WEIGHT, 0, 0] * 3e4 > 2e6


def test_a_flow_likes_an_rb_that_it_could_share():
    assert claimed(claims_of([[1e6, 9e5]], [0.8], shared_bps=np.array([0, 8e5]))) == [NOBODY, 0]


def test_under_a_lone_relay_a_flow_likes_the_rb_that_the_others_miss_least():
    assert claimed(claims_of([[1e6, 9e5], [3e6, 1e6]], [0.8, 0], home=None)) == [NOBODY, 0]


def test_relays_whose_flows_tie_claim_different_rbs():
    found = [
        claimed(claims_of([[1e6] * 3], [0.8], home=slice(relay, None, 3))).index(0) for relay in range(3)
    ]
    assert found == [0, 1, 2]


def test_beside_its_fastest_flows_a_relay_offers_the_one_that_would_best_share():
    claims = claims_of([[9e5], [8e5], [7e5], [2e5]], [0] * 4, shared_bps=np.array([[0], [0], [0], [2e5]]))
    assert sorted(claims.offers(quiet=True, direct=False)[0][0]) == [0, 1, 3]
    assert sorted(claims.offers(quiet=False, direct=False)[0][0]) == [0, 1]


def test_a_claim_that_has_lost_tries_another_rb_in_the_next_pass():
    claims = claims_of([[2e6, 1e6]], [0.8])
    assert claims.withdraw_lost(Outcome([0, 1], [NOBODY] * 2, np.zeros((2, OUTCOME_COLUMNS)))) == 1
    claims.add([0, 1])
    assert claimed(claims) == [NOBODY, 0]

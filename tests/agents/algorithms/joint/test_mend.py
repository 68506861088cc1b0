"""The shortlist's draft and the mending, against an exact matching."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from agents.algorithms.joint.mend import Seating, mended
from agents.algorithms.joint.shortlist import draft
from agents.radio.grants import IDLE
from tests.helpers import simulated


def most_matched(allowed):
    return allowed[linear_sum_assignment(allowed, maximize=True)].sum()


@pytest.mark.parametrize(("flows", "blocks"), [(9, 9), (40, 50), (50, 50), (30, 13), (200, 13)])
@pytest.mark.parametrize("ripple", [0, 1e-3, 1])
def test_the_draft_leaves_an_rb_for_every_flow_or_a_flow_for_every_rb(flows, blocks, ripple):
    random = np.random.default_rng(flows)
    merit = random.normal(size=(flows, 1)) + ripple * random.normal(size=(flows, blocks))
    lists = draft(merit, np.full(merit.shape, True), np.ones(flows, dtype=int), size=8)
    listed = np.zeros(merit.shape, dtype=bool)
    listed[lists, np.arange(blocks)[:, None]] = True
    assert (listed.sum(axis=0) == 8).all()
    assert most_matched(listed) == min(flows, blocks)


@pytest.mark.parametrize("seed", range(20))
def test_mending_seats_as_many_floors_of_one_rb_as_any_matching(seed):
    random = np.random.default_rng(seed)
    reach_bps = random.uniform(1, 2, (12, 10)) * (random.random((12, 10)) < 0.2)
    seating = mended(Seating(np.full(10, IDLE), np.zeros(10)), reach_bps, np.ones(12), np.ones(12, dtype=int))
    rbs = np.flatnonzero(seating.holder != IDLE)
    assert len(rbs) == len(set(seating.holder[rbs])) == most_matched(reach_bps > 0)
    assert (reach_bps[seating.holder[rbs], rbs] >= 1).all()


def test_a_split_floor_moves_another_anchor_and_takes_parts_in_proportion():
    before = Seating(np.array([0, IDLE, IDLE]), np.array([2.0, 0, 0]))
    after = mended(before, np.array([[5.0, 0, 2], [6, 2, 0]]), np.array([2.0, 7]), np.array([1, 2]))
    assert after.holder.tolist() == [1, 1, 0]
    assert after.part_bps == pytest.approx([5.25, 1.75, 2])


def test_after_one_iteration_mending_still_meets_every_floor_of_one_relay():
    shape = {"layout": {"relays": 1, "cellular_per_relay": 10}, "joint": {"max_iterations": 1}}
    assert simulated("joint", **shape).floor_met.all()

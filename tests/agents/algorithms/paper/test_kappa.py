import numpy as np
import pytest

from agents.algorithms.paper.csi import appendix_a_rate_bps, best_three_rate_bps, rbs_needed
from agents.radio import Radio


def test_kappa_is_the_floor_over_the_mean_of_the_three_best_rates():
    rate_bps = best_three_rate_bps(np.array([[10.0, 60, 50, 40], [0, 0, 0, 0], [900, 900, 900, 0]]))
    assert rbs_needed(np.array([101.0, 101, 101]), rate_bps, 4, fit=True).tolist() == [3, 0, 1]


@pytest.mark.parametrize(
    ("blocks", "fit", "kappa"),
    [(20, True, [10, 4, 1]), (8, True, [3, 4, 1]), (2, True, [0, 1, 1]), (8, False, [8, 4, 1])],
)
def test_the_largest_kappa_gives_way_and_the_weakest_ue_first(blocks, fit, kappa):
    assert rbs_needed(np.full(3, 100.0), np.array([10.0, 25, 100]), blocks, fit).tolist() == kappa


def test_dead_rbs_count_neither_in_the_mean_nor_as_rbs_to_be_had():
    rate_bps = best_three_rate_bps(np.array([[100.0, 0, 0, 0], [0, 10, 10, 0]]))
    assert rbs_needed(np.full(2, 100.0), rate_bps, 3, False, live_rbs=np.array([1, 2])).tolist() == [1, 2]


def test_appendix_a_is_the_mean_rate_on_the_rbs_that_a_ue_wins():
    radio = Radio(50_000, 180e3, 1e-15, 0.2, 1.0, 1e-10)
    gamma = np.random.default_rng(0).lognormal(0, 1.2, (4, 50_000))
    sinr = gamma * np.array([[0.1], [1], [10], [100]])
    won_bps = [radio.rate_bps(sinr[ue, gamma.argmax(axis=0) == ue]).mean() for ue in range(4)]
    assert appendix_a_rate_bps(sinr, radio) == pytest.approx(won_bps, rel=0.02)

"""The table of levels, against rounding and converting each gain."""

import numpy as np
import pytest

from orchestrator.input.units import linear
from orchestrator.world.channel.levels import at_levels


def at_nearest_level(gain_db, from_db):
    return at_levels(-1000 * gain_db + 0.5, from_db)


def test_levels_worked_out_by_hand():
    gain_db = np.array([3, 0, -0.0004, -0.0006, -99.9996, -262.143, -262.144])
    assert at_nearest_level(gain_db, np.copy).tolist() == [0, 0, 0, -0.001, -100, -262.143, -262.144]


@pytest.mark.parametrize("deepest_db", [1, 200, 1500])
@pytest.mark.parametrize("shape", [(50, 4, 3, 13), (1, 1, 1, 1), (5, 0, 3, 13)])
def test_the_table_gives_the_bits_that_reading_the_rounded_decibels_gives(deepest_db, shape):
    gain_db = np.random.default_rng(0).uniform(-deepest_db, 0, shape)
    assert np.array_equal(at_nearest_level(gain_db, linear), linear(gain_db.round(3)))

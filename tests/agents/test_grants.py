import numpy as np
import pytest

from agents.grants import IDLE, Grants, within_limits
from agents.radio import Radio


def test_whatever_an_algorithm_asks_for_is_held_to_the_caps_and_budgets():
    radio = Radio(6, 180e3, 1e-15, ue_power_w=1.0, relay_power_w=2.0, interference_cap_w=1e-10)
    wanted = Grants(
        holder=np.array([0, 0, 1, 1, 2, IDLE]),
        ue_power_w=np.array([np.inf, 1.0, 0.5, np.nan, 0.1, 0.1]),
        relay_power_w=np.array([9.0, 1.0, 1.0, 1.0, 1.0, 1.0]),
    )
    alive = np.array([True, True, False])
    grants = within_limits(wanted, radio, np.full((3, 6), 3.0), np.full(6, 2.0), alive)
    assert grants.holder.tolist() == [0, 0, 1, IDLE, IDLE, IDLE]
    assert grants.ue_power_w == pytest.approx([0.75, 0.25, 0.5, 0, 0, 0])
    assert grants.relay_power_w == pytest.approx([1.0, 0.5, 0.5, 0, 0, 0])

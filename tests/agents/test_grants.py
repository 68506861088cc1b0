import numpy as np
import pytest

from agents.radio import Radio
from agents.radio.flows import Flows
from agents.radio.grants import IDLE, Grants, within_limits


def flows(carries=True, direct_cap_w=None):
    gain, is_d2d = np.ones((3, 1, 6)), np.array([True, False, True])
    return Flows(np.ones(3), is_d2d, gain, gain, np.full((3, 6), 3.0), np.full((3, 6), carries), direct_cap_w)


def test_a_dead_hop_is_never_granted_and_only_a_pair_goes_direct_under_its_own_cap():
    radio = Radio(6, 180e3, 1e-15, ue_power_w=1.0, relay_power_w=2.0, interference_cap_w=1e-10)
    wanted = Grants(
        np.array([0, 0, 1, 1, 2, 2]), np.full(6, 0.3), np.full(6, 0.1), direct=np.arange(6) % 2 == 1
    )
    limits = np.full(6, 2.0), np.ones(3, dtype=bool)
    grants = within_limits(wanted, radio, flows(False, np.full((3, 6), 0.2)), *limits)
    assert grants.holder.tolist() == [IDLE, 0, IDLE, IDLE, IDLE, 2]
    assert (grants.ue_power_w.tolist(), grants.relay_power_w.any()) == ([0, 0.2, 0, 0, 0, 0.2], False)
    assert within_limits(wanted, radio, flows(), *limits).holder.tolist() == [0, IDLE, 1, IDLE, 2, IDLE]


def test_whatever_an_algorithm_asks_for_is_held_to_the_caps_and_budgets():
    radio = Radio(6, 180e3, 1e-15, ue_power_w=1.0, relay_power_w=2.0, interference_cap_w=1e-10)
    wanted = Grants(
        holder=np.array([0, 0, 1, 1, 2, IDLE]),
        ue_power_w=np.array([np.inf, 1.0, 0.5, np.nan, 0.1, 0.1]),
        relay_power_w=np.array([9.0, 1.0, 1.0, 1.0, 1.0, 1.0]),
    )
    alive = np.array([True, True, False])
    grants = within_limits(wanted, radio, flows(), np.full(6, 2.0), alive)
    assert grants.holder.tolist() == [0, 0, 1, IDLE, IDLE, IDLE]
    assert grants.ue_power_w == pytest.approx([0.75, 0.25, 0.5, 0, 0, 0])
    assert grants.relay_power_w == pytest.approx([1.0, 0.5, 0.5, 0, 0, 0])

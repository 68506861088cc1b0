import numpy as np
import pytest

import orchestrator
from agents.plugin import IDLE, Grants
from orchestrator.input.given_arrays import checked_power_w

MASKED = np.ma.array([[1.0, np.nan], [3.0, 4.0]], mask=[[False, True], [True, False]])


@pytest.mark.parametrize("given", [MASKED, list(MASKED), [[1.0, np.ma.masked], (np.ma.masked, 4)]])
def test_a_masked_power_is_0(given):
    power_w = checked_power_w(given, "ue_power_w", (2, 2))
    assert (type(power_w), power_w.tolist()) == (np.ndarray, [[1, 0], [0, 4]])


def test_a_masked_gain_is_a_dead_link_and_a_masked_relay_is_refused():
    gain = MASKED[:, None] * 1e-9
    cell = orchestrator.make_cell(gain, gain, [0, 0], [True, True])
    assert cell.uplink_gain.tolist() == cell.downlink_gain.tolist() == [[[1e-9, 0]], [[0, 4e-9]]]
    with pytest.raises(orchestrator.InputError, match=r"relay_of\[1\] is masked"):
        orchestrator.make_cell(gain, gain, np.ma.array([0, 0], mask=[0, 1]), [True, True])
    with pytest.raises(orchestrator.InputError, match="required_bps is masked"):
        orchestrator.make_cell(gain, gain, [0, 0], [True, True], np.ma.masked)


def test_a_plug_in_sends_nothing_under_a_mask():
    grants = Grants(np.ma.array([1, 2], mask=[0, 1]), MASKED[0], MASKED[1])
    assert grants.holder.tolist() == [1, IDLE]
    assert (grants.ue_power_w.tolist(), grants.relay_power_w.tolist()) == ([1, 0], [0, 4])

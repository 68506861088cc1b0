import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.radio.quantise import pack_gains, unpack_gains
from orchestrator.results.summary import traffic_totals
from tests.helpers import simulated


@given(st.integers(1, 16), st.integers(1, 7), st.integers(1, 30), st.integers(0, 10**6))
def test_a_gain_is_off_by_at_most_a_step_and_only_to_the_safe_side(bits, links, rbs, seed):
    rng = np.random.default_rng(seed)
    gain_db = rng.uniform(-180, -40, (links, 1)) + rng.uniform(0, rng.choice([0, 30]), (links, rbs))
    gain, upward = 10 ** (gain_db / 10) * (rng.random((links, rbs)) < 0.8), rng.random(links) < 0.5
    back = unpack_gains(pack_gains(gain, bits, upward), bits, rbs)
    assert np.array_equal(back > 0, gain > 0)
    error_db = (
        10 * np.log10(back[gain > 0] / gain[gain > 0]) * np.where(upward, 1, -1).repeat(rbs)[gain.ravel() > 0]
    )
    assert np.all((error_db > -1e-6) & (error_db <= 32 / max(1, 2**bits - 2)))


@pytest.mark.parametrize("bits", [1, 4])
def test_a_snapshot_on_few_bits_keeps_the_true_caps_and_sends_fewer_bytes(bits):
    few, full = (simulated("joint", layout={"relays": 2}, signalling={"csi_bits": b}) for b in (bits, None))
    assert (few.score.violations, few.cap_outage_share) == ([], 0)
    reports = [traffic_totals(row for row in r.messages if row.type.endswith("csi")) for r in (few, full)]
    assert reports[0]["air_bytes"] < reports[1]["air_bytes"] / 4

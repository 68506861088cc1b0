"""The bits of reports and grants, against sizes worked out by hand and against their own reading."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.algorithms.online.formats import Format, Grant, Report, Speak

TABLE_III = Format(relays=3, rbs=13, direct=False, in_time=True, csi_bits=None)


def report_of(amplitude, spread, floor_bps=None):
    return Report(len(amplitude) > 3, True, floor_bps, 0.7, 9000.0, spread, amplitude.tolist(), [])


def faded(links, seed=0):
    return 1e-5 * np.random.default_rng(seed).rayleigh(size=(links, 13))


@pytest.mark.parametrize(("spread", "gain_bits"), [(0.25, 3), (0.1, 4), (0.03, 6)])
def test_a_gain_takes_as_many_bits_as_its_forecast_is_worth(spread, gain_bits):
    sent = TABLE_III.write_report(report_of(faded(6), spread))
    assert len(sent.bits) == -(-(22 + 6 * (9 + 13 * gain_bits)) // 8)


def test_a_link_with_nothing_to_tell_its_rbs_apart_takes_one_level():
    amplitude = 1e-5 + 0.05 * faded(3)
    sent = TABLE_III.write_report(report_of(amplitude, spread=0.5))
    assert len(sent.bits) == -(-(22 + 3 * 9) // 8)
    assert TABLE_III.read_report(sent).amplitude == pytest.approx(amplitude, rel=0.2)


@given(st.integers(0, 999), st.sampled_from([None, 1, 5, 16]), st.sampled_from([0, 0.3, 1]))
def test_in_a_snapshot_every_amplitude_lies_within_the_rounding_that_is_read(seed, csi_bits, dead):
    random = np.random.default_rng(seed)
    amplitude = faded(6, seed) * 10 ** random.uniform(-4, 4, (6, 1)) * (random.random((6, 13)) >= dead)
    both = Format(3, 13, direct=False, in_time=False, csi_bits=csi_bits)
    read = both.read_report(both.write_report(report_of(amplitude, 0.5, floor_bps=128e3)))
    assert (abs(read.amplitude - amplitude) <= np.array(read.rounding)[:, None] * (1 + 1e-9)).all()
    assert (read.is_pair, read.floor_bps, read.wait) == (True, 128e3, pytest.approx(0.7, abs=1 / 64))
    assert 9000 <= read.owed_bits < 1.1 * 9000


@pytest.mark.parametrize(("rbs", "size"), [(0, 1), (1, 3), (2, 5), (3, 6)])
def test_a_grant_takes_ten_bits_and_twelve_for_each_rb(rbs, size):
    grant = Grant(Speak.ALWAYS, False, list(range(rbs)), [0.1] * rbs, [False] * rbs, {False: 100.0})
    assert len(TABLE_III.write_grant(grant).bits) == size


@given(st.integers(1, 300), st.booleans(), st.sampled_from(Speak), st.booleans(), st.data())
def test_a_grant_comes_back_with_its_powers_a_little_lower(count, direct, speak, lasting, data):
    rbs = data.draw(st.lists(st.integers(0, count - 1), unique=True, max_size=9))
    shares = [data.draw(st.floats(1e-12, 1)) for _ in rbs]
    modes = [direct and rb % 2 == 0 for rb in rbs]
    both = Format(3, count, direct, in_time=True, csi_bits=None)
    read = both.read_grant(both.write_grant(Grant(speak, lasting, rbs, shares, modes, {False: 100.0})))
    assert (read.speak, read.lasting, read.rbs, read.direct) == (speak, lasting, rbs, modes)
    assert all(0.89 < got / share < 1 + 1e-9 for got, share in zip(read.power_share, shares, strict=True))
    assert read.sinr[False] == pytest.approx(100.0 * bool(rbs))

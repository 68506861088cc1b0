"""The bits of reports and grants, against sizes worked out by hand and against their own reading."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.algorithms.online.formats import SINRS, Format, Grant, Report, Speak, sinr_code

TABLE_III = Format(relays=3, rbs=13, direct=False, in_time=True, csi_bits=None)


def report_of(amplitude, spread, floor_bps=None):
    return Report(len(amplitude) > 3, True, floor_bps, 0.7, 9000.0, spread), amplitude.tolist()


def read_back(form, message):
    """The report, and a pair's amplitudes and roundings."""
    report, links = form.read_report(message)
    amplitude, rounding = form.amplitudes({0: links}, 1)
    return report, amplitude[:, 0], rounding[:, 0]


def bytes_of(*fields):
    """Of (value, width) pairs, the first in the lowest bits."""
    digits = "".join(f"{value:0{width}b}" for value, width in reversed(fields))
    return int(digits, 2).to_bytes(-(-len(digits) // 8), "little")


def faded(links, seed=0):
    return 1e-5 * np.random.default_rng(seed).rayleigh(size=(links, 13))


@pytest.mark.parametrize(("spread", "gain_bits"), [(0.25, 3), (0.1, 4), (0.03, 6)])
def test_a_gain_takes_as_many_bits_as_its_forecast_is_worth(spread, gain_bits):
    sent = TABLE_III.write_report(*report_of(faded(6), spread))
    assert len(sent.bits) == -(-(22 + 6 * (9 + 13 * gain_bits)) // 8)


def test_a_link_with_nothing_to_tell_its_rbs_apart_takes_one_level():
    amplitude = 1e-5 + 0.05 * faded(3)
    sent = TABLE_III.write_report(*report_of(amplitude, spread=0.5))
    assert len(sent.bits) == -(-(22 + 3 * 9) // 8)
    assert read_back(TABLE_III, sent)[1][:3] == pytest.approx(amplitude, rel=0.2)


@given(st.integers(0, 999), st.sampled_from([None, 1, 5, 16]), st.sampled_from([0, 0.3, 1]))
def test_in_a_snapshot_every_amplitude_lies_within_the_rounding_that_is_read(seed, csi_bits, dead):
    random = np.random.default_rng(seed)
    amplitude = faded(6, seed) * 10 ** random.uniform(-4, 4, (6, 1)) * (random.random((6, 13)) >= dead)
    both = Format(3, 13, direct=False, in_time=False, csi_bits=csi_bits)
    read, got, rounding = read_back(both, both.write_report(*report_of(amplitude, 0.5, floor_bps=128e3)))
    assert (abs(got - amplitude) <= rounding * (1 + 1e-9)).all()
    assert (read.is_pair, read.floor_bps, read.wait) == (True, 128e3, pytest.approx(0.7, abs=1 / 64))
    assert 9000 <= read.owed_bits < 1.1 * 9000


@pytest.mark.parametrize(("rbs", "size"), [(0, 1), (1, 3), (2, 5), (3, 6)])
def test_a_grant_takes_ten_bits_and_twelve_for_each_rb(rbs, size):
    grant = Grant(Speak.ALWAYS, False, [(rb, 0.1, False) for rb in range(rbs)], [80, 0])
    assert len(TABLE_III.write_grant(grant).bits) == size


@given(st.integers(1, 300), st.booleans(), st.sampled_from(Speak), st.booleans(), st.data())
def test_a_grant_comes_back_with_its_powers_a_little_lower(count, direct, speak, lasting, data):
    rbs = data.draw(st.lists(st.integers(0, count - 1), unique=True, max_size=9))
    shares = [data.draw(st.floats(1e-12, 1)) for _ in rbs]
    modes = [direct and rb % 2 == 0 for rb in rbs]
    both = Format(3, count, direct, in_time=True, csi_bits=None)
    sent = Grant(speak, lasting, list(zip(rbs, shares, modes, strict=True)), [sinr_code(100.0), 0])
    read = both.read_grant(both.write_grant(sent))
    assert (read.speak, read.lasting) == (speak, lasting)
    for (rb, got, mode), (sent_rb, share, sent_mode) in zip(read.rbs, sent.rbs, strict=True):
        assert (rb, mode) == (sent_rb, sent_mode)
        assert 0.89 < got / share < 1 + 1e-9
    assert SINRS[read.sinr_codes[0]] == pytest.approx(100.0 * bool(rbs))


def test_a_report_has_the_documented_fields():
    """A pair's links: beyond the strongest level, flat at -60 dB, dead, and uneven up to -20 dB."""
    form = Format(relays=1, rbs=2, direct=True, in_time=True, csi_bits=None)
    report = Report(True, False, 2.0, wait=0.5, owed_bits=255.0, spread=0.25, neighbour_gain=[1e-9, 0.0])
    sent = form.write_report(report, [[50.0, 9.0], [1e-3, 1e-3], [0.0, 0.0], [0.02, 0.099]])
    assert sent.bits == bytes_of(
        *((1, 1), (0, 1), (1, 1), (0x40000000, 32), (16, 6), (64, 8), (12, 5)),
        *((0, 1), (0, 8), (7, 3), (2, 3)),
        *((1, 1), (90, 8), (1, 1), (255, 8)),
        *((0, 1), (50, 8), (1, 3), (7, 3)),
        *((120, 8), (255, 8)),
    )
    assert form.read_report(sent)[0] == Report(True, False, 2.0, 0.5, 255.0, 0.25, [1e-9, 0.0])


def test_a_grant_has_the_documented_fields():
    form = Format(relays=1, rbs=13, direct=True, in_time=True, csi_bits=None)
    grant = Grant(Speak.NEVER, True, [(3, 0.1, False), (5, 1e-20, False), (12, 1.0, True)], [80, 9])
    assert form.write_grant(grant).bits == bytes_of(
        (2, 2), (1, 1), (80, 7), (9, 7), (3, 4), (20, 8), (0, 1), (12, 4), (0, 8), (1, 1)
    )


def test_reports_of_any_length_are_decoded_together_and_the_silent_are_zero():
    sent = {0: (faded(6, 1), 0.25), 2: (faded(3, 2), 0.03), 3: (1e-5 + 0.01 * faded(6, 3), 0.25)}
    links = {
        ue: TABLE_III.read_report(TABLE_III.write_report(*report_of(*each)))[1] for ue, each in sent.items()
    }
    true = np.zeros((6, 4, 13))
    for ue, (amplitude, _) in sent.items():
        true[: len(amplitude), ue] = amplitude
    amplitude, rounding = TABLE_III.amplitudes(links, 4)
    assert (abs(amplitude - true) <= rounding).all()
    assert (rounding <= true.max(axis=2, keepdims=True) / 14).all()
    assert TABLE_III.amplitudes({}, 0)[0].shape == (6, 0, 13)

"""The forecast on Clarke fading that is drawn here, from its covariance."""

import numpy as np
import pytest
from scipy.special import j0

from agents.algorithms.online.forecast import forecast, guard
from agents.algorithms.online.tuning import STEP_PER_SPREAD

LINKS, RBS, ROUNDS = 6, 13, 100


def fading(doppler_hz):
    """Power gains every 5 ms, so two steps make a round."""
    time_s = np.arange(2 * ROUNDS + 3) * 0.005
    values, vectors = np.linalg.eigh(j0(2 * np.pi * doppler_hz * (time_s[:, None] - time_s)))
    normal = np.random.default_rng(1).standard_normal((2, len(time_s), LINKS * RBS))
    parts = vectors * np.sqrt(values.clip(0)) @ normal
    return 1e-9 * (parts**2).mean(axis=0).reshape(-1, LINKS, RBS)


def foreseen(gain, error_db=0.0):
    """Expected, guarded, measured and true amplitudes. The true ones are of the next round."""
    measured = gain[:-3:2] * 10 ** (np.random.default_rng(2).normal(0, error_db, gain[:-3:2].shape) / 10)
    found = []
    for end in range(8, ROUNDS):
        amplitude, spread = forecast(measured[end - 8 : end], predicts=True)
        rounding = STEP_PER_SPREAD / 2 * spread  # as a report adds it
        guarded = amplitude + (guard(spread) + rounding) * amplitude.mean(axis=1, keepdims=True)
        found.append((amplitude, guarded, np.sqrt(measured[end - 1]), np.sqrt(gain[2 * end])))
    return np.swapaxes(found, 0, 1)


@pytest.mark.parametrize("error_db", [0, 1])
@pytest.mark.parametrize("doppler_hz", [2, 6.5, 20, 65])
def test_it_beats_the_last_measurement_and_its_guard_holds_at_any_speed(doppler_hz, error_db):
    expected, guarded, measured, true = foreseen(fading(doppler_hz), error_db)
    miss, plain_miss = (np.mean((guess - true) ** 2) for guess in (expected, measured))
    assert miss < 0.95 * plain_miss
    assert np.mean(true > guarded) < 0.03


def test_a_still_channel_needs_next_to_no_guard():
    _, guarded, _, true = foreseen(fading(0))
    assert guarded[-1].mean() < 1.1 * true[-1].mean()


def test_a_link_that_dies_or_comes_back_is_forecast_as_it_is_now():
    history = fading(0)[:8].copy()
    history[:-1, 0] = history[-1, 1] = 0
    amplitude, spread = forecast(history, predicts=True)
    assert amplitude == pytest.approx(np.sqrt(history[-1]), rel=0.01)
    assert spread < 0.05


def test_on_exact_csi_the_guard_holds_late_in_the_hold_too():
    """A walk, half a round after the moment that is forecast. The fit's error alone lets 7% pass."""
    gain = fading(6.5)
    _, guarded, _, _ = foreseen(gain)
    assert np.mean(np.sqrt(gain[17 : 2 * ROUNDS : 2]) > guarded) < 0.04

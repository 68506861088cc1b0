"""The forecast on Clarke fading that is drawn here, from its covariance."""

import numpy as np
import pytest
from scipy.special import j0

from agents.algorithms.online.forecast import Forecast

LINKS, RBS, ROUNDS = 20, 13, 60


def fading(doppler_hz):
    """Power gains every 5 ms, so two steps make a round."""
    time_s = np.arange(2 * ROUNDS + 3) * 0.005
    values, vectors = np.linalg.eigh(j0(2 * np.pi * doppler_hz * (time_s[:, None] - time_s)))
    normal = np.random.default_rng(1).standard_normal((2, len(time_s), LINKS * RBS))
    parts = vectors * np.sqrt(values.clip(0)) @ normal
    return 1e-9 * (parts**2).mean(axis=0).reshape(-1, LINKS, RBS)


def foreseen(gain, error_db=0.0):
    """Expected, guarded, reported and true gains after the first ten rounds. Grants land in half a round."""
    forecast, random, found = Forecast(RBS), np.random.default_rng(2), []
    forecast.rearrange(np.full(LINKS, -1))
    for step in range(0, 2 * ROUNDS, 2):
        reported = gain[step] * 10 ** (random.normal(0, error_db, gain[step].shape) / 10)
        forecast.update(np.arange(LINKS), reported)
        found.append((*forecast.gains(0.5), reported, gain[step + 2]))
    return np.swapaxes(found[10:], 0, 1)


@pytest.mark.parametrize("error_db", [0, 1])
@pytest.mark.parametrize("doppler_hz", [2, 6.5, 20, 65])
def test_it_beats_the_last_report_and_its_guard_holds_at_any_speed(doppler_hz, error_db):
    expected, guarded, reported, true = foreseen(fading(doppler_hz), error_db)
    miss, plain_miss = (np.mean((np.sqrt(guess) - np.sqrt(true)) ** 2) for guess in (expected, reported))
    assert miss < 0.95 * plain_miss
    assert np.mean(true > np.maximum(guarded, reported)) < 0.03


def test_a_still_channel_needs_no_guard():
    _, guarded, _, true = foreseen(fading(0))
    assert np.mean(guarded[-1] / true[-1]) < 1.1


def test_a_link_keeps_its_history_when_others_come_and_go():
    gain, forecast = fading(6.5), Forecast(RBS)
    forecast.rearrange(np.full(3, -1))
    for step in range(5):
        forecast.update(np.arange(3), gain[step, :3])
    before, _ = forecast.gains(0.5)
    forecast.rearrange(np.array([2, -1, 0]))
    assert np.array_equal(forecast.gains(0.5)[0], [before[2], np.zeros(RBS), before[0]])

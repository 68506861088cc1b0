"""The fading's short cuts, against its formula."""

import numpy as np
import pytest

from orchestrator.world.channel import fading

START = np.random.default_rng(0).standard_exponential((2, 3, 4))


def rng_of(*key):
    return np.random.default_rng([7, len(key), *key])


def summed_wave_by_wave(process, wavelengths):
    """|h|² after so many wavelengths, (links, RBs)."""
    angles = np.pi * (np.arange(32) + rng_of().random((6, 1, 32), np.float32)) / 32
    h = 0
    for index in (int(wavelengths // 32), int(wavelengths // 32) + 1):
        parts = process._draw_set(index) / (25 * 8)
        amplitudes = parts[..., ::2] + 1j * parts[..., 1::2]
        if index == 0:
            amplitudes += (np.sqrt(START).reshape(6, 4, 1) - amplitudes.sum(axis=2, keepdims=True)) / 32
        waves = np.exp(2j * np.pi * wavelengths * np.cos(angles))
        h += np.cos(np.pi / 2 * (wavelengths / 32 - index)) * (amplitudes * waves).sum(axis=2)
    return abs(h) ** 2


@pytest.mark.parametrize("wavelengths_per_step", [1e-9, 0.0065, 0.065, 0.2, 0.5])
@pytest.mark.parametrize(("steps", "first"), [(256, 0), (256, 4864), (7, 490), (2, 64), (1, 5)])
def test_steps_between_the_knots_are_the_sum_of_the_waves(wavelengths_per_step, steps, first):
    process = fading.Fading(START, wavelengths_per_step, steps, rng_of)
    expected = [summed_wave_by_wave(process, (first + step) * wavelengths_per_step) for step in range(steps)]
    power = fading.power_between(process.at_knots(first), slice(None))
    assert power.reshape(steps, 6, 4) == pytest.approx(np.array(expected), abs=1e-10)

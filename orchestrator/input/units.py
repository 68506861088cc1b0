"""From the decibels that people type to the linear units that the code uses."""

import numpy as np

from agents.radio import Floats

LIGHT_M_PER_S = 299_792_458.0


def watts(power_dbm: float) -> float:
    return float(10 ** ((power_dbm - 30) / 10))


def linear(gain_db: Floats) -> Floats:
    """Any shape. Drawn and read gains both pass through here, so a written drop reads back exactly."""
    return np.power(10.0, gain_db / 10)

"""The radio mathematics that agents share: rates, caps, quantised gains, and the guard on a grant."""

from agents.radio.arrays import Bools, Floats, Ints
from agents.radio.rates import LEAST_GAIN, Radio

__all__ = ["LEAST_GAIN", "Bools", "Floats", "Ints", "Radio"]

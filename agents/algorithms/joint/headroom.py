"""Spending the headroom that an RB's grid, or its bare anchors, left. C candidates."""

import numpy as np

from agents.algorithms.joint.coupling import Coupling
from agents.radio import Floats, Ints, Radio

_JUST_UNDER = 1 - 1e-7


def raised(coupling: Coupling, start: Floats, sides: list[Ints], radio: Radio) -> Floats:
    """SINRs, (C,), no lower than the feasible `start`, with at most one candidate of each side sending.

    A silent side puts up the candidate that could reach most. Then whoever gains most rate is raised, again
    and again. Early steps go half the way in dB, which leaves the others nearly all of their own headroom.
    """
    promise = start
    if np.count_nonzero(start) < len(sides):
        promise = np.where(start > 0, np.inf, coupling.highest_sinr(start))
    chosen = np.array([side[promise[side].argmax()] for side in sides])
    coupling, sinr = coupling.among(chosen), start[chosen]
    least_sinr, max_sinr = radio.least_sinr, radio.max_sinr
    for stride in [0.5] * 2 * (len(chosen) - 1) + [1.0] * len(chosen):
        highest = coupling.highest_sinr(sinr) * _JUST_UNDER
        gain = (1 + np.minimum(highest, max_sinr)) / (1 + sinr)
        best = gain.argmax()
        if not gain[best] ** stride > 1 + least_sinr:  # a smaller step would carry nothing
            break
        step = ((1 + highest[best]) / (1 + sinr[best])) ** stride
        sinr[best] = min((1 + sinr[best]) * step - 1, max_sinr)
    every = np.zeros(len(start))
    every[chosen] = sinr
    return every

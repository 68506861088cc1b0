"""WMMSE (Shi and others 2011) and FPLinQ (Shen and Yu 2017) for one hop, and this project's forms for two.

K links, or C candidates on an RB. Powers are shares of their limits, and gains are over the noise.
"""

import numpy as np

from agents.radio import LEAST_GAIN, Bools, Floats
from orchestrator.baselines.rivals.planner import SharedRb

ON_ABOVE = 0.25  # FPLinQ's threshold on the power
_LEADERS, _ITERATIONS = 24, 40
_SHARPNESS = 2  # of the smooth minimum over the hops
_USUAL_SINR = 30.0  # at which a flow's worth is turned into a weight
_HEADROOM = 2.0  # a hop keeps no more than this times the SINR that its flow can use


def iterated(power: Floats, signal: Floats, cross: Floats, weight: Floats) -> Floats:
    """One iteration's powers, (..., K). `cross`, (..., K, K), is what each link hears of each other.

    With h = √signal and v = √power, the receiver is u = h·v / (all that it hears), the MSE weight is
    m = 1 / (1 − u·h·v) = 1 + SINR, and the new v is w·m·u·h / Σ w·m·u²·gain, over all who hear the link.
    """
    unwanted, wanted = 1 + (cross @ power[..., None])[..., 0], signal * power
    weighted_sinr = weight * wanted / unwanted  # w·m·u·h·v
    price = weighted_sinr / (unwanted + wanted)  # w·m·u²
    cost = (price[..., None, :] @ cross)[..., 0, :] + price * signal
    new: Floats = np.minimum(np.square(weighted_sinr / (cost + LEAST_GAIN)) / (power + LEAST_GAIN), 1)
    return new


def switched_on(power: Floats) -> Bools:
    """FPLinQ's schedule, (..., K)."""
    return power > ON_ABOVE


def wmmse(rb: SharedRb) -> Floats:
    """Both hops' powers, (2, C)."""
    starts = _Starts(rb)
    return starts.best(starts.settled())


def fplinq(rb: SharedRb) -> Floats:
    """A flow is on, at its limits, if either hop's power is above a quarter of the highest on the RB."""
    starts = _Starts(rb)
    power = starts.settled().max(axis=0)
    is_on = switched_on(power / (power.max(axis=1, keepdims=True) + LEAST_GAIN))
    return starts.best(np.array([is_on, is_on], dtype=np.float64))


class _Starts:
    """A relay serves one flow on an RB, so the iteration runs on S choices of one flow from each of L relays.

    Each choice is led by one of the flows that are worth most alone. The other relays add the flow that is
    worth most beside it, less what it takes from the leader. Each choice starts twice: from full power, and
    with the others so quiet that a weak leader is not drowned at once. Powers are (2, S, L).
    """

    def __init__(self, rb: SharedRb) -> None:
        every = np.arange(len(rb.relay_of))
        leaders = np.argsort(-rb.worth(every, rb.signal.min(axis=0)), kind="stable")[:_LEADERS]
        beside = (rb.signal[:, None] / (1 + rb.cross[:, :, leaders].swapaxes(1, 2))).min(axis=0)  # (S, C)
        left = (rb.signal[:, leaders, None] / (1 + rb.cross[:, leaders])).min(axis=0)
        merit = rb.worth(every, beside) + rb.worth(leaders[:, None], left)
        merit[np.arange(len(leaders)), leaders] = np.inf
        of_relay = np.unique(rb.relay_of)[:, None] == rb.relay_of
        flows = np.where(of_relay, merit[:, None], -1).argmax(axis=2)  # (S, L)
        at_leader = rb.cross[:, leaders[:, None], flows]  # 0 for the leader itself
        bearable = np.maximum(rb.signal[:, leaders, None] / _USUAL_SINR, 1) / len(of_relay)
        quiet = bearable / np.maximum(at_leader, bearable)
        self._rb, self._flows = rb, np.concatenate([flows, flows])
        self._first_power = np.concatenate([np.ones(quiet.shape), quiet], axis=1)
        self._signal, self._cross = (
            rb.signal[:, self._flows],
            rb.cross[:, self._flows[..., None], self._flows[:, None]],
        )

    def settled(self) -> Floats:
        """Each hop iterates by itself, with the part of its flow's weight that is the rate's slope there.

        The rate is that of a smooth minimum: γ^−k = γ1^−k + γ2^−k + ceiling^−k.
        """
        radio, power = self._rb.radio, self._first_power
        usual = np.minimum(self._signal.min(axis=0), _USUAL_SINR)
        weight = self._rb.worth(self._flows, usual) / radio.rate_bps(usual)
        weight /= weight.max() + LEAST_GAIN
        signal, ceiling = self._signal / radio.sinr_gap, (radio.max_sinr / radio.sinr_gap) ** -_SHARPNESS
        for _ in range(_ITERATIONS):
            hop_sinr = self._sinr(power) / radio.sinr_gap + LEAST_GAIN
            weakness = hop_sinr**-_SHARPNESS
            total = weakness[0] + weakness[1] + ceiling
            slope = weight / (total * (1 + total ** (1 / _SHARPNESS))) * weakness
            power = iterated(power, signal, self._cross, slope * (1 + 1 / hop_sinr))
        return power

    def best(self, power: Floats) -> Floats:
        """The powers, (2, C), of the choice that is worth most, once no power is wasted.

        A flow that gains nothing falls silent, and a hop far above the other or the ceiling is lowered.
        """
        rb = self._rb
        for _ in range(3):
            hop_sinr = self._sinr(power)
            usable = np.minimum(hop_sinr.min(axis=0), rb.radio.max_sinr)
            gains = rb.worth(self._flows, usable) > 0
            power = power * gains * np.minimum(1, _HEADROOM * usable / (hop_sinr + LEAST_GAIN))
        start = rb.worth(self._flows, self._sinr(power).min(axis=0)).sum(axis=1).argmax()
        chosen = np.zeros(rb.signal.shape)
        chosen[:, self._flows[start]] = power[:, start]
        return chosen

    def _sinr(self, power: Floats) -> Floats:
        sinr: Floats = self._signal * power / (1 + (self._cross @ power[..., None])[..., 0])
        return sinr

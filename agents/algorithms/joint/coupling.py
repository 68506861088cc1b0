"""How the candidates on one RB interfere, on both hops at once. C candidates.

Each power is a fraction of its limit and each gain is relative to the wanted signal, so eqs. 3 to 5 read
    SINR[u] = power[u] / (noise[u] + Σ_v cross[u, v] · power[v]),   0 ≤ power ≤ 1.
That is J1 of docs/joint-algorithm.md, which derives the other numbered formulas.
"""

from dataclasses import dataclass

import numpy as np

from agents.radio import LEAST_GAIN, Floats, Ints, Radio

_JUST_UNDER = 1 - 1e-7


@dataclass(frozen=True, eq=False)
class Coupling:
    noise: Floats  # (2, C)
    cross: Floats  # (2, C, C)

    def among(self, chosen: Ints) -> "Coupling":
        return Coupling(self.noise[:, chosen], self.cross[:, chosen[:, None], chosen])

    def powers(self, sinr: Floats) -> Floats | None:
        """J7: the least powers, (2, C), that give every candidate its SINR, (C,); None if there are none."""
        try:
            power: Floats = (self._spread(sinr) @ (sinr * self.noise)[..., None])[..., 0]
        except np.linalg.LinAlgError:
            return None
        on = power[:, sinr > 0]
        return np.where(sinr > 0, power, 0.0) if ((on > 0) & (on <= 1)).all() else None

    def highest_sinr(self, sinr: Floats) -> Floats:
        """J8: what each candidate could reach, (C,), if it alone rose and the others kept their SINR."""
        spread = self._spread(sinr)
        power = spread @ (sinr * self.noise)[..., None]
        heard = self.noise + (self.cross @ power)[..., 0]
        # Pushing u by t adds t · spread[:, u] to the powers, and t · echo[u] to what u itself hears.
        push = 1 / (spread / np.maximum(1 - power, LEAST_GAIN)).max(axis=1)
        echo = np.einsum("huv,hvu->hu", self.cross, spread)
        highest: Floats = sinr + (push / (heard + np.maximum(echo, 0) * push)).min(axis=0)
        return highest

    def around(self, held: Ints, held_sinr: Floats, free: Ints, sharers: int) -> "Coupling":
        """J9: the coupling among `free` while `held` keep their SINR, raising their powers as they must.

        Those powers are affine in the free ones, so they fold into the noise and the cross gains, whose
        diagonal is then no longer zero. Each of the `sharers` may use an equal part of their headroom.
        """
        if not len(held):
            return self.among(free)
        response = self.among(held)._spread(held_sinr) * held_sinr
        base = response @ self.noise[:, held, None]
        slope = response @ self.cross[:, held[:, None], free]
        room = 1 / np.maximum(1, (sharers * slope / np.maximum(1 - base, LEAST_GAIN)).max(axis=1))
        from_held = self.cross[:, free[:, None], held]
        quiet = self.noise[:, free] + (from_held @ base)[..., 0]
        cross = self.among(free).cross + from_held @ slope
        return Coupling(quiet / room, cross * room[:, None, :] / room[:, :, None])

    def lone_sinr(self) -> Floats:
        """What each candidate could reach, (C,), with all the others silent."""
        sinr: Floats = 1 / (self.noise + np.diagonal(self.cross, axis1=1, axis2=2)).max(axis=0)
        return sinr

    def _spread(self, sinr: Floats) -> Floats:
        return np.asarray(np.linalg.inv(np.eye(len(sinr)) - sinr[:, None] * self.cross), dtype=np.float64)


def couple(
    relay_of: Ints,
    uplink_gain: Floats,
    downlink_gain: Floats,
    is_d2d: np.ndarray,
    limit_w: Floats,
    radio: Radio,
) -> Coupling:
    """From linear gains (C, L) and each hop's power limit (2, C)."""
    second_hop, noise_w = downlink_gain[:, relay_of], radio.noise_w
    heard_w = np.array([uplink_gain[:, relay_of].T, second_hop]) * limit_w[:, None, :]
    signal_w = np.maximum(np.diagonal(heard_w, axis1=1, axis2=2), LEAST_GAIN * noise_w)
    heard_w *= relay_of[:, None] != relay_of
    heard_w[1] *= np.where(is_d2d[:, None] | is_d2d, 1.0, radio.enb_leak)  # eq. 4, and the eNB's isolation
    return Coupling(noise_w / signal_w, heard_w / signal_w[..., None])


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
    least_sinr, max_sinr, gap = radio.least_sinr, radio.max_sinr, radio.sinr_gap
    for stride in [0.5] * 2 * (len(chosen) - 1) + [1.0] * len(chosen):
        highest = coupling.highest_sinr(sinr) * _JUST_UNDER
        gain = (gap + np.minimum(highest, max_sinr)) / (gap + sinr)
        best = gain.argmax()
        if not gain[best] ** stride > 1 + least_sinr / gap:  # a smaller step would carry nothing
            break
        step = ((gap + highest[best]) / (gap + sinr[best])) ** stride
        sinr[best] = min((gap + sinr[best]) * step - gap, max_sinr)
    every = np.zeros(len(start))
    every[chosen] = sinr
    return every

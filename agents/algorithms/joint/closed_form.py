"""The highest SINR of a third flow w on an RB, while a pair u, v keep theirs. P pairs, K thirds.

The names, and the numbers J2 to J6, are those of "The closed form" in docs/joint-algorithm.md.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from agents.radio import Ints

Singles: TypeAlias = NDArray[np.float32]


def highest_third_sinr(
    noise: Singles, cross: Singles, pair: Ints, pair_sinr: Singles, w: Ints
) -> tuple[Ints, Singles]:
    """The indices of the S pairs that can be served, and each third's linear SINR beside them, (K, S).

    `noise` (2, C) and `cross` (2, C, C) are a coupling's. `pair` and `pair_sinr` are (2, P), and `w` is (K,).
    Below, the hop is always the first axis and the pair the last. `take` is indexing at half the cost.
    """
    (u, v), (sinr_u, sinr_v) = pair, pair_sinr

    def between(hearer: Ints, sender: Ints) -> Singles:
        gain: Singles = cross.reshape(2, -1).take(hearer * noise.shape[1] + sender, axis=1)
        return gain

    with np.errstate(all="ignore"):  # what overflows is a pair that cannot be served
        # J2
        need_u = sinr_u / np.maximum(1 - sinr_u * between(u, u), 0)
        need_v = sinr_v / np.maximum(1 - sinr_v * between(v, v), 0)
        # J3
        u_per_v, v_per_u = need_u * between(u, v), need_v * between(v, u)
        loop = 1 / (1 - u_per_v * v_per_u)
        noise_u, noise_v = noise.take(u, axis=1), noise.take(v, axis=1)
        base_u = loop * (need_u * noise_u + u_per_v * need_v * noise_v)
        base_v = need_v * noise_v + v_per_u * base_u
        served = np.flatnonzero(((loop > 0) & (base_u < 1) & (base_v < 1)).all(axis=0))

        # From here on only the served pairs count, and the third is the middle axis.
        u, v = u[served], v[served]
        need_u, need_v, u_per_v, v_per_u, loop, base_u, base_v = (
            each.take(served, axis=1)[:, None]
            for each in (need_u, need_v, u_per_v, v_per_u, loop, base_u, base_v)
        )
        from_w, to_w = cross[:, :, w].swapaxes(1, 2), cross[:, w]
        cross_uw, cross_vw = from_w.take(u, axis=2), from_w.take(v, axis=2)
        cross_wu, cross_wv = to_w.take(u, axis=2), to_w.take(v, axis=2)
        # J4
        v_per_w = need_v * cross_vw
        slope_u = loop * (need_u * cross_uw + u_per_v * v_per_w)
        slope_v = v_per_w + v_per_u * slope_u
        # J5
        per_room = np.maximum(np.maximum(slope_u / (1 - base_u), slope_v / (1 - base_v)), 1)
        # J6
        quiet = noise[:, w, None] + cross_wu * base_u + cross_wv * base_v
        echo = cross[:, w, w][..., None] + cross_wu * slope_u + cross_wv * slope_v
        first_hop, second_hop = quiet * per_room + echo
        return served, np.fmax(1 / np.maximum(first_hop, second_hop), 0)

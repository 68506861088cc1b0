"""Gains in a few bits each. K links, N RBs.

A link takes two bytes for its strongest and its weakest live gain, in whole dB, and then one code for each
RB. Code 0 is a dead RB, and the others are evenly spaced in dB between those two. Each link fills whole
bytes, so the reports of many UEs can be joined and unpacked at once.
"""

from collections.abc import Iterable, Sequence
from math import ceil, floor, log, log10

import numpy as np

from agents.radio.arrays import Floats

# What a byte can hold. A weaker gain counts as dead.
_STRONGEST_DB, _WEAKEST_DB = 30, -225
_STRONGEST, _DEAD = 10 ** (_STRONGEST_DB / 10), 10 ** (_WEAKEST_DB / 10)
_ROUNDING = 1e-9


def link_bytes(bits: int, resource_blocks: int) -> int:
    return 2 + -(-bits * resource_blocks // 8)


def pack_gains(gain: Iterable[Sequence[float]], bits: int, upward: Iterable[bool]) -> bytes:
    """Linear gains, (K, N). The links marked `upward`, (K,), are rounded up, and the others down.

    A report has a few dozen gains, and on so few, lists are several times faster than arrays.
    """
    return b"".join([_pack_link(link, bits, up) for link, up in zip(gain, upward, strict=True)])


def _pack_link(gain: Sequence[float], bits: int, upward: bool) -> bytes:
    strongest, weakest = max(gain), min(gain)
    if strongest > _STRONGEST:
        return _pack_link([min(each, _STRONGEST) for each in gain], bits, upward)
    if weakest <= _DEAD:
        weakest = min([each for each in gain if each > _DEAD], default=1.0)
    top_db = ceil(10 * log10(max(strongest, weakest)))
    bottom_db = max(floor(10 * log10(weakest)), _WEAKEST_DB)
    if bits == 1:  # there is one level, and it must lie on the safe side
        top_db = bottom_db = top_db if upward else bottom_db
    per_db = (2**bits - 2) / max(top_db - bottom_db, 1)
    slope, offset = 10 * per_db, (2 - _ROUNDING if upward else 1 + _ROUNDING) - bottom_db * per_db
    codes = 0
    for each in reversed(gain):
        codes = codes << bits | (int(slope * log10(each) + offset) if each > _DEAD else 0)
    ends = (_STRONGEST_DB - top_db) | (_STRONGEST_DB - bottom_db) << 8
    return (ends | codes << 16).to_bytes(link_bytes(bits, len(gain)), "little")


def unpack_gains(data: bytes, bits: int, resource_blocks: int) -> Floats:
    """Linear gains, (K, N). The length gives K."""
    links = np.frombuffer(data, np.uint8).reshape(-1, link_bytes(bits, resource_blocks))
    ends_db = float(_STRONGEST_DB) - links[:, :2]
    top_db, bottom_db = ends_db[:, :1], ends_db[:, 1:]
    digits = np.unpackbits(links[:, 2:], axis=1, count=resource_blocks * bits, bitorder="little")
    codes = digits.reshape(len(links), resource_blocks, bits) @ (1 << np.arange(bits))
    gain_db = bottom_db + (codes - 1) * ((top_db - bottom_db) / max(1, 2**bits - 2))
    gain: Floats = np.exp(gain_db * (log(10) / 10)) * (codes > 0)
    return gain

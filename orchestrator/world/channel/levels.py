"""Moving gains are rounded to levels 0.001 dB apart, so that a table can make them linear.

Raising 10 to a power for each gain would cost as much as all the rest of the channel.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from agents.radio import Floats

Conversion: TypeAlias = Callable[[Floats], Floats]

_LEVELS_PER_DB = 1000
_LEAST_LEVELS = 2**18  # down to −262 dB, which is enough for any usual cell


def at_nearest_level(gain_db: Floats, from_db: Conversion) -> Floats:
    """`from_db(gain_db.round(3))`, for gains of 0 dB or less and of any shape."""
    level = (gain_db * -_LEVELS_PER_DB + 0.5).astype(np.intp)
    count = max(_LEAST_LEVELS, 2 ** int(level.max(initial=0)).bit_length())
    return _table(from_db, count).take(level)


@lru_cache(maxsize=4)
def _table(from_db: Conversion, count: int) -> Floats:
    return from_db(-np.arange(count) / _LEVELS_PER_DB)

"""One random stream per seed, drop and purpose, so that changing one class of node moves no other."""

from enum import IntEnum

import numpy as np

from orchestrator.errors import InputError


class Stream(IntEnum):
    """Keys from 100 up belong to the agents."""

    CELLULAR_PLACES = 0
    PAIR_PLACES = 1
    CELLULAR_TO_RELAY = 2
    PAIR_TO_RELAY = 3
    RELAY_TO_PAIR = 4
    RELAY_TO_ENB = 5
    CELLULAR_TO_PAIR = 6
    PAIR_TO_PAIR = 7
    CELLULAR_HEADINGS = 8
    PAIR_HEADINGS = 9
    LATER_FADING = 10
    LATER_SHADOWING = 11
    LATER_NLOS_SHADOWING = 30
    LATER_LINE_OF_SIGHT = 31
    CSI_ERROR = 50
    DIRECT_CSI_ERROR = 51
    FUNCTION = 52
    SINR_ERROR = 53
    BLOCK_LOSS = 54
    PACKETS = 55
    DISCOVERY = 60


def generator(seed: int, drop: int, stream: int, *parts: int) -> np.random.Generator:
    """`parts` divide a stream into independent ones."""
    if seed < 0:
        raise InputError(f"--seed {seed}: give a whole number that is 0 or more.")
    if max(seed, drop, *parts) >= 2**32:
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(drop, stream, *map(int, parts))))
    # The words that SeedSequence would make of those, which takes it as long as all the rest.
    return np.random.Generator(np.random.PCG64(np.array([seed, 0, 0, 0, drop, stream, *parts], np.uint32)))

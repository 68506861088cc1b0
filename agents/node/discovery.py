"""The agents' rules of discovery: when a UE announces itself, and how the relays size the pool.

A resource is one step of the pool on one pair of RBs. docs/discovery.md has the reasons. L relays.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from agents.radio import Bools
from agents.round.configuration import DiscoveryRules
from protocol.discovery import (
    CELLULAR,
    KINDS,
    RECEIVER,
    TRANSMITTER,
    Announcing,
    Beacon,
    Heard,
    Pool,
    PoolLoad,
    SeekerMeasurement,
)

_RESOURCES_PER_ANNOUNCER = 12  # so that one in twelve collides
_MOST_SHARE = 0.3  # of a period
# With fewer resources a handful of UEs would look like a crowd. In one step no pair could hear itself.
_LEAST_RESOURCES, _LEAST_STEPS = 12, 2
_FIRST_SEEKERS = 40  # the first pool is sized for so many. Nobody has data yet, so it takes none away.


def usual_pool(rules: DiscoveryRules, round_number: int) -> Pool:
    """The pool that everyone assumes while no beacon calls another."""
    return Pool(_steps_for(rules, 0 if round_number else _FIRST_SEEKERS), rules.probability or 1.0)


def pool_for(rules: DiscoveryRules, seekers: float) -> Pool:
    """With R resources and U seekers, most are heard at the probability min(1, R / U)."""
    steps = _steps_for(rules, seekers)
    return Pool(steps, rules.probability or min(1.0, steps * rules.rb_pairs / max(seekers, 1.0)))


def _steps_for(rules: DiscoveryRules, seekers: float) -> int:
    if rules.pool_steps:
        return rules.pool_steps
    resources = max(_LEAST_RESOURCES, _RESOURCES_PER_ANNOUNCER * seekers * (rules.probability or 1.0))
    most_steps = max(1, math.floor(_MOST_SHARE * rules.period_steps))
    return min(max(_LEAST_STEPS, math.ceil(resources / rules.rb_pairs)), most_steps)


def resources_of(announcing: Announcing, period: int, rb_pairs: int) -> list[int | None]:
    """Where a flow's transmitter and receiver announce in that period: rb_pairs · step + pair, or None."""
    pool, draws = announcing.pool, np.random.default_rng([announcing.seed, period]).random((2, 2)).tolist()
    return [int(place * pool.steps * rb_pairs) if turn < pool.probability else None for turn, place in draws]


class Seeker:
    """A UE's part. It acts on the beacons of the round before, and remembers nothing."""

    def __init__(self, rules: DiscoveryRules, number: int, seed: int) -> None:
        self._rules, self._number, self._seed = rules, number, seed

    def found_by(self, measured: SeekerMeasurement) -> Bools:
        """(L,) the relays to which it may attach in this round."""
        return np.array([beacon is not None and self._number in beacon.found for beacon in measured.beacons])

    def announcing(self, measured: SeekerMeasurement) -> Announcing | None:
        """For a UE that has no relay. Where relays differ it takes the longest pool, which is the cell's."""
        if self.found_by(measured).any():
            return None
        called = [beacon.pool for beacon in measured.beacons if beacon]
        pool = max(called, key=lambda each: each.steps, default=usual_pool(self._rules, measured.round))
        return Announcing(pool, self._seed)


class Finder:
    """A relay's part, for one life. In each round: `listen`, `agree` if that gave a load, and `beacon`."""

    def __init__(self, rules: DiscoveryRules, round_number: int) -> None:
        self._rules = rules
        self.pool = self._next_pool = usual_pool(rules, round_number)  # in force in this round, and after it
        self._halves: set[int] = set()  # the ends that it has heard of pairs whose other end it has not
        self._found: list[int] = []  # in this round, as ends

    def listen(self, pools: Sequence[Heard]) -> PoolLoad | None:
        """What it has to tell the other relays, if a pool has closed and they have something to set."""
        self.pool, self._found = self._next_pool, []
        for end in (end for heard in pools for end in heard.ends):
            self._note(end)
        if not (pools and self._rules.is_adaptive):
            return None
        last = pools[-1]
        resources = last.pool.steps * self._rules.rb_pairs
        return PoolLoad(_seekers_in(last, resources), 0 < resources == last.busy, self._found)

    def agree(self, loads: Iterable[PoolLoad]) -> None:
        """From the loads of all relays that it reaches, with its own. The same loads give the same pool."""
        loads = list(loads)
        seekers = max(load.seekers for load in loads)
        if not any(load.was_full for load in loads):
            seekers -= len({end for load in loads for end in load.found})
        self._next_pool = pool_for(self._rules, seekers)

    def beacon(self) -> Beacon | None:
        """It repeats an unusual pool in every round, for the UEs that are yet to come."""
        if not self._found and self._next_pool == pool_for(self._rules, 0):
            return None
        return Beacon(self._next_pool, sorted({end // KINDS for end in self._found}))

    def _note(self, end: int) -> None:
        kind = end % KINDS
        if kind == CELLULAR:
            self._found.append(end)
        elif (other := end - kind + (RECEIVER if kind == TRANSMITTER else TRANSMITTER)) in self._halves:
            self._halves.remove(other)
            self._found += other, end
        else:
            self._halves.add(end)


def _seekers_in(heard: Heard, resources: int) -> float:
    """A announcers leave R · exp(−A / R) of R resources idle. A busy one that gave no name held two or more.

    With none idle, half of one stands in, so that the estimate is finite and grows from pool to pool.
    """
    if not heard.busy:
        return 0.0
    from_idle = resources * math.log(resources / max(resources - heard.busy, 0.5))
    return max(from_idle, 2 * heard.busy - len(heard.ends)) / heard.pool.probability

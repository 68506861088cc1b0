"""A seed makes a small cell, an algorithm and a schedule of faults, for a snapshot or a run in time."""

import random
from dataclasses import dataclass, replace

from agents.algorithms.catalog import BUILT_IN
from orchestrator.play.inprocess import Faults, Partition

LOST_AFTER_S = 0.3  # on the fake clock
_FOR_GOOD_S = 1e9
# In time: rounds in which faults may strike, and then enough for the cell to heal.
_PERIOD_MS, _STORMY_ROUNDS, _CALM_ROUNDS = 100, (1, 1, 2, 2, 3, 4), 3
_MORE_CALM_ROUNDS = 12
_IN_TIME_SHARE = 0.8
_DISCOVERY_SHARE, _DISCOVERY_ROUNDS = 0.1, 3  # of those in time, which get more calm rounds to find their UEs
_COSTLY = "joint"  # takes three times as long as the others, and is drawn a third as often


@dataclass(frozen=True)
class Schedule:
    seed: int
    algorithm: str
    settings: dict[str, object]  # the cell, the algorithm and the scripted events
    network: dict[str, object]
    faults: Faults


def make_schedule(seed: int, algorithm: str | None = None) -> Schedule:
    dice = random.Random(seed)
    built_in, in_time = (
        dice.choice(sorted([*BUILT_IN, *2 * [name for name in BUILT_IN if name != _COSTLY]])),
        dice.random() < _IN_TIME_SHARE,
    )
    relay_count = dice.choice([1, 1, 2, 2, 2, 2, 3, 3] if in_time else [1, 2, 3, 3, 3, 4])
    kinds = dice.choice(
        [["cue"], ["d2d"]] * 2 + [["cue", "d2d"]] if in_time else [["cue"], ["cue", "cue", "d2d"]]
    )
    relays = [f"relay-{index}" for index in range(relay_count)]
    agents = relays + [f"{kind}-{index}" for index, kind in enumerate(kinds * relay_count)]
    most_iterations = dice.choice([1, 2] if in_time else [1, 8, 20])
    settings: dict[str, object] = {
        "layout.relays": relay_count,
        "layout.cellular_per_relay": kinds.count("cue"),
        "layout.d2d_per_relay": kinds.count("d2d"),
        "radio.resource_blocks": dice.randint(1, 6),
        "paper.slots": 1 if in_time else dice.choice([1, 1, 3]),
        "paper.max_iterations": most_iterations,
        "joint.max_iterations": most_iterations,
        "joint.levels": 1,
    }
    network: dict[str, object] = {
        "network.loss": dice.choice([0, 0, 0.02, 0.1, 0.3]),
        "network.delay_ms": dice.choice([0, 0, 1, 5]),
        "network.lost_after_s": LOST_AFTER_S,
    }
    victims = [dice.choice(dice.choice([relays, agents])) for _ in range(dice.choice([0, 0, 1, 1, 2]))]
    faults = Faults(
        seed=seed,
        duplication=dice.choice([0, 0, 0.1, 0.5]),
        jitter_s=dice.choice([0.001, 0.005, 0.02]),
        partitions=tuple(_partition(dice, relays, agents) for _ in range(dice.choice([0, 0, 1, 2]))),
        crashes={victim: int(dice.expovariate(1 / (10 if in_time else 25))) for victim in victims},
    )
    if in_time:
        stormy_ms = dice.choice(_STORMY_ROUNDS) * _PERIOD_MS
        settings |= _time_settings(dice, stormy_ms) | {"events": _events(dice, relays, agents, stormy_ms)}
        returns = {victim: dice.randint(0, 2) for victim in victims}
        faults = replace(faults, returns=returns, calm_from_ms=stormy_ms)
        if dice.random() < _DISCOVERY_SHARE:
            settings |= _discovery_settings(dice, stormy_ms)
    settings |= _link_settings(dice) | (_traffic_settings(dice) if in_time else {})
    return Schedule(seed, algorithm or built_in, settings, network, faults)


def prolonged(schedule: Schedule) -> Schedule:
    """The same with more calm rounds. Loss never ends, and may take the knocks of parted relays."""
    duration_ms = schedule.faults.calm_from_ms + (_CALM_ROUNDS + _MORE_CALM_ROUNDS) * _PERIOD_MS
    return replace(schedule, settings=schedule.settings | {"time.duration_ms": duration_ms})


def _time_settings(dice: random.Random, stormy_ms: int) -> dict[str, object]:
    """Latencies are short beside the period, so that every schedule has its calm rounds."""
    handover_db = dice.choice([None, 0, 3])
    return {
        "time.duration_ms": stormy_ms + _CALM_ROUNDS * _PERIOD_MS,
        "time.period_ms": _PERIOD_MS,
        "time.step_ms": _PERIOD_MS / 2,
        "mobility.speed_kmh": dice.choice([0, 3]),
        "signalling.timeout_ms": 10,
        "signalling.air_latency_ms": dice.choice([0, 0.5]),
        "signalling.x2_latency_ms": dice.choice([0, 1]),
        "signalling.csi_error_db": dice.choice([0, 2]),
    } | ({} if handover_db is None else {"mobility.handover_db": handover_db})


def _link_settings(dice: random.Random) -> dict[str, object]:
    real: dict[str, object] = {
        "link.mcs": "64qam",
        "radio.enb_isolation_db": 20,
        "signalling.air_efficiency": 1,
    }
    return dice.choice([{}, real])


def _traffic_settings(dice: random.Random) -> dict[str, object]:
    """A long deadline, or a buffer that runs empty, lets UEs be silent."""
    return {
        "traffic.model": dice.choice(["steady", "steady", "periodic", "poisson", "voice"]),
        "traffic.deadline_ms": dice.choice([100, 400, 2000]),
        "traffic.full_buffer": dice.random() < 0.6,
    }


def _discovery_settings(dice: random.Random, stormy_ms: int) -> dict[str, object]:
    """Pools open within rounds and across them, and are roomy enough that chance keeps nobody unfound."""
    return {
        "time.duration_ms": stormy_ms + (_CALM_ROUNDS + _DISCOVERY_ROUNDS) * _PERIOD_MS,
        "time.step_ms": 2.5,
        "radio.resource_blocks": dice.randint(4, 6),
        "discovery.period_ms": dice.choice([70, 100, 130]),
        "discovery.capture": dice.random() < 0.5,
    } | dice.choice(
        [{}, {}, {"discovery.pool_ms": 40}, {"discovery.pool_ms": 40, "discovery.probability": 1}]
    )


def _events(
    dice: random.Random, relays: list[str], agents: list[str], stormy_ms: int
) -> list[dict[str, object]]:
    """None, a few nodes, or every relay. A node may be absent at first, and may stay stopped."""
    nodes = dice.choice([[], relays, *(dice.sample(agents, min(count, len(agents))) for count in (1, 2, 3))])
    events: list[dict[str, object]] = []
    for node in nodes:
        times_ms = sorted(dice.sample(range(0, stormy_ms + 1, 25), dice.choice([1, 2, 2, 2, 4])))
        first = dice.choice([0, 0, 0, 1])
        events += [
            {"at_ms": at_ms, "node": node, "action": ("stop", "start")[turn % 2]}
            for turn, at_ms in enumerate(times_ms, first)
        ]
    return events


def _partition(dice: random.Random, relays: list[str], agents: list[str]) -> Partition:
    """Any split of the agents, or one relay off X2, or one X2 link cut; for a moment, a while or for good."""
    some = set(dice.sample(agents, dice.randint(1, len(agents) - 1)))
    relay, other = dice.choice(relays), dice.choice(relays)
    side, other_side = dice.choice([(some, set(agents)), ({relay}, set(relays)), ({relay}, {other})])
    start_s = dice.expovariate(1 / 0.1)
    length_s = dice.choice([0.1 * LOST_AFTER_S, dice.uniform(0, 3 * LOST_AFTER_S), _FOR_GOOD_S])
    return Partition(tuple(sorted(side)), tuple(sorted(other_side - side)), start_s, start_s + length_s)

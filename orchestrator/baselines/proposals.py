"""Where `central` looks for patterns: every seating once, then variations on the promising ones."""

import itertools

import numpy as np

from orchestrator.baselines.patterns import SEATS, Links, Patterns, joined


def every_seating(links: Links) -> Patterns:
    """All choices of flows on every RB: two of them at their floors, and the third as fast as it can go."""
    # A floor that no single RB carries is split evenly.
    best = np.maximum(links.alone.max(axis=1), 1e-9)
    part = links.floor / np.maximum(np.ceil(links.floor / best), 1)
    seatings = np.array(list(itertools.product(*links.choices))).repeat(SEATS, axis=0)
    last = np.arange(len(seatings)) % SEATS
    useful = seatings[np.arange(len(last)), last] != links.idle
    seatings, last = seatings[useful], last[useful]
    # These allowances leave room in the budgets for other RBs.
    allowance = np.tile([[max(1 / 2, 1 / links.blocks)], [1 / links.blocks]], len(last))
    return joined(
        *(
            links.fill(np.full(len(last), rb), seatings, part[seatings], last, allowance)
            for rb in range(links.blocks)
        )
    )


def variations(links: Links, parents: Patterns, each: int, rng: np.random.Generator) -> Patterns:
    """`each` tries for every parent, with some of its flows, rates and power allowances drawn afresh."""
    parents = parents[np.arange(len(parents)).repeat(each)]
    count, shape = len(parents), parents.flow.shape
    others = np.column_stack([rng.choice(choices, count) for choices in links.choices])
    swapped = rng.random(shape) < 0.12
    flow = np.where(swapped, others, parents.flow)
    floor, alone = links.floor[flow], links.alone[flow, parents.rb[:, None]]
    least_parts = np.maximum(np.ceil(floor / np.maximum(alone, 1e-9)), 1)
    rates = np.array(
        [
            np.where(swapped, floor, parents.rate),
            parents.rate * np.exp(0.15 * rng.standard_normal(shape)),
            floor / least_parts,
            floor / (least_parts + rng.geometric(0.6, shape)),
            alone * rng.random(shape),
            np.zeros(shape),
        ]
    )
    kind = rng.choice(len(rates), shape, p=[0.45, 0.15, 0.15, 0.08, 0.14, 0.03])
    rate = np.take_along_axis(rates, kind[None], axis=0)[0] * (flow != links.idle)
    last = np.where(rng.random(count) < 0.6, parents.rate.argmax(axis=1), rng.integers(SEATS, size=count))
    # One over a whole number, so that several patterns fill a budget exactly.
    allowance = 1 / np.floor((2 * links.blocks) ** rng.random((2, count)))
    return links.fill(parents.rb, flow, rate, last, allowance)

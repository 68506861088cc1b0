"""A crowd of 100 flows: the pool that the relays size, against a grid of fixed ones.

It prints the tables of docs/discovery.md, and draws its figure.
"""

import argparse
from pathlib import Path

import numpy as np

import orchestrator
from orchestrator.input import load_scenario
from orchestrator.pictures import style

PICTURE = Path("results/discovery.png")
PERIOD_MS, PERIODS = 320, 8
CELL = {"layout.relays": 4, "layout.cellular_per_relay": 16, "layout.d2d_per_relay": 9}
POOLS_MS = (5, 10, 20, 40, 60, 80, 120, 240)
# By pool and probability. Announcing less often can help only where there are fewer resources than ends.
FIXED = [*((pool_ms, 1.0) for pool_ms in POOLS_MS), (5, 0.25), (5, 0.5), (10, 0.5), (20, 0.75)]
ADAPTIVE = None, None
# The time to discovery depends on no grant, and a still cell with slow rounds is quick to play.
QUICK = {"mobility.speed_kmh": 0, "time.period_ms": 40}


def grant_nothing(cell: orchestrator.Cell) -> np.ndarray:
    return np.zeros((2, len(cell.flow_ids), cell.uplink_gain.shape[-1]))


def crowd(seed: int, pool: tuple, capture: bool, arrival_ms: int, algorithm=grant_nothing) -> list[float]:
    """The time from the crowd's arrival until 95% of it is found, the pools' share, and the sum rate."""
    ues = load_scenario(None, CELL).ue_ids() if arrival_ms else []
    settings = CELL | (QUICK if algorithm is grant_nothing else {})
    settings |= {
        "time.duration_ms": PERIODS * PERIOD_MS,
        "events": [{"at_ms": arrival_ms, "node": ue, "action": "start"} for ue in ues],
        "discovery": {"period_ms": PERIOD_MS, "pool_ms": pool[0], "probability": pool[1], "capture": capture},
    }
    result = orchestrator.run(algorithm=algorithm, engine="inprocess", seed=seed, settings=settings)
    return [result.discovery.wait_quantile_ms(0.95), result.discovery.pool_share, result.sum_rate_bps]


def compare(seeds: range, capture: bool) -> dict[tuple, np.ndarray]:
    """The crowd comes as the second pool opens, so the relays have just shrunk it to the least."""
    runs = {
        pool: np.array([crowd(seed, pool, capture, PERIOD_MS) for seed in seeds])
        for pool in (*FIXED, ADAPTIVE)
    }
    at_start = np.array([crowd(seed, ADAPTIVE, capture, 0) for seed in seeds])
    best = min(FIXED, key=lambda pool: runs[pool][:, 0].mean())
    print(
        f"\ncapture = {capture}. Pool, probability: mean ms to 95% (least to most), air. The best is {best}."
    )
    for name, (time_ms, share, _) in ((name, of.T) for name, of in (runs | {"from 0 ms": at_start}).items()):
        within = (time_ms <= runs[best][:, 0] + PERIOD_MS).sum()
        print(
            f"  {name!s:14}{time_ms.mean():6.0f} ({time_ms.min():.0f} to {time_ms.max():.0f}) "
            f"{share.mean():6.1%}   within a period of the best in {within} of {len(seeds)} cells"
        )
    return runs


@style.styled()
def draw(times: dict[bool, dict], rates: dict[tuple, np.ndarray]) -> None:
    figure, ((left, right),) = style.panels(1, 2, (9.5, 3.7), sharex=True)
    curves = (
        (left, times[True], 0, 1, "with capture", style.BLUE, "o"),
        (left, times[False], 0, 1, "without capture", style.VERMILION, "s"),
        (right, rates, 2, 1e-6, "with capture", style.BLUE, "o"),
    )
    for axes, runs, column, scale, label, colour, marker in curves:
        means = np.array([runs[pool].mean(axis=0) for pool in (*((ms, 1.0) for ms in POOLS_MS), ADAPTIVE)])
        share, value = 100 * means[:, 1], scale * means[:, column]
        axes.plot(share[:-1], value[:-1], color=colour, marker=marker, label=f"fixed pool, {label}")
        axes.plot(share[-1], value[-1], "*", color=colour, markersize=13, label=f"the relays' pool, {label}")
        style.log_axis(axes, "x", (1, 2, 5))
        axes.set(xlabel="Air for discovery (% of the run)")
    left.set(ylabel="Time to discover 95% (ms)", ylim=(0, None))
    right.set(ylabel="Sum rate of online (Mbit/s)", ylim=(0, None))
    style.legend_below(figure, 2)
    PICTURE.parent.mkdir(exist_ok=True)
    PICTURE.write_bytes(style.rendered(figure, "png"))
    print(f"Wrote {PICTURE}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1000, help="the first")
    parser.add_argument("--cells", type=int, default=12, help="for the time to discovery")
    parser.add_argument("--rate-cells", type=int, default=2, help="for the rate, which takes far longer")
    given = parser.parse_args()
    times = {
        capture: compare(range(given.seed, given.seed + given.cells), capture) for capture in (True, False)
    }
    rates, seeds = {}, range(given.seed, given.seed + given.rate_cells)
    print("\nThe sum rate of online, with capture.")
    for pool in (*((pool_ms, 1.0) for pool_ms in POOLS_MS), ADAPTIVE):
        rates[pool] = np.array([crowd(seed, pool, True, PERIOD_MS, "online") for seed in seeds])
        print(f"  {pool!s:14}{rates[pool][:, 2].mean() / 1e6:6.2f} Mbit/s")
    draw(times, rates)


if __name__ == "__main__":
    main()

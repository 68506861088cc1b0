"""A crowd of 100 flows: the pool that the relays size, against a grid of fixed ones.

It prints the figures of docs/discovery.md, and draws its picture.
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
CERTAIN = [(pool_ms, 1.0) for pool_ms in (5, 10, 20, 40, 60, 80, 120, 240)]
# By pool and probability. Announcing less often can help only where there are fewer resources than ends.
FIXED = [*CERTAIN, (5, 0.25), (5, 0.5), (10, 0.5), (20, 0.75)]
ADAPTIVE, AT_START = (None, None), "from 0 ms"
# A still cell with slow rounds is quick to play.
QUICK = {"mobility.speed_kmh": 0, "time.period_ms": 40}


def grant_nothing(cell: orchestrator.Cell) -> np.ndarray:
    return np.zeros((2, len(cell.flow_ids), cell.uplink_gain.shape[-1]))


def crowd(seed: int, pool: tuple, capture: bool, arrival_ms: int, algorithm=grant_nothing) -> list[float]:
    """The time from the crowd's arrival until 95% of it is found, the pools' share, and the sum rate."""
    ues = load_scenario(None, CELL).ue_ids() if arrival_ms else []
    settings = (
        CELL
        | QUICK
        | {
            "time.duration_ms": PERIODS * PERIOD_MS,
            "events": [{"at_ms": arrival_ms, "node": ue, "action": "start"} for ue in ues],
            "discovery": {
                "period_ms": PERIOD_MS,
                "pool_ms": pool[0],
                "probability": pool[1],
                "capture": capture,
            },
        }
    )
    result = orchestrator.run(algorithm=algorithm, engine="inprocess", seed=seed, settings=settings)
    return [result.discovery.wait_quantile_ms(0.95), result.discovery.pool_share, result.sum_rate_bps]


def compare(seeds: range, capture: bool) -> dict[object, np.ndarray]:
    """The crowd comes as the second pool opens, so the relays have just shrunk it to the least."""
    runs = {
        pool: np.array([crowd(seed, pool, capture, PERIOD_MS) for seed in seeds])
        for pool in (*FIXED, ADAPTIVE)
    }
    runs[AT_START] = np.array([crowd(seed, ADAPTIVE, capture, 0) for seed in seeds])
    best = min(FIXED, key=lambda pool: runs[pool][:, 0].mean())
    best_ms = runs[best][:, 0]
    print(f"\nWith capture = {capture}, the best fixed pool and probability are {best}.")
    print("Mean ms to 95% (range), air, and the cells at most a period behind the best, in ms and in pools:")
    for name, of_cells in runs.items():
        time_ms, share, _ = of_cells.T
        in_ms = (time_ms <= best_ms + PERIOD_MS).sum()
        in_pools = (np.ceil(time_ms / PERIOD_MS) <= np.ceil(best_ms / PERIOD_MS) + 1).sum()
        spread = f"({time_ms.min():.0f} to {time_ms.max():.0f})"
        print(f"  {name!s:14}{time_ms.mean():6.0f} {spread:15}{share.mean():6.1%}{in_ms:4}{in_pools:4}")
    return runs


def rates(seeds: range) -> dict[object, np.ndarray]:
    """Of pf. A scheme that gives up floors when the pool grows gains rate by that, which hides the cost."""
    print("\nThe sum rate of pf, with capture:")
    runs = {}
    for pool in (*CERTAIN, ADAPTIVE):
        runs[pool] = np.array([crowd(seed, pool, True, PERIOD_MS, "pf") for seed in seeds])
        print(f"  {pool!s:14}{runs[pool][:, 2].mean() / 1e6:6.2f} Mbit/s")
    return runs


@style.styled()
def draw(with_capture: dict, without_capture: dict, of_pf: dict) -> None:
    figure, ((left, right),) = style.panels(1, 2, (9.5, 3.9), sharex=True)
    for axes, runs, column, scale, colour, marker, words in (
        (left, with_capture, 0, 1, style.BLUE, "o", "with capture"),
        (left, without_capture, 0, 1, style.VERMILION, "s", "without capture"),
        (right, of_pf, 2, 1e-6, style.BLUE, "o", "with capture"),
    ):
        points = {name: (100 * of[:, 1].mean(), scale * of[:, column].mean()) for name, of in runs.items()}
        axes.plot(
            *zip(*map(points.get, CERTAIN), strict=True),
            color=colour,
            marker=marker,
            label=f"fixed pools, {words}",
        )
        for name, fill, when in (
            (ADAPTIVE, "full", "a sudden crowd"),
            (AT_START, "none", "a crowd from 0 ms"),
        ):
            if name in points:
                label = f"the relays' pool, {words}: {when}"
                axes.plot(*points[name], "*", color=colour, fillstyle=fill, markersize=13, label=label)
        style.log_axis(axes, "x", (1, 2, 5))
        axes.set(xlabel="Air for discovery (% of the run)")
    left.set(ylabel="Time to discover 95% (ms)", ylim=(0, None))
    right.set(ylabel="Sum rate of pf (Mbit/s)", ylim=(0, 1.05 * right.get_ylim()[1]))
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
    seeds = range(given.seed, given.seed + given.cells)
    draw(compare(seeds, True), compare(seeds, False), rates(seeds[: given.rate_cells]))


if __name__ == "__main__":
    main()

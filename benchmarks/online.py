"""What `online` carries and costs, and what each of its parts is worth. For docs/online-algorithm.md.

online.py [targets] [shannon] [parts] [choices] [snapshot] [cost] [scaling]      all by default, in 10 minutes
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time
import tracemalloc
from collections.abc import Iterable
from pathlib import Path
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import orchestrator
from agents.algorithms.online import tuning

PICTURE = Path("results/online-scaling.png")
SCHEMES = {"online": ("#0072B2", "o"), "gathered": ("#D55E00", "s"), "split": ("#009E73", "^")}
HELD_OUT = range(1001, 1013)  # no constant was chosen on these
WALK = {"time.duration_ms": 1000, "signalling.csi_error_db": 1}
REAL, DRIVE, FAR = WALK | {"preset": "real"}, {"mobility.speed_kmh": 30}, {"layout.relay_distance_m": 1000}
BRIEF, NO_FILLER = {"time.duration_ms": 500}, {"traffic.full_buffer": False}
VOICE = {"layout.cellular_per_relay": 17, "traffic.model": "voice", "traffic.deadline_ms": 50}
FILES = {"traffic.model": "poisson", "traffic.packet_bytes": 2500}
FAILURE = {
    "layout.attach": "best",
    "mobility.handover_db": 3,
    "events": [
        {"at_ms": at, "node": "relay-0", "action": what} for at, what in ((300, "stop"), (700, "start"))
    ],
}
# At least this many Mbit/s, at least this share of the floors, and at most this share of the air.
TARGETS = {"3 km/h": (REAL, 5.5, 0.99, 0.12), "30 km/h": (REAL | DRIVE, 4.2, 0.85, 1.0)}
WORLDS = {
    "3 km/h": REAL | BRIEF,
    "30 km/h": REAL | BRIEF | DRIVE,
    "7 relays": REAL | BRIEF | {"layout.relays": 7},
    "voice": REAL | BRIEF | VOICE | NO_FILLER,
    "files": REAL | FILES | NO_FILLER,
    "failure": REAL | FAILURE,
}
# How each part is taken out: by an option of [online], or by a constant of tuning.py.
OPTIONS = ("forecast", "guard", "urgency", "admission", "thrift", "reuse", "power_control", "quiet_offers")
CONSTANTS = {
    "margins": {"SIGNAL_MARGIN": 0.0, "INTERFERENCE_MARGIN": 0.0},
    "asking winners": {"LINGER_ROUNDS": 0},
    "slowness": {"FAST_SINR": 0.0},
    "liking to share": {"SHARING": 0.0},
    "least shared SINR": {"LEAST_SHARED_SINR": 1e-30},
    "asking the weak": {"WEAK_RBS": np.inf},
    "home": {"HOME_NATS": 0.0},
    "headroom": {"HEADROOM": 1e30},
}
AXES = {
    "relays, 1,000 m from the eNB": {count: FAR | {"layout.relays": count} for count in (3, 7, 13, 19)},
    "UEs per relay": {
        8 * k: {"layout.cellular_per_relay": 5 * k, "layout.d2d_per_relay": 3 * k} for k in (1, 3, 10)
    },
    "RBs": {13 * k: {"radio.resource_blocks": 13 * k} for k in (1, 3, 10)},
}
COSTS = ("CPU time a round (ms)", "peak memory (MB)", "X2 a round (kB)", "air a round (kB)")


def run(algorithm: str, seed: int, settings: dict) -> orchestrator.Result:
    return orchestrator.run(algorithm=algorithm, engine="inprocess", seed=seed, settings=settings)


def bytes_on(result: orchestrator.Result, *links: str) -> int:
    return sum(row.bytes for row in result.messages if row.link in links)


def means(algorithm: str, settings: dict, seeds: Iterable[int]) -> list[float]:
    """Mbit/s, the shares of floors met, of cap outage and of the air for signalling, and Jain's index."""
    rows = []
    for result in (run(algorithm, seed, settings) for seed in seeds):
        control_share = result.timeline and result.timeline.control_share
        jain = result.sum_rate_bps**2 / len(result.rate_bps) / np.square(result.rate_bps).sum()
        rows.append(
            [
                result.sum_rate_bps / 1e6,
                result.floor_met.mean(),
                result.cap_outage_share,
                control_share or 0,
                jain,
            ]
        )
    return np.mean(rows, axis=0).tolist()


def show(label: str, algorithm: str, settings: dict, seeds: Iterable[int]) -> list[float]:
    found = means(algorithm, settings, seeds)
    columns = "{:6.2f} Mbit/s  floors {:6.1%}  outage {:5.2%}  control {:5.1%}  Jain {:.2f}"
    print(f"  {label:28} {algorithm:9}", columns.format(*found))
    return found


def targets() -> None:
    print("Real links, on seeds 1001 to 1012")
    for label, (world, least_mbps, least_floors, most_control) in TARGETS.items():
        mbps, floors, outage, control, _ = show(label, "online", world, HELD_OUT)
        is_met = mbps >= least_mbps and floors >= least_floors and control <= most_control and outage <= 0.01
        print(f"    {least_mbps} Mbit/s with {least_floors:.0%} of floors:", "met" if is_met else "MISSED")


def shannon() -> None:
    print("Shannon's links, on seeds 1001 to 1012")
    for label, world in (("3 km/h", WALK), ("30 km/h", WALK | DRIVE)):
        show(label, "online", world, HELD_OUT)


def parts() -> None:
    print("Each part taken out, on seed 2, and in the first two worlds also on seed 1.")
    print("  Mbit/s, floors, outage and control share in", *WORLDS, sep=" | ")
    changes = [("nothing", {}, {})] + [(name, {f"online.{name}": False}, {}) for name in OPTIONS]
    for label, settings, constants in changes + [(name, {}, each) for name, each in CONSTANTS.items()]:
        cells = []
        for name, world in WORLDS.items():
            seeds = (1, 2) if name in TARGETS else (2,)
            with patch.dict(vars(tuning), constants):
                found = means("online", world | settings, seeds)
            cells.append("{:5.2f} {:4.0%} {:5.1%} {:5.1%}".format(*found))
        print(f"  {label:18}", *cells, sep=" | ")


def choices() -> None:
    print("The two options that are choices, on real links and seeds 1001 to 1003")
    for choice in ({}, {"online.objective": "fair"}, {"online.direct": True}):
        show(", ".join(choice), "online", REAL | choice, HELD_OUT[:3])


def snapshot() -> None:
    print("A still, exact channel with Shannon's links, on seeds 101 to 130")
    for algorithm in SCHEMES:
        show("Table III", algorithm, {}, range(101, 131))


def cpu_ms(algorithm: str, seed: int, settings: dict) -> tuple[float, orchestrator.Result]:
    """For one round, with the world's measuring and scoring."""
    started_s = time.process_time()
    result = run(algorithm, seed, settings)
    return 1000 * (time.process_time() - started_s) / (
        result.timeline.rounds if result.timeline else 1
    ), result


def cost() -> None:
    print("CPU time in process, in Table III; a cell lives a round in 10 ms")
    run("online", 0, WALK | {"time.duration_ms": 20})
    for algorithm in SCHEMES:
        print(
            f"  {algorithm:9} {np.median([cpu_ms(algorithm, s, WALK)[0] for s in range(3)]):6.1f} ms a round"
        )
    print(f"  joint     {np.mean([cpu_ms('joint', s, {})[0] for s in range(10)]):6.1f} ms a snapshot")


def costs_of(algorithm: str, world: dict) -> list[float]:
    time_ms, result = cpu_ms(algorithm, 0, WALK | world | {"time.duration_ms": 200})
    tracemalloc.start()
    run(algorithm, 0, WALK | world | {"time.duration_ms": 20})
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    x2_kb, air_kb = bytes_on(result, "x2") / 1000, bytes_on(result, "uplink", "downlink") / 1000
    return [time_ms, peak_bytes / 1e6, x2_kb / result.timeline.rounds, air_kb / result.timeline.rounds]


def scaling() -> None:
    print("From the smallest cell to the largest: " + ", ".join(COSTS))
    run("online", 0, WALK | {"time.duration_ms": 20})
    figure = Figure(figsize=(11, 7.2), layout="constrained")
    for (label, worlds), panels in zip(AXES.items(), figure.subplots(len(AXES), len(COSTS)), strict=True):
        for algorithm, (colour, marker) in SCHEMES.items():
            curves = np.array([costs_of(algorithm, world) for world in worlds.values()]).T
            print(f"  {label:30} {algorithm:9}", *(f"{c[0]:6.1f} -> {c[-1]:6.1f} " for c in curves))
            for panel, curve, name in zip(panels, curves, COSTS, strict=True):
                if curve.all():  # `split` has no X2
                    panel.loglog(list(worlds), curve, color=colour, marker=marker, label=algorithm)
                if algorithm == "online":
                    linear = curve[0] * np.array(list(worlds)) / min(worlds)
                    panel.loglog(list(worlds), linear, ":", color="grey", label="linear")
                panel.set(xlabel=label, ylabel=name)
                panel.set_xticks(list(worlds), map(str, worlds))
                panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
                panel.yaxis.set_major_formatter("{x:g}")
                panel.minorticks_off()
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=80)
    print(f"  the curves are in {PICTURE}")


if __name__ == "__main__":
    sections = {each.__name__: each for each in (targets, shannon, parts, choices, snapshot, cost, scaling)}
    if not set(sys.argv[1:]) <= set(sections):
        sys.exit(__doc__)
    sys.stdout.reconfigure(line_buffering=True)
    for name in sys.argv[1:] or sections:
        sections[name]()

"""How time, memory and bytes grow with ten times the UEs or the RBs, on the in-process engine."""

import time
import tracemalloc
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import orchestrator

PICTURE = Path("results/growth.png")
SEEDS = range(3)
FACTORS = (1, 2, 5, 10)
AXES = {
    "UEs per relay (100 RBs)": lambda k: (
        8 * k,
        {"layout.cellular_per_relay": 5 * k, "layout.d2d_per_relay": 3 * k},
    ),
    "RBs (8 UEs per relay)": lambda k: (100 * k, {"radio.resource_blocks": 100 * k}),
}
MEASURES = ("time (s)", "peak memory (MB)", "bytes sent (MB)", "iterations")
STYLES = {"paper": ("#0072B2", "o"), "joint": ("#D55E00", "s")}


def measure(algorithm: str, settings: dict) -> list[float]:
    def run(seed: int) -> orchestrator.Result:
        return orchestrator.run(
            algorithm=algorithm,
            engine="inprocess",
            seed=seed,
            settings={"radio.resource_blocks": 100} | settings,
        )

    started_s = time.perf_counter()
    results = [run(seed) for seed in SEEDS]
    time_s = (time.perf_counter() - started_s) / len(SEEDS)
    tracemalloc.start()
    run(0)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    iterations = sum(result.iterations for result in results)
    sent_bytes = sum(row.bytes for result in results for row in result.messages)
    return [time_s, peak_bytes / 1e6, sent_bytes / len(SEEDS) / 1e6, iterations / len(SEEDS)]


def growth() -> None:
    print("Growth for ten times the size: " + ", ".join(MEASURES))
    figure = Figure(figsize=(11, 5.2), layout="constrained")
    for (label, point), panels in zip(AXES.items(), figure.subplots(len(AXES), len(MEASURES)), strict=True):
        sizes, settings = zip(*map(point, FACTORS), strict=True)
        for algorithm, (colour, marker) in STYLES.items():
            curves = np.array([measure(algorithm, each) for each in settings]).T
            print(
                f"  {algorithm}  {label:24}",
                *(f"{c[0]:7.2f} -> {c[-1]:7.2f} (x{c[-1] / c[0]:4.1f})" for c in curves),
            )
            for panel, curve, name in zip(panels, curves, MEASURES, strict=True):
                panel.loglog(sizes, curve, color=colour, marker=marker, label=algorithm)
                panel.loglog(sizes, curve[0] * np.array(FACTORS), ":", color="grey", label="linear")
                panel.set(xlabel=label, ylabel=name)
                panel.set_xticks(sizes, map(str, sizes))
                panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
                panel.yaxis.set_major_formatter("{x:g}")
                panel.minorticks_off()
    legend = dict(zip(*reversed(figure.axes[0].get_legend_handles_labels()), strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=3, frameon=False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=80)
    print(f"  the curves are in {PICTURE}")

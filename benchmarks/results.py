"""Measures every table of docs/results.md, and writes it there.

results.py [TABLE ...]      all by default

Finished drops are kept under results/tables, so it resumes. Delete that folder after a change to the code.
A scenario of ray-traced gains is not part of the project: name one in D2D_RAY_TRACED to measure its table.
"""

import os
import re
import sys
from functools import partial
from pathlib import Path

import orchestrator

ROOT = Path(__file__).parent.parent
PAGE, FOLDER = ROOT / "docs/results.md", ROOT / "results/tables"
SEED = 2000  # no scheme was tuned on it
DROPS, FEW_DROPS = 12, 6

SHANNON = {"time.duration_ms": 1000, "signalling.csi_error_db": 1}
REAL = SHANNON | {"preset": "real"}
FAST = {"mobility.speed_kmh": 30}
OURS, RIVALS = ["online", "split", "gathered"], ["round-robin", "pf", "max-weight", "wmmse", "fplinq"]
EVERYONE = [*OURS, *RIVALS, "oracle"]
SILENT = {"traffic.full_buffer": False}
VOICE = SILENT | {"layout.cellular_per_relay": 17, "traffic.model": "voice", "traffic.deadline_ms": 50}
FILES = SILENT | {"traffic.model": "poisson", "traffic.packet_bytes": 5000, "traffic.deadline_ms": 300}
FAILURE = {
    "layout.attach": "best",
    "mobility.handover_db": 3,
    "events": [
        {"at_ms": 300, "node": "relay-0", "action": "stop"},
        {"at_ms": 700, "node": "relay-0", "action": "start"},
    ],
}
CITY = {"channel.model": "umi", "radio.carrier_hz": 3.5e9, "layout.shape": "hexagon", "layout.relays": 19}
CITY |= {"layout.relay_distance_m": 200, "layout.coverage_radius_m": 100, "layout.attach": "best"}
CITY |= {"layout.cellular_per_relay": 2, "layout.d2d_per_relay": 1}
COLUMNS = {  # each metric's heading, scale and decimals
    "sum_rate_bps": ("Sum rate (Mbit/s)", 1e-6, 2),
    "delivered_bps": ("Delivered (Mbit/s)", 1e-6, 2),
    "share_of_oracle": ("Of `oracle` (%)", 100, 0),
    "rate_p5_bps": ("5th percentile (kbit/s)", 1e-3, 0),
    "jain_fairness": ("Jain", 1, 2),
    "floors_met_share": ("Floors (%)", 100, 1),
    "delay_p95_ms": ("Delay, p95 (ms)", 1, 0),
    "cap_outage_share": ("Outage (%)", 100, 2),
    "control_share": ("Signalling (%)", 100, 1),
}


def measured(
    world: str, settings: dict, schemes: list[str], drops: int, scenario: object = None
) -> dict[str, dict]:
    """Each scheme's row of means. Each has a folder of its own, so that tables can share drops."""
    vary = {"time.duration_ms": [settings.get("time.duration_ms", 0)]}
    rest = {key: value for key, value in settings.items() if key not in vary}
    sweep = partial(orchestrator.sweep, scenario, vary=vary, settings=rest, drops=drops, seed=SEED)
    return {scheme: sweep(schemes=[scheme], out=FOLDER / world / scheme)[0] for scheme in schemes}


def number(row: dict, metric: str, with_interval: bool = False) -> str:
    _, scale, decimals = COLUMNS[metric]
    values = [row[metric], *[row[f"{metric}_ci95"]] * with_interval]
    return " ± ".join(f"{scale * value:.{decimals}f}" for value in values if value is not None)


def rate_and_floors(row: dict) -> str:
    return f"{row['sum_rate_bps'] / 1e6:.1f}, {row['floors_met_share']:.0%}"


def markdown(header: list[str], rows: list[list[str]]) -> str:
    rule = "|---|" + "--:|" * (len(header) - 1)
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], rule, *lines[1:]])


def by_scheme(rows: dict[str, dict], left_out: tuple[str, ...] = ("delivered_bps",)) -> str:
    metrics = [
        metric for metric in COLUMNS if metric not in left_out and any(row[metric] for row in rows.values())
    ]
    lines = [
        [f"`{scheme}`", *(number(row, metric, metric == "sum_rate_bps") for metric in metrics)]
        for scheme, row in rows.items()
    ]
    return markdown(["", *(COLUMNS[metric][0] for metric in metrics)], lines)


def world(
    name: str, settings: dict, drops: int = FEW_DROPS, schemes: list[str] = EVERYONE, scenario: object = None
) -> str:
    rows, is_silent = measured(name, settings, schemes, drops, scenario), SILENT.items() <= settings.items()
    fair = measured(f"{name}-fair", settings | {"online.objective": "fair"}, ["online"], drops, scenario)[
        "online"
    ]
    for row in (fair, *rows.values()) if "oracle" in rows else ():
        key = "delivered_bps" if is_silent else "sum_rate_bps"
        row["share_of_oracle"] = row[key] / rows["oracle"][key]
    # Without a full buffer a rate counts the unused room in blocks, and says little.
    left_out = ("sum_rate_bps", "rate_p5_bps", "jain_fairness") if is_silent else ("delivered_bps",)
    table = by_scheme({"online": rows["online"], "fair": fair} | rows, left_out)
    return table.replace("`fair`", "`online`, fair")


def parts() -> str:
    mcs, isolation = {"link.mcs": "64qam"}, {"radio.enb_isolation_db": 20}
    steps = {
        "Shannon's rate": ("shannon", SHANNON),
        "An MCS chosen beforehand, and lost blocks": ("mcs", SHANNON | mcs),
        "And the eNB hears other relays at −20 dB": ("isolation", SHANNON | mcs | isolation),
        "And signalling takes its air: `--preset real`": ("real", REAL),
    }
    lines = [
        [
            label,
            rate_and_floors(measured(name, settings, ["online"], DROPS)["online"]),
            rate_and_floors(measured(f"{name}-fast", settings | FAST, ["online"], DROPS)["online"]),
        ]
        for label, (name, settings) in steps.items()
    ]
    return markdown(["Mbit/s, floors met", "3 km/h", "30 km/h"], lines)


def iterating() -> str:
    worlds = {
        "A snapshot with `--preset real`": ("still-real", {"preset": "real"}, DROPS),
        "3 km/h on Shannon's links": ("shannon", SHANNON, DROPS),
        "3 km/h on real links, with free signalling": (
            "free",
            REAL | {"signalling.air_efficiency": None},
            FEW_DROPS,
        ),
        "3 km/h with `--preset real`": ("charged", REAL, FEW_DROPS),
    }
    schemes = ["paper", "joint"]
    lines = [
        [label, *map(rate_and_floors, measured(name, settings, schemes, drops).values())]
        for label, (name, settings, drops) in worlds.items()
    ]
    return markdown(["Mbit/s, floors met", *(f"`{scheme}`" for scheme in schemes)], lines)


def snapshot() -> str:
    return by_scheme(measured("still", {}, ["paper", "paper-max-rate", "joint", "central", "direct"], DROPS))


def files() -> str:
    loads, lines = (0.25, 0.5, 0.75), {scheme: [f"`{scheme}`"] for scheme in EVERYONE}
    for load in loads:
        demand = {"demand.cellular_bps": load * 128e3, "demand.d2d_bps": load * 256e3}
        for scheme, row in measured(f"files-{load}", REAL | FILES | demand, EVERYONE, FEW_DROPS).items():
            lines[scheme].append(f"{row['delivered_bps'] / 1e6:.2f}, {row['delay_p95_ms']:.0f} ms")
    return markdown(["Offered (Mbit/s)", *(f"{4.224 * load:.2f}" for load in loads)], [*lines.values()])


TABLES = {
    "parts": parts,
    "walking": partial(world, "real", REAL, DROPS),
    "driving": partial(world, "real-fast", REAL | FAST, DROPS),
    "seven": partial(world, "seven", REAL | {"layout.relays": 7}),
    "voice": partial(world, "voice", REAL | VOICE),
    "files": files,
    "failure": partial(world, "failure", REAL | FAILURE),
    "city": partial(world, "city", REAL | CITY, FEW_DROPS, ["online", "pf", "max-weight", "wmmse"]),
    "streets": partial(
        world,
        "streets",
        REAL | {"time.duration_ms": 4000},
        FEW_DROPS,
        ["online", *RIVALS],
        ROOT / "examples/streets/scenario.toml",
    ),
    "iterating": iterating,
    "snapshot": snapshot,
}
if ray_traced := os.environ.get("D2D_RAY_TRACED"):
    TABLES["ray-traced"] = partial(world, "ray-traced", REAL | {"time.duration_ms": 400}, scenario=ray_traced)

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(TABLES):
        sys.exit(__doc__)
    for name in sys.argv[1:] or TABLES:
        print(name, table := TABLES[name](), sep="\n", flush=True)
        marked = re.compile(rf"(<!-- {name} -->\n)(\|.*\n)*")
        PAGE.write_text(marked.sub(lambda found, table=table: f"{found[1]}{table}\n", PAGE.read_text()))

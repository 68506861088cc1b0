"""A cell that takes milliseconds, and what the tests of sweeps share."""

import csv
import json

from orchestrator.commands.sweep import run_sweep
from orchestrator.studies.grid import parse_vary
from orchestrator.studies.sweep import Sweep
from orchestrator.studies.workers import Workers

SETTINGS = (
    *("layout.relays=2", "layout.cellular_per_relay=2", "layout.d2d_per_relay=1"),
    "radio.resource_blocks=4",
)
OPTIONS = [word for setting in SETTINGS for word in ("--set", setting)]
VARY = "layout.d2d_distance_m=40,120"
COMMAND_LINE = ["sweep", *OPTIONS, "--vary", VARY, "--schemes", "paper", "--plot", "sum_rate_bps"]
ONE_PROCESS = Workers(1)


def sweep_here(out, *vary, **changes):
    """In this process. With no changes, the same sweep as COMMAND_LINE."""
    usual = {"schemes": ("paper",), "drops": 2, "settings": SETTINGS, "plots": ["sum_rate_bps"]}
    return run_sweep(Sweep(parse_vary(vary or [VARY]), **usual | changes), out, ONE_PROCESS)


def read_csv(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def journal_lines(out):
    path = out / "journal.jsonl"
    return path.read_bytes().split(b"\n")[:-1] if path.exists() else []


def journal_drops(out):
    return [(json.dumps(entry["point"]), entry["drop"]) for entry in map(json.loads, journal_lines(out))]


def tables(out):
    return [(out / name).read_bytes() for name in ("drops.csv", "flows.csv", "summary.csv")]


# It has no __main__ guard. Its argument, if any, is the address of a Dask scheduler.
OWN_SCRIPT = {
    "helper.py": "def tripled(x):\n    return 3 * x\n",
    "own.py": """
from dataclasses import replace
from agents.algorithms import joint

ALGORITHM = replace(joint.ALGORITHM, measures_direct=lambda options: False)
""",
    "script.py": f"""
import functools, json, sys
import numpy as np
import helper, orchestrator

print("started", flush=True)

@functools.cache
def faint_w(depth):
    return faint_w(depth - 1) if depth else 1e-9

def mine(cell):
    power_w = np.zeros(cell.ue_cap_w.shape)
    power_w[0, 0] = helper.tripled(faint_w(2))
    return power_w, power_w

where = {{"scheduler": sys.argv[1]}} if sys.argv[1:] else {{"workers": 2}}
settings = dict(setting.split("=") for setting in {SETTINGS})
schemes, vary = [mine, "own.py:ALGORITHM", "joint"], {{"time.duration_ms": [300]}}
rows = orchestrator.sweep(vary=vary, schemes=schemes, drops=2, settings=settings, out="out", **where)
print(json.dumps(rows))
""",
}

"""A scheme's row for one drop, in plain Python numbers. metrics.py names the columns."""

import math

from agents.radio import Bools, Floats
from orchestrator.play.result import Result
from orchestrator.results.summary import traffic_totals
from orchestrator.studies.metrics import BROKEN, Row
from orchestrator.world.cell import Cell


def result_row(result: Result) -> Row:
    """A "warning" holds for the whole study, and a "note" for this scheme."""
    row: Row = _agents_row(result) if result.agents else {"status": "solved"}
    row |= rates_row(result.cell, result.rate_bps, result.floor_met)
    row["ue_power_w"], row["relay_power_w"] = result.mean_ue_power_w, result.mean_relay_power_w
    row["cap_outage_share"] = result.cap_outage_share
    row["signalling_ms"] = result.signalling_ms
    row["d2d_delays_s"] = [
        s if math.isfinite(s) else None for s in result.delay_s[result.cell.is_d2d].tolist()
    ]
    notes = [f"{BROKEN} on drop {result.drop}: {text}." for text in result.violations[:1]]
    for warning in result.warnings[len(result.cell.warnings) :]:
        if result.history and result.history.spans:
            row["warning"] = warning
        else:
            notes.append(warning)
    return row | ({"note": text} if (text := " ".join([*notes, result.note]).strip()) else {})


def _agents_row(result: Result) -> Row:
    return {
        "status": result.status,
        "iterations": result.iterations,
        "converged_share": int(result.status == "converged"),
        "believed_rate_bps": [round(rate_bps) for rate_bps in result.believed_rate_bps.tolist()],
        **traffic_totals(result.messages),
    }


def rates_row(cell: Cell, rate_bps: Floats, met: Bools) -> Row:
    is_d2d = cell.is_d2d
    return {
        "sum_rate_bps": float(rate_bps.sum()),
        "floors_met_share": float(met.mean()),
        "cellular_floors_met_share": None if is_d2d.all() else float(met[~is_d2d].mean()),
        "mean_rate_bps": float(rate_bps.mean()),
        "d2d_rate_bps": float(rate_bps[is_d2d].mean()) if is_d2d.any() else None,
        "jain_fairness": jain_fairness(rate_bps),
    }


def jain_fairness(rate_bps: Floats) -> float | None:
    """(Σr)² / (F·Σr²) over the flows' rates, (F,); None if nobody has a rate."""
    squares = float((rate_bps**2).sum())
    return float(rate_bps.sum()) ** 2 / (len(rate_bps) * squares) if squares else None

"""A scheme's row for one drop, in plain Python numbers. metrics.py names the columns."""

import math
from collections import Counter

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.input import Scenario
from orchestrator.play.result import Result
from orchestrator.results.summary import traffic_totals
from orchestrator.studies.flows import packed_flows
from orchestrator.studies.metrics import BROKEN, Row
from orchestrator.world.cell import Cell

_DELAY_PARTS = 200


def result_row(result: Result) -> Row:
    """A "warning" holds for the whole study, and a "note" for this scheme."""
    row: Row = _agents_row(result) if result.agents else {"status": "solved"}
    row |= rates_row(result.cell, result.rate_bps, result.floor_met, _flow_figures(result), _delays(result))
    row["ue_power_w"], row["relay_power_w"] = result.mean_ue_power_w, result.mean_relay_power_w
    row["cap_outage_share"] = result.cap_outage_share
    row["signalling_ms"] = result.signalling_ms
    row["delivered_bps"] = float(result.delivered_bps.sum())
    row["bler"] = result.timeline.bler if result.timeline else None
    row["control_share"] = result.timeline.control_share if result.timeline else None
    row["delay_p95_ms"] = _finite(result.delays.quantiles_ms([0.95]))[0] if result.delays else None
    row["d2d_delays_s"] = _finite(result.delay_s[result.cell.is_d2d])
    if (findings := result.discovery) and findings.wait_ms.size:
        row["pool_share"], row["discovered_share"] = (
            findings.pool_share,
            float(np.isfinite(findings.wait_ms).mean()),
        )
        # Leaving out a drop that never got there would flatter the mean, so it counts with its duration.
        row["discovery_p95_ms"] = min(findings.wait_quantile_ms(0.95), result.scenario.time.duration_ms)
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


def rates_row(
    cell: Cell, rate_bps: Floats, met: Bools, more: Row | None = None, delays: Row | None = None
) -> Row:
    """`more` has further columns for the flows."""
    is_d2d = cell.is_d2d
    columns = {
        "flow": [flow.id for flow in cell.flows],
        "relay": [cell.relays[relay] for relay in cell.relay_of],
        "is_d2d": is_d2d.tolist(),
        "required_bps": cell.required_bps.tolist(),
        "rate_bps": rate_bps.tolist(),
        "floor_met": met.tolist(),
    }
    return {
        "sum_rate_bps": float(rate_bps.sum()),
        "floors_met_share": float(met.mean()),
        "cellular_floors_met_share": None if is_d2d.all() else float(met[~is_d2d].mean()),
        "mean_rate_bps": float(rate_bps.mean()),
        "d2d_rate_bps": float(rate_bps[is_d2d].mean()) if is_d2d.any() else None,
        "jain_fairness": jain_fairness(rate_bps),
        "rate_p5_bps": float(np.percentile(rate_bps, 5)),
        "flows": packed_flows(columns | (more or {}), delays),
    }


def _flow_figures(result: Result) -> Row:
    figures = {
        "on_time_share": result.on_time_share,
        "delay_ms": 1000 * result.delay_s,
        "delivered_bps": result.delivered_bps,
        "bler": result.bler if result.blocks else None,
        **{f"delay_{name}_ms": values for name, values in (result.delay_ms or {}).items() if name != "mean"},
    }
    return {name: _finite(values) for name, values in figures.items() if values is not None}


def _delays(result: Result) -> Row | None:
    """Over all the cell's traffic: the packets that were delivered, in equal parts, and those dropped."""
    if not (delays := result.delays):
        return None
    delays_ms = delays.quantiles_ms(((np.arange(_DELAY_PARTS) + 0.5) / _DELAY_PARTS).tolist())
    parts = Counter(float(f"{delay_ms:.3g}") for delay_ms in delays_ms if not np.isnan(delay_ms))
    counts = [float(f"{delays.delivered * count / _DELAY_PARTS:.5g}") for count in parts.values()]
    of = "packets" if has_packets(result.scenario) else "bits"
    return {"of": of, "ms": list(parts), "counts": counts, "dropped": delays.dropped}


def has_packets(scenario: Scenario) -> bool:
    return any(scenario.traffic_of(is_d2d=is_d2d).model != "steady" for is_d2d in (False, True))


def _finite(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def jain_fairness(rate_bps: Floats) -> float | None:
    """(Σr)² / (F·Σr²) over the flows' rates, (F,); None if nobody has a rate."""
    squares = float((rate_bps**2).sum())
    return float(rate_bps.sum()) ** 2 / (len(rate_bps) * squares) if squares else None

"""Means over drops, with 95% confidence intervals by Student's t."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from orchestrator.play.schemes import bounded_by
from orchestrator.studies.metrics import BROKEN, IMPOSSIBLE, NOT_APPLICABLE, PER_DROP, SUMMARY_COLUMNS, Row


class Estimate(NamedTuple):
    value: float | None = None
    ci95: float | None = None  # half the interval's width; None from a single drop

    def columns(self, name: str) -> Row:
        return {name: self.value, f"{name}_ci95": self.ci95}


def mean(values: Sequence[float]) -> Estimate:
    if len(values) < 2:
        return Estimate(float(values[0])) if values else Estimate()
    from scipy.special import stdtrit  # slow to load, and `run` has no use for it

    centre, count = statistics.fmean(values), len(values)
    variance = math.fsum((value - centre) ** 2 for value in values) / (count - 1)
    return Estimate(centre, float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count))


def ratio(values: Sequence[float], references: Sequence[float]) -> Estimate:
    """The ratio of two means over the same drops, by the delta method. None if the reference is zero."""
    reference = mean(references).value
    if not reference:
        return Estimate()
    share = statistics.fmean(values) / reference
    residuals = [(value - share * other) / reference for value, other in zip(values, references, strict=True)]
    return Estimate(share, mean(residuals).ci95)


def gain_percent(values: Sequence[float], references: Sequence[float]) -> Estimate:
    """Eq. 41: (R_prop − R_ref) / R_ref in percent, from one rate of each for every drop."""
    share, ci95 = ratio(values, references)
    return Estimate(None if share is None else 100 * (share - 1), ci95 and 100 * ci95)


def column(rows: Sequence[Row], name: str) -> list[float]:
    return [row[name] for row in rows if row.get(name) is not None]


def summarise(drops: Mapping[str, Sequence[Row]]) -> list[Row]:
    """A row of SUMMARY_COLUMNS for each scheme, from its rows on the same drops."""
    central_bps = column(drops.get("central", ()), "sum_rate_bps")
    summary = []
    for scheme, rows in drops.items():
        sum_rate_bps = column(rows, "sum_rate_bps")
        line: Row = {"scheme": scheme, "drops": len(sum_rate_bps)}
        for name in PER_DROP:
            # Drops from a version that did not measure it would be missing from the mean.
            in_all = all(name in row for row in rows if "sum_rate_bps" in row)
            line |= mean(column(rows, name) if in_all else []).columns(name)
        comparable = len(sum_rate_bps) == len(central_bps) and not bounded_by(scheme)
        line |= (ratio(sum_rate_bps, central_bps) if comparable else Estimate()).columns("share_of_central")
        line["note"] = _note(rows)
        summary.append({name: line[name] for name in SUMMARY_COLUMNS})
    return summary


def _note(rows: Sequence[Row]) -> str | None:
    """The first drop's that has one. A broken constraint goes before all else."""
    noted = [row for row in rows if "note" in row]
    if broken := [str(row["note"]) for row in noted if row["note"].startswith(BROKEN)]:
        return broken[0] + (f" {len(broken):,} of {len(rows):,} drops break one." if len(rows) > 1 else "")
    if not noted:
        return None
    status, note = noted[0]["status"], str(noted[0]["note"])
    return f"{status}: {note}" if status in (IMPOSSIBLE, NOT_APPLICABLE) else note

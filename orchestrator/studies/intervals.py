"""Means over drops, and paired differences, with 95% confidence intervals by Student's t."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from orchestrator.errors import InputError
from orchestrator.input.complaints import shown, suggestion
from orchestrator.play.schemes import bounded_by
from orchestrator.studies.metrics import (
    BROKEN,
    IMPOSSIBLE,
    NOT_APPLICABLE,
    PER_DROP,
    SHARES,
    SUMMARY_COLUMNS,
    Measured,
    Row,
)
from orchestrator.studies.notices import far_above, with_fairness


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


def summarise(measured: Sequence[Measured]) -> list[Row]:
    """A row for each point and scheme: the varied keys, and then SUMMARY_COLUMNS."""
    summary = []
    for point in measured:
        lines: list[Row] = [
            _means(point, scheme, rows) | {"note": _note(rows)} for scheme, rows in point.rows.items()
        ]
        outages = [line for line in lines if line["cap_outage_share"] is not None]
        least = min(outages, key=lambda line: line["cap_outage_share"], default={})
        for line in (line for line in outages if far_above(line, least)):
            line["note"] = with_fairness(line["note"], line, least)
        summary += lines
    return summary


def differences(measured: Sequence[Measured], reference: object) -> list[Row]:
    """Rows like a summary's, of each other scheme less the reference, with its name under "against".

    The difference is taken drop by drop, so its interval leaves out what the drops have in common.
    """
    check_reference(reference, list(measured[0].rows))
    found = []
    for point in measured:
        lines = {line["scheme"]: line for line in summarise([point])}
        base = lines.pop(name := str(reference))
        for scheme, line in lines.items():
            rows = list(map(_difference, point.rows[scheme], point.rows[name]))
            own = _note(point.rows[scheme if base["drops"] else name])
            note = with_fairness(own, line, base) if far_above(line, base) or far_above(base, line) else own
            found.append(_means(point, scheme, rows) | {"note": note, "against": name})
    return found


def check_reference(reference: object, schemes: Sequence[str]) -> None:
    if reference not in schemes:
        mend = suggestion(str(reference), schemes)
        raise InputError(f"against: {shown(reference)} is not among the schemes. {mend}")
    if len(schemes) == 1:
        raise InputError(f"against: {reference} is the only scheme. Add another to set against it.")


def basis_of(summary: Sequence[Row]) -> str:
    """What its numbers are, for a heading."""
    counts = [line["drops"] for line in summary if line["drops"]] or [0]
    drops = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
    what = f"differences from {name}" if (name := summary[0].get("against")) else ""
    if max(counts) <= 1:
        return f"One drop's {what}" if what else "One drop"
    return f"{f'Mean {what} over' if what else 'Means of'} {drops} drops with 95% confidence intervals"


def _means(point: Measured, scheme: str, rows: Sequence[Row]) -> Row:
    sum_rate_bps = column(rows, "sum_rate_bps")
    line: Row = {"scheme": scheme, "drops": len(sum_rate_bps), "note": None}
    for name in PER_DROP:
        # Drops from a version that did not measure it would be missing from the mean.
        in_all = all(name in row for row in rows if "sum_rate_bps" in row)
        line |= mean(column(rows, name) if in_all else []).columns(name)
    for name, reference in SHARES.items():
        reference_bps = column(point.rows.get(reference, ()), "sum_rate_bps")
        comparable = len(sum_rate_bps) == len(reference_bps) and not bounded_by(scheme)
        line |= (ratio(sum_rate_bps, reference_bps) if comparable else Estimate()).columns(name)
    return {**point.changes, **{name: line[name] for name in SUMMARY_COLUMNS}}


def _difference(row: Row, base: Row) -> Row:
    return {
        name: None if None in (row[name], base[name]) else row[name] - base[name]
        for name in PER_DROP
        if name in row and name in base
    }


def _note(rows: Sequence[Row]) -> str | None:
    """The first drop's that has one. A broken constraint goes before all else."""
    noted = [row for row in rows if "note" in row]
    if broken := [str(row["note"]) for row in noted if row["note"].startswith(BROKEN)]:
        return broken[0] + (f" {len(broken):,} of {len(rows):,} drops break one." if len(rows) > 1 else "")
    if not noted:
        return None
    status, note = noted[0]["status"], str(noted[0]["note"])
    return f"{status}: {note}" if status in (IMPOSSIBLE, NOT_APPLICABLE) else note

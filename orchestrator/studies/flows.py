"""Each flow's own figures, and the distributions that are drawn from them.

They far outweigh the rest of a drop's row. So a row holds them as one packed text, in the
journal and in memory alike, and they are unpacked a drop at a time.
"""

import base64
import json
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from agents.radio import Floats
from orchestrator.studies.metrics import Measured, Row

# Scripts rely on their order: add a new one at the end.
FLOW_COLUMNS = (
    *("flow", "relay", "is_d2d", "required_bps", "rate_bps", "floor_met", "on_time_share", "delay_ms"),
    *("delivered_bps", "bler", "delay_p50_ms", "delay_p95_ms", "delay_p99_ms"),
)
DISTRIBUTIONS = ("rate_bps", "delivered_bps", "delay_ms")


class Cdf(NamedTuple):
    """`shares` of the whole lie at or below `values`. What never arrives keeps the last share under 1."""

    values: Floats
    shares: Floats
    of: str  # "flows", "packets" or "bits"


def packed_flows(columns: Mapping[str, Sequence[object]], delays: Row | None = None) -> str:
    """`columns` are some of FLOW_COLUMNS, and `delays` has the keys `of`, `ms`, `counts` and `dropped`."""
    text = json.dumps({"columns": columns, "delays": delays}, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), 9)).decode()


def is_intact(row: Row) -> bool:
    try:
        return "flows" not in row or bool(_inflated(row))
    except (zlib.error, ValueError, TypeError):
        return False


def _inflated(row: Row) -> bytes:
    return zlib.decompress(base64.b64decode(row["flows"]))


def _unpacked(row: Row) -> Any:
    return json.loads(_inflated(row))


def flow_rows(measured: Sequence[Measured]) -> Iterator[Row]:
    """One for each point, scheme, drop and flow."""
    for point in measured:
        for scheme, rows in point.rows.items():
            for drop, row in zip(point.drops, rows, strict=True):
                columns = _unpacked(row)["columns"] if "flows" in row else {}
                place = {**point.changes, "scheme": scheme, "drop": drop, **dict.fromkeys(FLOW_COLUMNS)}
                for values in zip(*columns.values(), strict=True):
                    yield place | dict(zip(columns, values, strict=True))


def missing_flows(measured: Sequence[Measured]) -> str | None:
    """In words, if some drops lack theirs."""
    rows = [
        row for point in measured for rows in point.rows.values() for row in rows if "sum_rate_bps" in row
    ]
    if not (missing := sum("flows" not in row for row in rows)):
        return None
    return (
        f"{missing:,} of {len(rows):,} stored results are from a version that kept no flows, so theirs are "
        "missing. To get them, run the sweep into a new folder."
    )


def cdf(rows: Sequence[Row], name: str) -> Cdf | None:
    """Of one of DISTRIBUTIONS, with all these drops pooled. None if they have no such figure.

    Delay is that of every packet or bit in time, and in a snapshot each flow's by eq. 40.
    """
    counts, never, of = Counter[float](), 0.0, "flows"
    for flows in (_unpacked(row) for row in rows if "flows" in row):
        if name == "delay_ms" and (delays := flows["delays"]):
            counts.update(dict(zip(delays["ms"], delays["counts"], strict=True)))
            never, of = never + delays["dropped"], delays["of"]
        elif values := flows["columns"].get(name):
            counts.update(value for value in values if value is not None)
            never += values.count(None)
    if not (total := counts.total() + never):
        return None
    values = sorted(counts)
    return Cdf(np.array(values, dtype=float), np.cumsum([counts[value] for value in values]) / total, of)

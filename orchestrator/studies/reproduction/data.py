"""The rows of each figure's CSV, from a finished study."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from orchestrator.studies.intervals import Estimate, column, gain_percent, mean, ratio
from orchestrator.studies.metrics import IMPOSSIBLE, ZERO_REFERENCE, Row
from orchestrator.studies.reproduction.plan import DELIVERED, REFERENCES, RELAYED, RUNS, Plan, Reference, Run
from orchestrator.studies.study import Point, Study

TRAFFIC = ("air_messages", "air_bytes", "x2_messages", "x2_bytes")


def figure_rows(plan: Plan, study: Study) -> dict[str, list[Row]]:
    """By the figure's name."""
    return {
        "fig5": list(_convergence(plan, study)),
        "fig6": list(_d2d_rates(plan, study, REFERENCES)),
        "fig7": list(_gains_and_bounds(plan, study)),
        "fig8": list(_gain_grid(study, "d2d_radius_m", plan.by_radius())),
        "fig9": list(_gain_grid(study, "pairs", plan.by_pairs())),
        "fig10": list(_delay_ccdf(plan, study)),
        "messages": list(_traffic(plan, study)),
        "direct-power": list(_d2d_rates(plan, study, plan.references())),
        "crossover": list(_crossovers(plan, study)),
        "direct-or-relayed": list(_choices(plan, study)),
    }


def values(study: Study, point: Point, scheme: str, name: str = "d2d_rate_bps") -> list[float]:
    return column(study.rows(point, scheme), name)


def crossover_m(distances_m: Sequence[float], lead_bps: Sequence[float]) -> tuple[float | None, str | None]:
    """Where relaying's lead over direct turns positive for good, by linear interpolation; or why nowhere."""
    behind = [index for index, lead in enumerate(lead_bps) if lead <= 0]
    if not behind:
        return None, f"below {distances_m[0]:g} m"
    if behind[-1] == len(lead_bps) - 1:
        return None, f"none up to {distances_m[-1]:g} m"
    (near_m, far_m), (before, after) = (row[behind[-1] : behind[-1] + 2] for row in (distances_m, lead_bps))
    return near_m + (far_m - near_m) * before / (before - after), None


def pair_delays_s(plan: Plan, study: Study, scheme: str) -> list[float]:
    """Sorted, over Fig. 10's grid; inf for a pair with no rate."""
    rows = [row for point in plan.for_delay() for row in study.rows(point, scheme)]
    return sorted(math.inf if s is None else s for row in rows for s in row.get("d2d_delays_s", ()))


def by_iteration(study: Study, point: Point, scheme: str) -> list[list[float]]:
    """Each drop's believed sum rate after each iteration. A run that has ended keeps its last rate."""
    traces = [row["believed_rate_bps"] for row in study.rows(point, scheme)]
    return [[trace[min(at, len(trace) - 1)] for trace in traces] for at in range(max(map(len, traces)))]


def _named(case: Run | Reference) -> Row:
    """The columns that say whose rates a row has, in a table of both kinds."""
    blank = {"scheme": "direct", "ue_ue_path_loss": "", "direct_rules": "", "rates": DELIVERED, "max_sum": ""}
    return blank | case.columns()


def _convergence(plan: Plan, study: Study) -> Iterator[Row]:
    for scheme, (ues, point) in product(RELAYED, plan.by_size().items()):
        delivered = mean(values(study, point, scheme, "mean_rate_bps")).columns("final_delivered_rate_bps")
        for iteration, rates_bps in enumerate(by_iteration(study, point, scheme)):
            believed = mean([rate_bps / ues for rate_bps in rates_bps])
            place = {"scheme": scheme, "ues": ues, "iteration": iteration, "drops": len(rates_bps)}
            yield place | believed.columns("believed_rate_bps") | delivered


def _d2d_rates(plan: Plan, study: Study, references: Sequence[Reference]) -> Iterator[Row]:
    cases: list[Run | Reference] = [*RUNS, *references]
    for case, (apart_m, point) in product(cases, plan.by_distance().items()):
        rates_bps = values(study, point, case.key)
        yield _named(case) | {
            "direct_power_dbm": case.power_dbm if isinstance(case, Reference) else None,
            "d2d_distance_m": apart_m,
            "drops": len(rates_bps),
            **mean(rates_bps).columns("d2d_rate_bps"),
        }


def gain(study: Study, point: Point, scheme: str, reference: Reference) -> Row:
    relayed_bps = values(study, point, scheme)
    found = gain_percent(relayed_bps, values(study, point, reference.key))
    note = None if found.value is not None else ZERO_REFERENCE if relayed_bps else IMPOSSIBLE
    return {"drops": len(relayed_bps), **found.columns("gain_percent"), "note": note}


def _gains_and_bounds(plan: Plan, study: Study) -> Iterator[Row]:
    for reference, run, (apart_m, point) in product(REFERENCES, RUNS, plan.by_distance().items()):
        bound = gain(study, point, run.bound_key, reference)
        sums_bps = (values(study, point, key, "sum_rate_bps") for key in (run.key, run.bound_key))
        yield {
            **reference.columns(),
            **run.columns(),
            "d2d_distance_m": apart_m,
            **gain(study, point, run.key, reference),
            **Estimate(bound["gain_percent"], bound["gain_percent_ci95"]).columns("bound_gain_percent"),
            **ratio(*sums_bps).columns("sum_rate_share_of_bound"),
        }


def _gain_grid(study: Study, name: str, points: Mapping[tuple[int, int], Point]) -> Iterator[Row]:
    for reference, run, ((value, apart_m), point) in product(REFERENCES, RUNS, points.items()):
        place = {**reference.columns(), **run.columns(), name: value, "d2d_distance_m": apart_m}
        yield place | gain(study, point, run.key, reference)


def _delay_ccdf(plan: Plan, study: Study) -> Iterator[Row]:
    """Footnote 7, over pairs. One that is not served waits for ever, so it stays in every share."""
    cases: list[Run | Reference] = [*RUNS, *REFERENCES]
    for case in cases:
        delays_s = pair_delays_s(plan, study, case.key)
        for count, delay_s in enumerate(filter(math.isfinite, delays_s), 1):
            share_above = 1 - count / len(delays_s)
            yield _named(case) | {"pairs": len(delays_s), "delay_s": delay_s, "share_above": share_above}


def _traffic(plan: Plan, study: Study) -> Iterator[Row]:
    for ((varied, value), point), scheme in product(plan.for_traffic().items(), RELAYED):
        row: Row = {"varied": varied, "value": value, "scheme": scheme, "drops": len(point.drops)}
        for name in (*TRAFFIC, "iterations"):
            row |= mean(values(study, point, scheme, name)).columns(name)
        yield row


def _crossovers(plan: Plan, study: Study) -> Iterator[Row]:
    points = plan.by_distance().values()
    for reference, run in product(plan.references(), RUNS):
        lead_bps = [
            math.fsum(values(study, point, run.key)) - math.fsum(values(study, point, reference.key))
            for point in points
        ]
        distance_m, note = crossover_m(plan.distances_m, lead_bps)
        place = {**reference.columns(), "direct_power_dbm": reference.power_dbm, **run.columns()}
        yield place | {"drops": plan.line_drops, "crossover_m": distance_m, "note": note}


def _choices(plan: Plan, study: Study) -> Iterator[Row]:
    for apart_m, point in plan.for_choice().items():
        relayed, free = point.schemes
        rates_bps = (values(study, point, scheme, "sum_rate_bps") for scheme in (free, relayed))
        row: Row = {"d2d_distance_m": apart_m, "drops": len(point.drops), "duration_ms": plan.choice_ms}
        row |= mean(values(study, point, free, "direct_share")).columns("direct_share")
        row |= gain_percent(*rates_bps).columns("gain_percent")
        for name in ("sum_rate_bps", "floors_met_share", "cap_outage_share"):
            row |= mean(values(study, point, free, name)).columns(name)
            row |= mean(values(study, point, relayed, name)).columns(f"relayed_{name}")
        yield row

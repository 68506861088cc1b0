"""The numbers that bear on each claim: first those of the figures, then the theorems and the costs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from statistics import fmean, median

from orchestrator.studies.intervals import Estimate, gain_percent, mean, ratio
from orchestrator.studies.metrics import METRICS, Row
from orchestrator.studies.reproduction import claims
from orchestrator.studies.reproduction.claims import READING, Finding, finding, percent
from orchestrator.studies.reproduction.data import by_iteration, gain, pair_delays_s, values
from orchestrator.studies.reproduction.plan import (
    ALL_RUNS,
    FORMS,
    PAPER_RUNS,
    PAPERS,
    REFERENCES,
    REPAIRED,
    REPAIRED_RUNS,
    RUNS,
    Plan,
    Run,
)
from orchestrator.studies.study import Study

_PAPER = Run("paper")


def figure_findings(plan: Plan, study: Study, figures: Mapping[str, Sequence[Row]]) -> Iterator[Finding]:
    yield from _convergence(plan, study)
    yield from _rate_by_size(plan, study)
    yield from _gains(plan, study)
    yield from _table_iii(plan, study)
    yield from _crossovers(plan, figures["crossover"])
    yield from _shares_of_bound(plan, study)
    yield from _delays(plan, study)


def _convergence(plan: Plan, study: Study) -> Iterator[Finding]:
    """Over all the sizes of Fig. 5."""
    points = plan.by_size().values()
    for run in REPAIRED_RUNS:
        level_from = max(_level_from(by_iteration(study, point, run.key)) for point in points)
        measure, in_time = "Iteration from which it is level, at the latest", (0, claims.LEVEL_BY_ITERATION)
        yield finding(
            claims.CONVERGES, measure, level_from, in_time, scope="a test of the mean", **_formless(run)
        )
    for run in REPAIRED_RUNS:
        settled = 100 * fmean(
            one for point in points for one in values(study, point, run.key, "converged_share")
        )
        enough = claims.NEARLY_ALL_PERCENT, math.inf
        yield finding(
            claims.CONVERGES,
            "Runs that settle (%)",
            settled,
            enough,
            scope="a test of each run",
            **_formless(run),
        )


def _level_from(rates_bps: Sequence[Sequence[float]]) -> int:
    curve = [fmean(by_drop) for by_drop in rates_bps]
    off = [
        at for at, rate in enumerate(curve) if 100 * abs(rate - curve[-1]) > claims.LEVEL_PERCENT * curve[-1]
    ]
    return max(off, default=-1) + 1


def _rate_by_size(plan: Plan, study: Study) -> Iterator[Finding]:
    sizes = plan.by_size()
    ends = min(sizes), max(sizes)
    for run in REPAIRED_RUNS:
        few, many = ([r / 1e3 for r in values(study, sizes[ues], run.key, "mean_rate_bps")] for ues in ends)
        yield finding(claims.FALLS, f"Rate per UE (kbit/s), {ends[0]} UEs", mean(few), **_formless(run))
        measure = f"Change (%) from {ends[0]} to {ends[1]} UEs"
        yield finding(claims.FALLS, measure, gain_percent(many, few), (-math.inf, 0), **_formless(run))


def _formless(run: Run) -> Row:
    return run.columns() | {"max_sum": ""}


def _reading(row: Row) -> Row:
    return {name: row[name] for name in ("scheme", "note", *READING) if name in row}


def _gains(plan: Plan, study: Study) -> Iterator[Finding]:
    on_gain = claims.FAR, claims.WINS, claims.DISTANT, claims.DENSE
    for claim, (case, point) in zip(on_gain, plan.for_verdicts().items(), strict=True):
        for reference, run in product(REFERENCES, ALL_RUNS):
            row = gain(study, point, run.key, reference) | run.columns() | reference.columns()
            found = Estimate(row["gain_percent"], row["gain_percent_ci95"])
            yield finding(claim, f"Gain (%), {case}", found, (0, math.inf), **_reading(row))


def _crossovers(plan: Plan, rows: Sequence[Row]) -> Iterator[Finding]:
    for power_dbm, row in product((max(plan.direct_powers_dbm), min(plan.direct_powers_dbm)), rows):
        if row["direct_power_dbm"] == power_dbm:
            measure = f"Crossover (m), direct at {power_dbm} dBm"
            yield finding(claims.WINS, measure, Estimate(row["crossover_m"]), **_reading(row))


def _table_iii(plan: Plan, study: Study) -> Iterator[Finding]:
    """The rates behind the gain, and the floors, which it does not show."""
    relayed = [(run.key, run.columns()) for run in ALL_RUNS]
    direct = [(each.key, {"scheme": "direct", **each.columns()}) for each in REFERENCES]
    for name, cases in (
        ("d2d_rate_bps", relayed + direct),
        ("floors_met_share", relayed + direct),
        ("cellular_floors_met_share", direct),
    ):
        label, scale, _ = METRICS[name]
        for key, columns in cases:
            estimate = mean([scale * value for value in values(study, plan.table_iii(), key, name)])
            yield finding(claims.FAR, label, estimate, **columns)


def _shares_of_bound(plan: Plan, study: Study) -> Iterator[Finding]:
    """The bound is on the sum rate, and the paper's figure sets the pairs' rates side by side."""
    scopes = {"sum_rate_bps": "a test of the sum rate", "d2d_rate_bps": "a test of the pairs' rate"}
    for (name, scope), run in product(scopes.items(), ALL_RUNS):
        share = percent(
            ratio(*(values(study, plan.table_iii(), key, name) for key in (run.key, run.bound_key)))
        )
        close = claims.CLOSE_PERCENT, math.inf
        yield finding(claims.CLOSE, "Share of its own bound (%)", share, close, scope=scope, **run.columns())


def _delays(plan: Plan, study: Study) -> Iterator[Finding]:
    named = {run.key: run.columns() for run in RUNS}
    named |= {each.key: {"scheme": "direct", **each.columns()} for each in REFERENCES}
    median_ms = {}
    for key, columns in named.items():
        delays_s = pair_delays_s(plan, study, key)
        served_ms = [1e3 * s for s in delays_s if math.isfinite(s)]
        median_ms[key] = median(served_ms)
        yield finding(
            claims.DELAY, "Pairs with any rate (%)", 100 * len(served_ms) / len(delays_s), **columns
        )
        yield finding(claims.DELAY, "Their median delay (ms)", median_ms[key], **columns)
    about = claims.CLAIMED_DELAY_MS / 2, 2 * claims.CLAIMED_DELAY_MS
    for each, run in product(REFERENCES, RUNS):
        added_ms = median_ms[run.key] - median_ms[each.key]
        yield finding(
            claims.DELAY, "Added to the median (ms)", added_ms, about, **run.columns(), **each.columns()
        )


def theory_findings(plan: Plan, study: Study) -> Iterator[Finding]:
    by_blocks = {blocks: study.rows(point, "theorems") for blocks, point in plan.for_theorems().items()}
    solved = {blocks: [row for row in rows if "optimum" in row] for blocks, rows in by_blocks.items()}
    yield from _optimality(min(solved), solved[min(solved)])
    yield from _fixed_points(solved)
    yield from _gaps(solved)
    yield from _complexity(plan, study)
    yield from _message_size(plan, study)
    yield from _overhead(plan, study)


def _share(rows: Sequence[Row], name: str, of: str) -> Estimate:
    both = [row for row in rows if row[name] is not None]
    return percent(ratio([row[name] for row in both], [row[of] for row in both]))


def _optimality(blocks: int, rows: Sequence[Row]) -> Iterator[Finding]:
    measure, optimal = f"Share of the optimum (%), {blocks} RBs", (claims.OPTIMAL_PERCENT, math.inf)
    for scope, exact in (
        ("the proof's problem (κ RBs each, at even power)", "assignment"),
        ("P2 at even power", "even_power"),
    ):
        share = _share(rows, f"{REPAIRED}:fixed_point", exact)
        yield finding(claims.OPTIMAL, measure, share, optimal, scheme="paper", max_sum=REPAIRED, scope=scope)
    for form, scheme in product(FORMS, PAPERS):
        share = _share(rows, f"{form}:{scheme}", "optimum")
        yield finding(
            claims.OPTIMAL, measure, share, optimal, scheme=scheme, max_sum=form, scope="P2 as stated"
        )


def _fixed_points(solved: dict[int, list[Row]]) -> Iterator[Finding]:
    for blocks, rows in solved.items():
        yield finding(claims.SETTLES, f"Problems, {blocks} RBs", len(rows), scheme="paper")
        enough = (claims.NEARLY_ALL_PERCENT, math.inf) if blocks == max(solved) else None
        for form in FORMS:
            still = [row[f"{form}:fixed_point"] is not None for row in rows]
            share = 100 * fmean(still) if still else Estimate()
            measure = f"Reach a fixed point (%), {blocks} RBs"
            yield finding(claims.SETTLES, measure, share, enough, scheme="paper", max_sum=form)


def _gaps(solved: dict[int, list[Row]]) -> Iterator[Finding]:
    """The optimum's gap is the problem's own, and stands in the column of `paper`."""
    cases: list[tuple[str, str, Row]] = [
        ("even_power", "even_power_dual", {"scheme": "paper", "scope": "an exact optimum at even power"}),
        ("optimum", "dual", {"scheme": "paper", "scope": "an exact optimum of P2"}),
        *(
            (
                f"{form}:{scheme}",
                "dual",
                {"scheme": scheme, "max_sum": form, "scope": "the algorithm's answer"},
            )
            for form, scheme in product(FORMS, PAPERS)
        ),
    ]
    fewest, most = min(solved), max(solved)
    for primal, dual, columns in cases:
        gap = {n: mean([100 * (1 - row[primal] / row[dual]) for row in rows]) for n, rows in solved.items()}
        yield finding(claims.NO_GAP, f"Gap (%), {fewest} RBs", gap[fewest], **columns)
        small = -math.inf, (gap[fewest].value or 0) * claims.VANISHING_PERCENT / 100
        yield finding(claims.NO_GAP, f"Gap (%), {most} RBs", gap[most], small, **columns)


def _complexity(plan: Plan, study: Study) -> Iterator[Finding]:
    for unit, points in (("UEs", plan.by_size()), ("RBs", plan.by_blocks())):
        for size in (min(points), max(points)):
            for place, name in (("a relay", "relay"), ("a UE", "ue")):
                most = max(values(study, points[size], "comparisons", name))
                measure = f"Most comparisons at {place} (times the formula), {size} {unit}"
                yield finding(
                    claims.COMPLEXITY, measure, most, (0, claims.MOST_TIMES_FORMULA), scheme="paper"
                )
            iterations = mean(values(study, points[size], _PAPER.signalling_key, "iterations"))
            yield finding(
                claims.COMPLEXITY, f"Iterations of max-sum, {size} {unit}", iterations, scheme="paper"
            )


def _message_size(plan: Plan, study: Study) -> Iterator[Finding]:
    points = plan.by_blocks()
    ends = min(points), max(points)
    small, large = (
        fmean(row["bytes"] / row["messages"] for row in study.rows(points[n], _PAPER.signalling_key))
        for n in ends
    )
    numbers = (large - small) / (ends[1] - ends[0]) / 8
    measure = f"Numbers (of 8 bytes) for each RB, from {ends[0]} to {ends[1]} RBs"
    yield finding(claims.SCALAR, measure, numbers, (0, claims.MOST_NUMBERS_PER_RB), scheme="paper")


def _overhead(plan: Plan, study: Study) -> Iterator[Finding]:
    def counted(run: Run, name: str) -> list[float]:
        return values(study, plan.table_iii(), run.signalling_key, name)

    # The power rule comes after max-sum. On assumed interference the CSI's size is not the real one.
    yield finding(
        claims.OVERHEAD, "Messages of max-sum in a run", mean(counted(_PAPER, "messages")), scheme="paper"
    )
    share = percent(ratio(counted(_PAPER, "bytes"), counted(_PAPER, "central_bytes")))
    measure, scope = "Their bytes (% of the CSI and the grants)", "a central relay as the yardstick"
    yield finding(claims.OVERHEAD, measure, share, (-math.inf, 100), scheme="paper", scope=scope)
    for run in PAPER_RUNS:
        frame_bytes = [rate_bps * claims.FRAME_S / 8 for rate_bps in counted(run, "sum_rate_bps")]
        share, low = percent(ratio(counted(run, "numbers"), frame_bytes)), (-math.inf, claims.LOW_PERCENT)
        measure, scope = "Their numbers (% of a frame's bytes)", "the data as the yardstick"
        yield finding(claims.OVERHEAD, measure, share, low, scope=scope, scheme=run.scheme, rates=run.rates)

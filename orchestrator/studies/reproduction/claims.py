"""The paper's claims, the rule that judges each, and the tables of the findings."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from orchestrator.studies.intervals import Estimate
from orchestrator.studies.reproduction.plan import (
    ASSUMED,
    CLAIMED_CROSSOVER_M,
    DELIVERED,
    DIRECT_RULES,
    PAPERS,
    PAST_CROSSOVER_M,
    PATH_LOSSES,
    PRINTED,
    REPAIRED,
)
from orchestrator.studies.reproduction.theorems import MOST_ITERATIONS
from orchestrator.words import with_and

HOLDS, FAILS, UNCLEAR = "holds", "fails", "unclear"
CLAIMED_DELAY_MS = 0.242
FRAME_S = 0.01  # Table III's MAC frame

# How this project reads the paper's words.
NEARLY_ALL_PERCENT = 95
LEVEL_PERCENT, LEVEL_BY_ITERATION = 2, 100
CLOSE_PERCENT = 90
OPTIMAL_PERCENT = 99.5
VANISHING_PERCENT = 50
MOST_TIMES_FORMULA = 2
MOST_NUMBERS_PER_RB = 1.05
LOW_PERCENT = 10


class Claim(NamedTuple):
    text: str
    place: str  # in the paper
    rule: str
    span: str = ""  # words for the least and the greatest value that were judged


_GAIN_RULE = "Holds if the gain in D2D rate over `direct` (eq. 41) is above zero."
_GAIN_SPAN = "a gain of {:+.0f} to {:+.0f}%"

CONVERGES = Claim(
    "It converges",
    "Fig. 5",
    f"The mean over runs holds if it stays within {LEVEL_PERCENT}% of its end from iteration "
    f"{LEVEL_BY_ITERATION} on. Each run holds if at least {NEARLY_ALL_PERCENT}% settle within the limit.",
)
FALLS = Claim(
    "The average rate falls with more UEs",
    "Fig. 5",
    "Holds if the rate per UE is lower in the largest cell than in the smallest.",
)
FAR = Claim("Relaying wins for distant pairs", "Abstract, Figs. 6 and 7", _GAIN_RULE, _GAIN_SPAN)
WINS = Claim(
    f"Relaying wins beyond about {CLAIMED_CROSSOVER_M} m",
    "Figs. 6 and 7",
    f"{_GAIN_RULE} It is judged at {PAST_CROSSOVER_M} m, because near a crossover any gain is small.",
    _GAIN_SPAN,
)
DISTANT = Claim("The gain holds with distant relays", "Fig. 8", _GAIN_RULE, _GAIN_SPAN)
DENSE = Claim("The gain holds with 12 pairs", "Fig. 9", _GAIN_RULE, _GAIN_SPAN)
CLOSE = Claim(
    "It is close to the upper bound",
    "Fig. 7b",
    f"Holds if the rate reaches {CLOSE_PERCENT}% of that of the time-sharing bound on the same interference.",
    "{:.0f} to {:.0f}% of it",
)
DELAY = Claim(
    f"Relaying adds {CLAIMED_DELAY_MS} ms",
    "Fig. 10",
    "Holds if the median delay of pairs with any rate exceeds that of `direct` by between half and twice the "
    "paper's figure.",
    "{:.1f} to {:.1f} ms",
)
OPTIMAL = Claim(
    "A fixed point is optimal",
    "Theorem 1",
    f"Holds if the sum rate reaches {OPTIMAL_PERCENT}% of an exact solver's on the same frozen problem.",
    "{:.0f} to {:.0f}% of the optimum",
)
SETTLES = Claim(
    "The messages converge as the RBs grow in number",
    "Theorem 2",
    f"Holds if at least {NEARLY_ALL_PERCENT}% of the problems with the most RBs reach a fixed point within "
    f"{MOST_ITERATIONS:,} iterations, with no reinforcement.",
)
NO_GAP = Claim(
    "The duality gap vanishes as they grow",
    "Theorem 2",
    f"Holds if the gap with the most RBs is under {VANISHING_PERCENT}% of that with the fewest. A gap is "
    "what a sum rate lacks of the dual's value.",
)
COMPLEXITY = Claim(
    "An iteration costs O(U·N) at a relay and O(N² log N) at a UE",
    "Section VI-B",
    f"Holds if the comparisons are at most {MOST_TIMES_FORMULA} times that formula, in the smallest problem "
    "and in the largest. U is the number of a relay's UEs, and the logarithm's base is 2.",
)
SCALAR = Claim(
    "A message is one number for each RB",
    "Section V-D",
    f"Holds if one more RB adds at most {MOST_NUMBERS_PER_RB} numbers of 8 bytes to a message of max-sum.",
)
OVERHEAD = Claim(
    "The signalling overhead is low",
    "Sections I and VI-E",
    "Against a central relay, it holds if max-sum sends fewer bytes than the CSI and the grants take. "
    "Against the data, it holds if max-sum, at one byte a number and with no headers, sends under "
    f"{LOW_PERCENT}% of what the cell carries in a frame of {1e3 * FRAME_S:g} ms.",
)
CLAIMS = (
    *(CONVERGES, FALLS, FAR, WINS, DISTANT, DENSE, CLOSE, DELAY),
    *(OPTIMAL, SETTLES, NO_GAP, COMPLEXITY, SCALAR, OVERHEAD),
)


class Finding(NamedTuple):
    """A row of claims.csv."""

    claim: str
    measure: str
    scheme: str
    value: float | None
    ci95: float | None = None
    verdict: str | None = None
    note: str | None = None  # in place of a value
    # The reading. What has no bearing on a finding is empty.
    rates: str = ""
    direct_rules: str = ""
    ue_ue_path_loss: str = ""
    max_sum: str = ""
    scope: str = ""  # what the claim is taken to be about


READING = Finding._fields[Finding._fields.index("rates") :]


def verdict(margin: float | None, ci95: float | None) -> str:
    """Whether a margin is above zero, over the whole of its interval."""
    if margin is None or ci95 is None or abs(margin) < ci95:
        return UNCLEAR
    return HOLDS if margin > 0 else FAILS


def finding(
    claim: Claim,
    measure: str,
    found: Estimate | float,
    holds_in: tuple[float, float] | None = None,
    **columns: Any,
) -> Finding:
    """With a verdict, if the claim holds in a range of values. A plain number has no interval."""
    value, ci95 = found if isinstance(found, Estimate) else (found, None)
    row = Finding(claim.text, measure, value=value, ci95=ci95, **columns)
    if not holds_in:
        return row
    margin = None if value is None else min(value - holds_in[0], holds_in[1] - value)
    if margin is not None and not isinstance(found, Estimate):
        return row._replace(verdict=HOLDS if margin >= 0 else FAILS)
    return row._replace(verdict=verdict(margin, ci95))


def percent(share: Estimate) -> Estimate:
    return Estimate(*(None if number is None else 100 * number for number in share))


Table = tuple[list[str], list[list[str]]]  # the header and the rows
_Reading = tuple[str, ...]  # a value for each of _ASSUMPTIONS

_ASSUMPTIONS = {
    "scheme": "the power rule",
    "rates": "how rates are counted",
    "direct_rules": "the reference's rules",
    "ue_ue_path_loss": "the UE–UE loss",
    "max_sum": "the form of max-sum",
    "scope": "what is meant",
}
_IN_WORDS = {
    PAPERS[0]: "eq. 38's power",
    PAPERS[1]: "power up to the caps",
    DELIVERED: "delivered rates",
    ASSUMED: "assumed rates",
    REPAIRED: "max-sum repaired",
    PRINTED: "max-sum as printed",
    **{rules: f"{rules} rules" for rules in DIRECT_RULES},
    **{loss: f"a UE–UE loss of {loss}" for loss in PATH_LOSSES},
}
_LEGEND = (
    '± is a 95% confidence interval, and a verdict is "unclear" if the interval spans its threshold. Shares '
    "of runs, crossovers, delays and counts at their worst have no interval."
)
_DECIMALS = {"(ms)": 1, "Gap": 1, "optimum": 1, "(times": 2, "(of 8 bytes)": 2}


def verdict_table(found: Sequence[Finding]) -> Table:
    """On the paper's algorithm alone. Every word follows from the findings."""
    rows = []
    for claim in CLAIMS:
        judged = [one for one in found if one.claim == claim.text and one.verdict and one.scheme in PAPERS]
        verdicts = _by_reading(judged)
        rows.append([claim.text, claim.place, _verdict(claim, verdicts, judged), hangs_on(verdicts)])
    return ["Claim", "Where", "Verdict", "What it hangs on"], rows


def claim_table(found: Sequence[Finding], claim: Claim) -> Table:
    """A column for each scheme, and a row for each measure under each reading."""
    own = [one for one in found if one.claim == claim.text]
    schemes = list(dict.fromkeys(one.scheme for one in own))
    cells: dict[str, dict[str, dict[str, str]]] = {}
    for one in own:
        reading = ", ".join(filter(None, (getattr(one, name) for name in READING)))
        cells.setdefault(one.measure, {}).setdefault(reading, {})[one.scheme] = _cell(one)
    rows = [
        ["" if index else measure, reading, *(by_scheme.get(scheme, "") for scheme in schemes)]
        for measure, readings in cells.items()
        for index, (reading, by_scheme) in enumerate(readings.items())
    ]
    return ["Measure", "Reading", *schemes], rows


def claims_markdown(basis: str, found: Sequence[Finding]) -> str:
    lines = [*_markdown(verdict_table(found), text_columns=4), "## Measurements", "", basis, "", _LEGEND, ""]
    for claim in CLAIMS:
        lines += [f"### {claim.text}", "", f"{claim.place}. {claim.rule}", ""]
        lines += _markdown(claim_table(found, claim), text_columns=2)
    return "\n".join(lines)


def hangs_on(verdicts: Mapping[_Reading, str]) -> str:
    """What the readings with the rarer verdict have in common, and which other assumptions turn it.

    An assumption counts only if, somewhere, changing it alone turns the verdict.
    """
    found = list(verdicts.values())
    if len(set(found)) == 1:
        return "Nothing that was tried"
    rarer = min((one for one in (HOLDS, FAILS) if 0 < found.count(one) < len(found)), key=found.count)
    rarer = UNCLEAR if 2 * found.count(rarer) > len(found) else rarer
    inside = [reading for reading, one in verdicts.items() if one == rarer]
    turning: set[int] = set()
    for one, other in product(inside, verdicts.keys() - inside):
        differ = [
            at for at, both in enumerate(zip(one, other, strict=True)) if all(both) and len(set(both)) > 1
        ]
        turning.update(differ if len(differ) == 1 else ())
    values = {at: dict.fromkeys(reading[at] for reading in inside) for at in sorted(turning)}
    common = [at for at in values if any(reading[at] not in (*values[at], "") for reading in verdicts)]
    needs = with_and(" or ".join(_IN_WORDS.get(value, value) for value in values[at]) for at in common)
    others = with_and(list(_ASSUMPTIONS.values())[at] for at in sorted(turning.difference(common)))
    parts = [f"{rarer} only with {needs}" * bool(needs), f"turns on {others}" * bool(others)]
    text = "; it also ".join(filter(None, parts))
    return text[:1].upper() + text[1:]


def _by_reading(judged: Iterable[Finding]) -> dict[_Reading, str]:
    """Of several findings under one reading, the worst counts."""
    verdicts: dict[_Reading, str] = {}
    for one in judged:
        reading = tuple(getattr(one, name) for name in _ASSUMPTIONS)
        verdicts[reading] = max(
            verdicts.get(reading, HOLDS), str(one.verdict), key=(HOLDS, UNCLEAR, FAILS).index
        )
    return verdicts


def _verdict(claim: Claim, verdicts: Mapping[_Reading, str], judged: Sequence[Finding]) -> str:
    found = list(verdicts.values())
    if len(set(found)) == 1:
        text = found[0].capitalize()
    else:
        most_telling = HOLDS if HOLDS in found else FAILS
        text = f"{most_telling.capitalize()} under {found.count(most_telling)} of {len(found)} readings"
        text += f", unclear under {found.count(UNCLEAR)}" if UNCLEAR in found else ""
    numbers = [one.value for one in judged if one.value is not None]
    return f"{text}: {claim.span.format(min(numbers), max(numbers))}" if claim.span and numbers else text


def _markdown(table: Table, text_columns: int) -> list[str]:
    header, rows = table
    rule = ["---" if index < text_columns else "--:" for index in range(len(header))]
    return [*(f"| {' | '.join(row)} |" for row in (header, rule, *rows)), ""]


def _cell(finding: Finding) -> str:
    decimals = next((count for word, count in _DECIMALS.items() if word in finding.measure), 0)
    numbers = (f"{number:z,.{decimals}f}" for number in (finding.value, finding.ci95) if number is not None)
    text = " ± ".join(numbers) or finding.note or "none"
    return f"{text}: {finding.verdict}" if finding.verdict else text

"""A summary as a LaTeX table that needs no package."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from orchestrator.studies.intervals import basis_of
from orchestrator.studies.metrics import METRICS, Row, as_typed, setting_label, varied_keys
from orchestrator.studies.notices import is_broken, is_unfair, listed, no_effect, notes
from orchestrator.studies.tables import estimate_text

_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after \\ they would be its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
_GREEK = re.compile(
    "GREEK SMALL LETTER (ALPHA|BETA|GAMMA|DELTA|EPSILON|ZETA|ETA|THETA|IOTA|KAPPA|LAMDA|MU|NU|XI|PI|RHO|SIGMA"
    "|TAU|UPSILON|PHI|CHI|PSI|OMEGA)|GREEK CAPITAL LETTER (GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|PHI|PSI|OMEGA)"
)
_MARKS = (
    (is_unfair, r"$^\dagger$", "The cap outages are far apart."),
    (is_broken, r"$^\ddagger$", "Breaks a constraint."),
)


def latex_table(summary: Sequence[Row], metrics: Sequence[str]) -> str:
    """A `tabular`, with a row for each point and scheme. Its basis and the notes go before it as comments."""
    keys, against = varied_keys(summary), summary[0].get("against")
    labels = [*map(setting_label, keys), "Scheme", *(METRICS[name].label for name in metrics)]
    lines = [f"% {' '.join(text.split())}" for text in (f"{basis_of(summary)}.", *notes(summary))]
    lines += [rf"\begin{{tabular}}{{{'l' * (len(keys) + 1)}{'r' * len(metrics)}}}", r"\hline"]
    lines += [_row(_heading(label, "lr"[at > len(keys)]) for at, label in enumerate(labels)), r"\hline"]
    before = None
    for line in summary:
        point = [text(as_typed(line[key])) for key in keys]
        lines += [r"\hline"] if before not in (None, point) else []
        name = text(line["scheme"]) + "".join(mark for applies, mark, _ in _MARKS if applies(line))
        cells = [_number(estimate_text(line, metric)) for metric in metrics]
        lines.append(_row([*([""] * len(keys) if point == before else point), name, *cells]))
        before = point
    footnotes = [text(f"Differences from {against}, on the same drops.")] if against else []
    footnotes += [mark + words for applies, mark, words in _MARKS if any(map(applies, summary))]
    footnotes += [text(f"Alike at {listed(at)}: {listed(schemes)}.") for _, at, schemes in no_effect(summary)]
    lines.append(r"\hline")
    lines += [_row([rf"\multicolumn{{{len(labels)}}}{{l}}{{\footnotesize {note}}}"]) for note in footnotes]
    return "\n".join([*lines, r"\end{tabular}", ""])


def text(value: object) -> str:
    """So that it prints as it is written."""
    escaped = "".join(_ESCAPES.get(char) or _letter(char) for char in str(value))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # two of these would join into one sign


def _letter(char: str) -> str:
    if found := _GREEK.fullmatch(unicodedata.name(char, "")):  # pdfLaTeX has them only in formulas
        name = found[1].lower() if found[1] else found[2].capitalize()
        return f"$\\{name.replace('amda', 'ambda')}$"
    return char if char.isprintable() else " "


def _heading(label: str, side: str) -> str:
    """On lines of a word or two, so that the table fits a column."""
    words, bracket, unit = label.partition(" (")
    lines = [*textwrap.wrap(words, 14, break_long_words=False), *([f"({unit}"] if bracket else [])]
    if len(lines) == 1:
        return text(label)
    stacked = r" \\ ".join(map(text, lines))
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def _number(estimate: str) -> str:
    if not re.search(r"\d", estimate):
        return "--" if estimate == "-" else estimate
    formula = re.sub(r"e\+?(-?)0*(\d+)", r"{\\times}10^{\1\2}", estimate)
    return "$" + formula.replace("±", r"\pm").replace(",", "{,}") + "$"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"

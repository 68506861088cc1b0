"""What a study tells its user beside the numbers: the schemes' notes, and what could mislead."""

from collections import Counter
from collections.abc import Iterator, Sequence

from orchestrator.studies.metrics import BROKEN, IMPOSSIBLE, PER_DROP, UNFAIR, Row, as_typed, varied_keys
from orchestrator.words import warn, with_and

# A cap outage is far higher than another if it passes it by both of these.
_UNFAIR_FACTOR, _UNFAIR_MARGIN = 3, 0.05
_MOST_VALUES_NAMED = 6
_WHY_NO_EFFECT = {
    "mobility.speed_kmh": "Speed moves only a random cell in time, and never recorded gains or a trace.",
    "time.period_ms": "Rounds need time.duration_ms, and none starts before the last one's grants land.",
}


def far_above(line: Row, other: Row) -> bool:
    """Whether one scheme passes the interference cap so much more often that their rates do not compare."""
    outage, others = line["cap_outage_share"], other["cap_outage_share"]
    return None not in (outage, others) and outage > max(_UNFAIR_FACTOR * others, others + _UNFAIR_MARGIN)


def with_fairness(note: str | None, line: Row, other: Row) -> str:
    """The line's note, with a last sentence that gives both outages."""
    outage, others = (f"{each['cap_outage_share']:.1%}" for each in (line, other))
    text = f"{UNFAIR} its cap outage is {outage}, and that of {other['scheme']} is {others}."
    return f"{note} {text}" if note else text


def is_unfair(line: Row) -> bool:
    return UNFAIR in (line["note"] or "")


def is_broken(line: Row) -> bool:
    return (line["note"] or "").startswith(BROKEN)


def no_effect(summary: Sequence[Row]) -> Iterator[tuple[str, list[object], list[str]]]:
    """A varied key, values of it that give the same results, and the schemes for which they do."""
    keys, lines = varied_keys(summary), [line for line in summary if line["drops"]]
    for key in keys:
        results: dict[str, dict[object, list[object]]] = {}  # by scheme and value, over the other keys
        for line in lines:
            result = (
                [line[other] for other in keys if other != key],
                [_rounded(line.get(name)) for name in PER_DROP],
            )
            results.setdefault(line["scheme"], {}).setdefault(line[key], []).append(result)
        schemes_by_values: dict[tuple[object, ...], list[str]] = {}
        for scheme, by_value in results.items():
            alike: dict[str, list[object]] = {}
            for value, result_list in by_value.items():
                alike.setdefault(repr(result_list), []).append(value)
            if len(same := max(alike.values(), key=len)) > 1:
                schemes_by_values.setdefault(tuple(same), []).append(scheme)
        section = key.partition(".")[0]
        for values, schemes in schemes_by_values.items():
            # One scheme's own setting is expected to leave the others alone.
            if section not in results or section in schemes:
                yield key, list(values), schemes


def _rounded(result: object) -> object:
    """A sum's last bits depend on how a run is cut into rounds, and are no effect of a setting."""
    return f"{result:.10g}" if isinstance(result, float) else result


def notes(summary: Sequence[Row]) -> list[str]:
    """Each scheme's first note of each kind, and then the settings that changed nothing."""
    return _scheme_notes(summary) + _flat_notes(summary)


def _scheme_notes(summary: Sequence[Row]) -> list[str]:
    by_kind: dict[tuple[str, str], list[tuple[Row, str]]] = {}
    for line in summary:
        own, marker, unfair = (line["note"] or "").partition(UNFAIR)
        for text in (own.strip(), marker + unfair):
            if text and not text.startswith(IMPOSSIBLE):
                by_kind.setdefault((line["scheme"], text.partition(" ")[0]), []).append((line, text))
    points, texts = Counter(line["scheme"] for line in summary), []
    for (scheme, _), found in by_kind.items():
        (line, first), place = found[0], ""
        if sum(text == first for _, text in found) < points[scheme]:
            place = " at " + ", ".join(f"{key} = {as_typed(line[key])}" for key in varied_keys(summary))
            place += f" (the first of {len(found):,} such points)" if len(found) > 1 else ""
        texts.append(f"{scheme}{place}: {first}")
    return texts


def _flat_notes(summary: Sequence[Row]) -> list[str]:
    return [
        f"{key} changes nothing for {listed(schemes)}: the results at {listed(values)} are the same. "
        f"{_WHY_NO_EFFECT.get(key, '')}".strip()
        for key, values, schemes in no_effect(summary)
    ]


def listed(values: Sequence[object]) -> str:
    words = [str(as_typed(value)) for value in values]
    if len(words) > _MOST_VALUES_NAMED:
        words[_MOST_VALUES_NAMED - 1 :] = [f"{len(words) - _MOST_VALUES_NAMED + 1:,} more"]
    return with_and(words)


def warn_of(summary: Sequence[Row]) -> None:
    """A script may never look at the notes, and must not miss these."""
    grave = [note for note in _scheme_notes(summary) if BROKEN in note or UNFAIR in note]
    for text in grave + _flat_notes(summary):
        warn(text)

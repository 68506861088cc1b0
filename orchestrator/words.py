"""Telling the user: on stderr, so that stdout holds only results, and with lists as a sentence has them."""

import sys
from collections.abc import Iterable, Sequence


def say(text: str) -> None:
    print(text, file=sys.stderr)


def warn(text: str) -> None:
    say(f"Warning: {text}")


def with_and(words: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *first, last = [*words] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def first_few(names: Sequence[str], most: int = 8) -> str:
    """As in "a, b, c", or "a, b and 5 more"."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more:,} more" if more > 0 else "")

"""Looking up the links that a cell needs, and accounting for those that its file lacks."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from agents.radio import Bools, Floats, Ints
from orchestrator.errors import InputError
from orchestrator.input.complaints import shown
from orchestrator.input.gains.fitted import Gains
from orchestrator.input.tables import name_key
from orchestrator.input.units import linear

Link = tuple[str, str]


@dataclass(frozen=True, eq=False)
class LinkGains:
    """K links, each with a gain on every RB and step."""

    gains: Gains
    rows: Ints  # (K,)
    filled: int  # how many of their gains are channel.missing_gain_db
    warnings: tuple[str, ...]

    def linear(self, begin: int, end: int) -> Floats:
        """(T, K, N), for the steps from `begin` up to `end`."""
        gain_db = self.gains.gain_db[begin:end].take(self.rows, axis=1).astype(np.float64, copy=False)
        if self.filled:
            gain_db[self.gains.absent(gain_db)] = self.gains.request.channel.missing_gain_db
        return linear(gain_db)


def find_links(gains: Gains, links: Sequence[Link], user: str = "the cell") -> LinkGains:
    """Raises InputError if `user` cannot do with what the file has."""
    path, missing_db = gains.request.path, gains.request.channel.missing_gain_db
    rows = _rows(gains, links)
    absent = gains.absent(gains.gain_db)[:, rows]  # (T, K, N)
    filled, warnings = int(absent.sum()), []
    if filled:
        first, causes = _first(gains, links, absent), _causes(gains, links, rows, absent)
        if missing_db is None:
            mend = causes or "Add it, or set channel.missing_gain_db for links that were not measured."
            raise InputError(f"{path} has no gain {first}, which {user} needs. {mend}")
        if filled == absent.size:
            raise InputError(
                f"{path} has none of the {filled:,} gains that {user} needs, such as that {first}, so "
                f"channel.missing_gain_db would stand for them all. {causes or 'Add those links.'}"
            )
        warnings.append(
            f"{path} lacks {filled:,} of the {absent.size:,} gains that {user} needs, the first {first}. "
            f"They are filled in with channel.missing_gain_db = {missing_db:g}. {causes}".strip()
        )
    if not gains.zero_is_absent and (lossless := (gains.gain_db == 0)[:, rows]).any():
        warnings.append(
            f"{path} has exactly 0 dB for {lossless.sum():,} of the gains that {user} needs, the first "
            f"{_first(gains, links, lossless)}. They count as lossless. If 0 is a placeholder, remove it."
        )
    return LinkGains(gains, rows, filled, tuple(warnings))


def warnings_of_direct_links(gains: Gains, senders: Sequence[str], receivers: Sequence[str]) -> list[str]:
    """Counted from the file's side, since a large cell has too many such links to list."""
    tx_keys, rx_keys = set(map(name_key, senders)), set(map(name_key, receivers))
    rows = [row for (tx, rx), row in gains.row_of.items() if tx in tx_keys and rx in rx_keys]
    missing_db = gains.request.channel.missing_gain_db
    if missing_db is None:
        return []
    given = int(np.sum(~gains.absent(gains.gain_db)[:, rows]))
    needed = len(senders) * len(receivers) * len(gains.gain_db) * gains.resource_blocks
    if given in (0, needed):  # with none at all, direct links are refused when they are asked for
        return []
    return [
        f"{gains.request.path} lacks {needed - given:,} of the {needed:,} gains between UEs. "
        f"Only direct links need them, and take channel.missing_gain_db = {missing_db:g}."
    ]


def _rows(gains: Gains, links: Sequence[Link]) -> Ints:
    nowhere = len(gains.row_of)
    return np.array([gains.row_of.get((name_key(tx), name_key(rx)), nowhere) for tx, rx in links], np.int64)


def _first(gains: Gains, links: Sequence[Link], chosen: Bools) -> str:
    step, link, rb = map(int, np.unravel_index(chosen.argmax(), chosen.shape))
    when = f" at step {step} ({step * gains.step_ms:g} ms in)" if gains.step_ms and step else ""
    return f"from {shown(links[link][0])} to {shown(links[link][1])} on RB {rb + gains.first_rb}{when}"


def _causes(gains: Gains, links: Sequence[Link], rows: Ints, absent: Bools) -> str:
    """What most likely lies behind the absent gains, with its mend; empty if nothing stands out."""
    causes = []
    if (zeros := (gains.gain_db == 0)[:, rows] & absent).any():
        causes.append(
            f"The file has exactly 0 dB for {zeros.sum():,} of them, which counts as a placeholder. "
            "Write -inf for a dead link and -0.001 for a lossless one. "
            "Links that were not measured take channel.missing_gain_db."
        )
    if len(empty := np.flatnonzero(absent.all(axis=(0, 1)))) and not absent.all():
        held = gains.resource_blocks - len(empty)
        cause = f"It has nothing on {_ranges(empty + gains.first_rb)}"
        if empty[0] == held:
            cause += f": set radio.resource_blocks = {held}, or leave it out"
        elif empty[0] == 0 and gains.first_rb == 0:
            cause += ": if it counts RBs from 1, set channel.first_rb = 1"
        causes.append(f"{cause}.")
    lacking = [links[at] for at in np.flatnonzero(absent.all(axis=(0, 2))).tolist()]
    reverse_db = gains.gain_db[0, _rows(gains, [(rx, tx) for tx, rx in lacking])]
    if reverse := int(np.sum(~gains.absent(reverse_db).all(axis=1))):
        causes.append(
            f"It has the reverse of {reverse:,} of the {len(lacking):,} absent links. "
            'If it is transposed, swap tx and rx (for a cube, set channel.axes = ["rx", "tx", "rb"]). '
            "If the links are reciprocal, give both directions."
        )
    ends = {
        _loosely(name): name for at in np.flatnonzero(absent.any(axis=(0, 2))).tolist() for name in links[at]
    }
    if other := next((name for name in gains.other_nodes if _loosely(name) in ends), None):
        causes.append(
            f"It also has a node {shown(other)}: if that is {shown(ends[_loosely(other)])}, spell it so."
        )
    return " ".join(causes)


def _loosely(name: str) -> str:
    """Without case, accents and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def _ranges(blocks: Ints) -> str:
    """Such as `RBs 2, 5 to 12`."""
    runs = [[rb for _, rb in run] for _, run in groupby(enumerate(blocks.tolist()), lambda at: at[1] - at[0])]
    listed = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:20]]
    return f"RB{'s' * (len(blocks) > 1)} {', '.join(listed)}{' and more' * (len(runs) > 20)}"

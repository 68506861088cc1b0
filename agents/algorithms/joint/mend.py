"""A relay's second try for the floors that max-sum left unmet, on what its RBs can still carry.

U flows, N RBs. See "Mending" in docs/joint-algorithm.md.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np

from agents.radio import Bools, Floats, Ints
from agents.radio.grants import IDLE


@dataclass(frozen=True, eq=False)
class Seating:
    holder: Ints  # (N,) the flow anchored on each RB, or IDLE
    part_bps: Floats  # (N,) of its floor


def mended(
    seating: Seating, reach_bps: Floats, floor_bps: Floats, most_anchors: Ints, equal_parts: bool = False
) -> Seating:
    """Seat more floors, those that need the fewest RBs first. No floor that `seating` holds whole is lost.

    `reach_bps` (U, N) is what each flow could carry on each RB. `floor_bps` and `most_anchors` are (U,).
    A real link needs `equal_parts`, since one MCS serves all of a flow's RBs.
    """
    floor_bps = floor_bps * (1 - 1e-9)
    needed = 1 + (np.sort(reach_bps)[:, ::-1].cumsum(axis=1) < floor_bps[:, None]).sum(axis=1)
    hopeful = (floor_bps > 0) & (needed <= most_anchors) & ~np.isin(np.arange(len(needed)), seating.holder)
    for flow in sorted(np.flatnonzero(hopeful).tolist(), key=needed.__getitem__):
        if np.count_nonzero(seating.holder == IDLE) < needed[flow]:
            break
        seating = (
            _seated(seating, flow, reach_bps, floor_bps[flow], most_anchors[flow], equal_parts) or seating
        )
    return seating


def _seated(
    before: Seating, flow: int, reach_bps: Floats, floor_bps: float, most: int, equal_parts: bool
) -> Seating | None:
    """Give a flow its best RBs that can be vacated, until they carry its floor, in proportion or equally."""
    seating = Seating(before.holder.copy(), before.part_bps.copy())
    own_bps, taken = reach_bps[flow], np.zeros(len(before.holder), dtype=np.bool_)
    for rb in np.lexsort((before.holder != IDLE, -own_bps)).tolist():
        if own_bps[rb] > 0 and np.count_nonzero(taken) < most and _vacate(seating, rb, reach_bps, taken):
            seating.holder[rb], taken[rb] = flow, True
            parts_bps = np.minimum(own_bps[taken], own_bps[taken].min() if equal_parts else np.inf)
            if (total_bps := parts_bps.sum()) >= floor_bps:
                seating.part_bps[taken] = parts_bps * floor_bps / total_bps
                return seating
    return None


def _vacate(seating: Seating, rb: int, reach_bps: Floats, fixed: Bools) -> bool:
    """Move anchors along the shortest chain that ends on a free RB, if there is one: an augmenting path."""
    holder, part_bps = seating.holder, seating.part_bps
    seen, queue = fixed.copy(), deque([rb])
    moves_from: dict[int, int] = {}
    seen[rb] = True
    while queue:
        at = queue.popleft()
        if holder[at] == IDLE:
            while at != rb:
                source = moves_from[at]
                holder[at], part_bps[at], at = holder[source], part_bps[source], source
            return True
        onward = np.flatnonzero(~seen & (reach_bps[holder[at]] >= part_bps[at]))
        onward = onward[np.argsort(-reach_bps[holder[at], onward], kind="stable")]
        seen[onward] = True
        moves_from |= dict.fromkeys(onward.tolist(), at)
        queue.extend(onward.tolist())
    return False

"""How a relay splits its flows' floors over anchors, and what each may send. U flows, N RBs.

The plan knows nothing of interference. See "Floors" in docs/joint-algorithm.md.
"""

from dataclasses import dataclass

import numpy as np

from agents.algorithms.joint.admission import admit
from agents.algorithms.joint.solo import Solo
from agents.radio import Floats, Ints

_OUT_OF_REACH_SINR = 1e30


@dataclass(frozen=True, eq=False)
class Split:
    kappa: Ints  # (U,) the anchors that carry the floor; 0 for no floor, or one that is not sought
    anchor_sinr: Floats  # (U, N)
    ue_limit_w: Floats  # (U, N)
    relay_limit_w: Floats  # (U, N)
    most_anchors: Ints  # (U,) so many, each at its limits, stay within both budgets
    fitting: int  # how many floors the relay's RBs and budget hold


def split_floors(solo: Solo) -> Split:
    radio, (count, blocks) = solo.radio, solo.usable.shape
    admission = admit(solo)
    even_w = (radio.relay_power_w - admission.extra_w.sum()) / max(1, solo.usable_rbs)

    # Every floor that fits one RB is sought, even beyond N of them: max-sum chooses better than a plan.
    easy = solo.is_easy(even_w)
    kappa, spare_rbs = easy.astype(np.int64), solo.usable_rbs - admission.anchors.sum()
    part_bps = np.tile(solo.floor_bps[:, None] * easy[:, None], blocks)
    ue_w, relay_w = np.full(count, solo.usual_ue_w), np.full(count, even_w)
    for flow in np.flatnonzero((admission.anchors > 0) & ~easy).tolist():
        fewest, extra_w = admission.anchors[flow], admission.extra_w[flow]
        equal = solo.equal_parts(flow, range(fewest, fewest + min(fewest, spare_rbs) + 1), even_w, extra_w)
        kappa[flow], ue_w[flow] = equal or (fewest, radio.ue_power_w / fewest)
        relay_w[flow] += extra_w / kappa[flow]
        spare_rbs -= kappa[flow] - fewest
        if equal:
            part_bps[flow] = solo.floor_bps[flow] / kappa[flow]
        else:
            rate_bps = radio.rate_bps(solo.sinr(flow, ue_w[flow], relay_w[flow]))
            best = np.argsort(-rate_bps, kind="stable")[:fewest]
            part_bps[flow] = np.nan
            part_bps[flow, best] = solo.floor_bps[flow] * rate_bps[best] / rate_bps[best].sum()

    ue_limit_w = np.minimum(solo.ue_cap_w, ue_w[:, None])
    within_budget = np.sort(ue_limit_w)[:, ::-1].cumsum(axis=1) <= radio.ue_power_w * (1 + 1e-9)
    return Split(
        kappa=kappa,
        anchor_sinr=np.where(np.isnan(part_bps), _OUT_OF_REACH_SINR, solo.anchor_sinr(part_bps)),
        ue_limit_w=ue_limit_w,
        relay_limit_w=np.minimum(solo.relay_cap_w, relay_w[:, None]),
        most_anchors=np.where(relay_w > even_w, kappa, within_budget.sum(axis=1)),
        fitting=admission.floors,
    )

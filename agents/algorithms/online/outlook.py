"""From a relay's table of links to its flows, as reported and as foreseen. U flows, L relays, N RBs."""

import numpy as np

from agents.algorithms.online.links import Links
from agents.algorithms.online.offers import DIRECT, ENB_GAIN, GAINS, KINDS, RELAY_LIMIT_W, UE_LIMIT_W
from agents.algorithms.online.prospects import Prospects, appraise
from agents.plugin import Flows, Relay
from agents.radio import Floats


def reported_flows(relay: Relay, links: Links, floor_bps: Floats, reporting: list[int]) -> Flows:
    """What the final guard holds the grants to. The other relays' gains to the eNB are unknown, and 0."""
    count, radio, gain = relay.relay_count, relay.radio, links.by_ue(links.forecast.reported)
    present = np.zeros((len(gain), 1), dtype=np.bool_)
    present[reporting] = True
    is_d2d, uplink_gain, downlink_gain = (
        links.exists[:, count],
        gain[:, :count],
        gain[:, count : 2 * count].copy(),
    )
    downlink_gain[~is_d2d, relay.index] = relay.enb_gain
    first, second = radio.live_hops(uplink_gain[:, relay.index], downlink_gain[:, relay.index])
    ue_cap_w, direct_cap_w = _caps_w(relay, gain)
    if direct_cap_w is not None:
        direct_gain = gain[:, 2 * count]
        direct_cap_w = direct_cap_w * (present & radio.live_hops(direct_gain, direct_gain)[0])
    return Flows(
        floor_bps, is_d2d, uplink_gain, downlink_gain, ue_cap_w, present & first & second, direct_cap_w
    )


def foresee(relay: Relay, links: Links, lead: float, ue_share_w: Floats, relay_share_w: float) -> Prospects:
    """`lead` is the latency in rounds. The shares are how much of each budget one RB may take."""
    count, own, flows, forecast = relay.relay_count, relay.index, relay.flows, links.forecast
    expected = guarded = forecast.reported
    if relay.timing.in_time:
        expected, feared = forecast.gains(lead)
        guarded = np.maximum(feared if relay.options.guard else expected, forecast.reported)
    ue_cap_w, direct_cap_w = _caps_w(relay, links.by_ue(guarded))
    gain, numbers = links.by_ue(expected), np.array(relay.ue_numbers)

    neighbours = max(map(len, links.neighbour_gain.values()), default=0)
    rows = np.zeros((len(gain), gain.shape[2], GAINS + 2 * count + neighbours))
    rows[..., UE_LIMIT_W] = np.minimum(ue_cap_w, ue_share_w[:, None]) * flows.carries
    rows[..., RELAY_LIMIT_W] = np.minimum(relay.radio.capped_power_w(guarded[-1]), relay_share_w)
    rows[..., ENB_GAIN] = relay.enb_gain
    rows[..., GAINS : GAINS + 2 * count] = gain[:, : 2 * count].swapaxes(1, 2)
    rows[~flows.is_d2d, :, GAINS + count + own] = relay.enb_gain
    labels = KINDS * numbers + flows.is_d2d
    if neighbours and direct_cap_w is not None and flows.direct_cap_w is not None:
        pairs = np.flatnonzero(flows.is_d2d)
        for pair in pairs.tolist():
            rows[pair, :, GAINS + 2 * count :] = links.neighbour_gain[relay.ue_numbers[pair]]
        direct_rows = rows[pairs]
        limit_w = np.minimum(direct_cap_w, ue_share_w[:, None]) * (flows.direct_cap_w > 0)
        direct_rows[..., UE_LIMIT_W] = limit_w[pairs]
        direct_rows[..., GAINS + own] = direct_rows[..., GAINS + count + own] = gain[pairs, 2 * count]
        rows = np.concatenate([rows, direct_rows])
        labels = np.concatenate([labels, KINDS * numbers[pairs] + DIRECT])
    return appraise(labels, rows, own, relay)


def _caps_w(relay: Relay, gain: Floats) -> tuple[Floats, Floats | None]:
    """Eqs. 8d and 9 on (U, links, N) gains: the most that a UE may send to its relay, and directly."""
    count = relay.relay_count
    victim_gain = gain[:, [other for other in range(count) if other != relay.index]].max(axis=1, initial=0.0)
    ue_cap_w = relay.radio.capped_power_w(victim_gain)
    if not relay.options.direct:
        return ue_cap_w, None
    return ue_cap_w, np.minimum(ue_cap_w, relay.radio.capped_power_w(gain[:, 2 * count + 1]))

"""The last step of `central`: with every flow's RBs fixed, tune the powers continuously."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from agents.radio import Bools, Floats, Ints
from orchestrator.baselines.central.patterns import SEATS, Patterns, ScaledCell, joined

_MOST_STEPS = 60
_SHARES_OF_THE_WAY = (1, 0.999, 0.99, 0.9, 0.5)
_MARGIN = 1e-7  # kept inside each floor and budget, for the solver's own tolerance


def polished(scaled: ScaledCell, chosen: Patterns, free: Ints, served: Bools) -> Iterator[Patterns]:
    """Retune the patterns at the indices `free` for sum rate, keeping the `served` (F,) floors.

    A local search, which may end outside the constraints. So it yields its result and then points on
    the way back to the start, and the caller must check each.
    """
    fixed, part = chosen[np.setdiff1d(np.arange(len(chosen)), free)], chosen[free]
    at, seat = np.nonzero(part.flow != scaled.idle)  # K links
    flow, count = part.flow[at, seat], len(at)
    if not count:
        return
    seats = np.broadcast_to(np.arange(SEATS)[:, None], (SEATS, len(part)))
    gain = scaled.gains(part.rb, part.flow.T, seats)[:, seat[:, None], seat, at[:, None]]  # (2, K, K)
    own = gain[:, np.arange(count), np.arange(count)]
    cross = gain * ((at[:, None] == at) & ~np.eye(count, dtype=np.bool_))

    def elsewhere(by_seat: Floats) -> Floats:
        return np.bincount(fixed.flow.ravel(), by_seat.ravel(), scaled.idle + 1)[:-1].astype(np.float64)

    of_flow, of_relay = np.arange(scaled.idle)[:, None] == flow, np.arange(SEATS)[:, None] == seat
    spends = np.block([[of_flow, np.zeros_like(of_flow)], [np.zeros_like(of_relay), of_relay]])
    left = 1 - _MARGIN - np.concatenate([elsewhere(fixed.ue_power), fixed.relay_power.sum(axis=0)])
    spends, left = spends[spends.any(axis=1)], left[spends.any(axis=1)]
    owed = scaled.floor[:-1] * (1 + _MARGIN) - elsewhere(fixed.rate)
    owing = served & of_flow.any(axis=1) & (owed > 0)
    earns, owed = of_flow[owing], owed[owing]

    # The variables are the logarithms of the K SINRs, the K UE powers and the K relay powers.
    def rate(x: Floats) -> Floats:
        return np.asarray(np.logaddexp2(0, x[:count] / np.log(2)))

    def rate_slope(x: Floats) -> Floats:
        return np.asarray(expit(x[:count]) / np.log(2))

    def heard(x: Floats) -> tuple[Floats, Floats]:
        received = cross * np.exp(x[count:]).reshape(2, 1, count)
        return received, 1 + received.sum(axis=2)

    def slack(x: Floats) -> Floats:
        hops = x[count:].reshape(2, count) + np.log(own / heard(x)[1]) - x[:count]
        return np.concatenate([hops.ravel(), left - spends @ np.exp(x[count:]), earns @ rate(x) - owed])

    def slack_slope(x: Floats) -> Floats:
        received, total = heard(x)
        one, none = np.eye(count), np.zeros((count, count))
        first, second = one - received / total[..., None]
        return np.vstack(
            [
                np.block([[-one, first, none], [-one, none, second]]),
                np.hstack([np.zeros((len(left), count)), -(spends * np.exp(x[count:]))]),
                np.hstack([earns * rate_slope(x), np.zeros((len(owed), 2 * count))]),
            ]
        )

    start = [np.expm1(part.rate[at, seat] * np.log(2)), part.ue_power[at, seat], part.relay_power[at, seat]]
    first_x = np.log(np.maximum(np.concatenate(start), 1e-300))
    most_sinr_x = np.minimum(first_x[:count] + 30, np.log(2**scaled.ceiling - 1))
    most_x = np.concatenate([most_sinr_x, np.log(scaled.most[:, flow, part.rb[at]]).ravel()])
    least_x = np.minimum(first_x, most_x) - 30
    if scaled.radio.link:  # rates do not add up within a block, so a floor is kept by keeping its RBs' SINRs
        needed = np.minimum(part.rate[at, seat], scaled.rate_for(scaled.floor[flow] * served[flow]))
        least_x[:count] = np.minimum(np.log(np.expm1(needed * np.log(2)) + 1e-30), most_x[:count])
    x = minimize(
        lambda x: -rate(x).sum(),
        np.minimum(first_x, most_x),
        jac=lambda x: np.concatenate([-rate_slope(x), np.zeros(2 * count)]),
        method="SLSQP",
        bounds=np.column_stack([least_x, most_x]),
        constraints={"type": "ineq", "fun": slack, "jac": slack_slope},
        options={"maxiter": _MOST_STEPS, "ftol": 1e-8},
    ).x
    tuned = np.zeros(part.rate.shape)
    tuned[at, seat] = rate(x)
    # Only the rates are kept: at the ceiling the solver gains nothing from a lower power.
    for share in _SHARES_OF_THE_WAY:
        yield joined(
            fixed, scaled.at_least_powers(replace(part, rate=share * tuned + (1 - share) * part.rate))
        )

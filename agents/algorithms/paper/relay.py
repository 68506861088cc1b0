"""The relay's side of Algorithm 1: in each slot, RBs by max-sum with its UEs, then powers over X2."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from agents.algorithms.paper import maxsum
from agents.algorithms.paper.csi import even_load, rates_and_kappa
from agents.algorithms.paper.messages import Cqi, Power, Tau
from agents.algorithms.paper.options import PaperOptions
from agents.algorithms.paper.power import Interference, PowerControl, sum_rates_bps
from agents.radio import Floats, Ints
from agents.radio.grants import IDLE, Grants
from agents.round.agent import Program, Relay
from protocol.messages import Psi, PsiTilde

_JUDGED_AT_ONCE = 32


def allocate(relay: Relay) -> Program[Grants]:
    options: PaperOptions = relay.options
    radio = relay.radio
    interference = Interference(radio.noise_w)
    interference.hear((yield from relay.exchange(Power, partial(even_load, relay))))
    for slot in range(options.slots):
        if slot == 0 or not options.take_turns or (slot - 1) % relay.relay_count == relay.index:
            holder, rbs_settled = yield from _choose_rbs(relay, interference)
            ue_power_w = np.full(radio.resource_blocks, radio.ue_power_w / radio.resource_blocks)
        control = PowerControl(relay, holder, interference, ue_power_w)
        powers_settled = yield from _settle_powers(relay, control, interference)
        ue_power_w = control.ue_power_w
    holder = np.where(control.carries(), holder, IDLE)
    return Grants(holder, ue_power_w, control.relay_power_w, rbs_settled and powers_settled)


def _choose_rbs(relay: Relay, interference: Interference) -> Program[tuple[Ints, bool]]:
    """Phase 1. It ends once the marginals have shown one valid assignment for several iterations."""
    options: PaperOptions = relay.options
    if not relay.live_ues:
        return np.full(relay.radio.resource_blocks, IDLE), True
    worth_bps, kappa = rates_and_kappa(relay, interference)
    rbs = np.arange(relay.radio.resource_blocks)
    rate_bps = np.zeros((len(kappa) + 1, len(rbs)))  # the last row is IDLE's
    rate_bps[:IDLE] = np.clip(worth_bps, 0, relay.radio.rate_bps(np.array(np.inf)))
    for ue in relay.live_ues:
        relay.tell(ue, Cqi(worth_bps[ue], kappa[ue]))
    refusal_bps = np.full(len(rbs), -maxsum.CERTAIN_BPS)

    def stacked(rows: Mapping[int, Floats]) -> Floats:
        return np.array([rows.get(ue, refusal_bps) for ue in range(len(kappa))])

    claims, stable, unjudged = b"", 0, dict[int, Floats]()
    for iteration in range(1, options.max_iterations + 1):
        relay.begin_iteration()
        heard = yield from relay.collect(Psi)
        if len(heard) < len(kappa):
            kappa = kappa * [ue in heard for ue in range(len(kappa))]
        psi_bps = stacked({ue: message.psi_bps for ue, message in heard.items()})
        psi_tilde_bps = maxsum.psi_tilde(psi_bps, options.omega, options.idle_rbs)

        # Judging by ψ + ψ̃ before the UEs report it lets ψ̃ itself say that this iteration is the last.
        foreseen_bps = psi_bps + psi_tilde_bps
        before, claims = claims, (foreseen_bps > 0).tobytes()
        stable = stable + 1 if claims == before else 1
        settled = stable >= options.stable_iterations and maxsum.is_assignment(foreseen_bps, kappa)
        is_last = settled or iteration == options.max_iterations
        for ue in heard:
            relay.tell(ue, PsiTilde(psi_tilde_bps[ue], is_last))

        marginals = yield from relay.collect(Tau)
        unjudged[relay.iteration] = stacked({ue: message.tau_bps for ue, message in marginals.items()})
        # Only the last iteration's holders are used. The others are for the trace, so they are found in bulk.
        if is_last or len(unjudged) == _JUDGED_AT_ONCE:
            holders = maxsum.holders(np.array([*unjudged.values()]), options.settle_conflicts)
            relay.believe_each(unjudged, rate_bps[holders, rbs].sum(axis=1))
            holder, unjudged = holders[-1], {}
        if settled:
            break
    return np.where(worth_bps[holder, rbs] < 0, IDLE, holder), settled


def _settle_powers(relay: Relay, control: PowerControl, interference: Interference) -> Program[bool]:
    """Phase 2. Every relay hears whether every other moved, so all stop in the same iteration."""
    moved, settled, states = True, False, {}
    for iteration in range(relay.options.max_iterations + 1):
        if iteration:  # the round before the first only announces the new RBs
            relay.begin_iteration()
            moved = control.step()
        reports = yield from relay.exchange(Power, partial(control.report_for, moved))
        interference.hear(reports)
        control.listen()
        if iteration:
            states[relay.iteration] = control.state
        if settled := not moved and not any(report.moved for report in reports.values()):
            break
    # The rates are only for the trace, so no other relay is kept waiting for them.
    relay.believe_each(states, sum_rates_bps(relay.radio, [*states.values()]))
    return settled

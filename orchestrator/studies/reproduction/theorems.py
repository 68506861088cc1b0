"""The paper's theory on one drop: Theorems 1 and 2 beside exact solvers, and the costs of Section VI-B.

The theorems are tried on the first relay's P2, with the interference that a run of `paper` leaves, as step 1
of Algorithm 1 takes it from the previous slot. Rates are in units of B/2.
"""

import dataclasses
import math
from functools import cmp_to_key
from itertools import product

import numpy as np

from agents.algorithms.paper import maxsum
from agents.algorithms.paper.csi import best_three_rate_bps, rbs_needed
from agents.radio import Floats, Ints
from orchestrator.baselines import exact
from orchestrator.baselines.bound import RelayProblem, relay_problem, time_shared
from orchestrator.input import changed
from orchestrator.play.loop import simulate
from orchestrator.play.result import Result
from orchestrator.studies.measure import Task
from orchestrator.studies.metrics import NOT_APPLICABLE, Row
from orchestrator.studies.reproduction.plan import AS_PRINTED_ON_FROZEN, FORMS, PAPERS, REPAIRED
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.reception import sinr_per_w

MOST_ITERATIONS = 1000
_STILL = 1e-9
_FAINT = 2.0**-40  # a power of two, so that the caps stay the same to the last bit


def theorem_row(task: Task, cell: Cell, previous: Allocation) -> Row:
    problem = relay_problem(cell, previous, 0, cell.required_bps)
    even_power = exact.best_at_even_power(problem)
    if even_power is None:
        return {"status": NOT_APPLICABLE, "note": "The floors are out of reach at even power."}
    rates, kappa = rates_and_kappa(problem)
    # Lemma B.2 takes all rates to be distinct, so they are given the algorithm's own dither.
    dither = task.scenario.options("paper").dither * rates.max(axis=1, keepdims=True)
    distinct = rates + dither * np.random.default_rng([task.seed, task.drop]).random(rates.shape)
    row: Row = {
        "status": "solved",
        "assignment": exact.best_assignment(distinct, kappa),
        "even_power": even_power,
        "even_power_dual": exact.best_at_even_power(problem, relaxed=True),
        "optimum": exact.best_of_p2(problem),
        "dual": time_shared(problem)[0],
    }
    for form in FORMS:
        tau = fixed_point(distinct, kappa, idle_rbs=form == REPAIRED)
        row[f"{form}:fixed_point"] = None if tau is None else float(distinct[tau > 0].sum())

    still, own = frozen(cell, previous), cell.relay_of == 0
    for form, (scheme, power) in product(FORMS, zip(PAPERS, ("target-rate", "max-rate"), strict=True)):
        settings = {} if form == REPAIRED else AS_PRINTED_ON_FROZEN
        scenario = changed(task.scenario, {"paper.power": power, **settings})
        rate_bps = simulate(still, scenario, "paper", task.seed, task.drop).rate_bps
        row[f"{form}:{scheme}"] = float(rate_bps[own].sum()) / (cell.radio.rb_bandwidth_hz / 2)
    return row


def rates_and_kappa(problem: RelayProblem) -> tuple[Floats, Ints]:
    """What the messages start from: R, (U, N), and κ, (U,)."""
    rates = exact.rates_at_even_power(problem)
    return rates, rbs_needed(problem.floors, best_three_rate_bps(rates), rates.shape[1], True)


def fixed_point(rates: Floats, kappa: Ints, idle_rbs: bool) -> Floats | None:
    """Eqs. 32 and 33 with no reinforcement: τ, (U, N), once the messages stand still; None if they do not."""
    psi_tilde = np.zeros(rates.shape)
    for _ in range(MOST_ITERATIONS):
        psi = np.array([maxsum.psi(*own, omega=1) for own in zip(rates, psi_tilde, kappa, strict=True)])
        before, psi_tilde = psi_tilde, maxsum.psi_tilde(psi, 1, idle_rbs)
        if np.abs(psi_tilde - before).max() < _STILL:
            tau: Floats = psi + psi_tilde
            return tau
    return None


def frozen(cell: Cell, previous: Allocation | None = None) -> Cell:
    """Each flow hears what `previous` caused, or only noise, whatever anybody now sends.

    The real agents run on it, and what it delivers is what they assume. The interference goes into each
    flow's own gains. The gains between relays' cells fade by the same factor as the cap, so they limit every
    power as they did. Each cellular flow has an eNB of its own, which hears no other relay.
    """
    radio = cell.radio
    first, second = sinr_per_w(cell, previous or Allocation.empty(cell))
    uplink_gain = cell.uplink_gain * _FAINT
    downlink_gain = cell.downlink_gain * _FAINT * cell.is_d2d[:, None, None]
    own = np.arange(len(cell.flows)), cell.relay_of
    uplink_gain[own], downlink_gain[own] = first * radio.noise_w, second * radio.noise_w
    return dataclasses.replace(
        cell,
        radio=dataclasses.replace(radio, interference_cap_w=radio.interference_cap_w * _FAINT),
        flows=tuple(dataclasses.replace(flow, rx=flow.rx or cell.enb) for flow in cell.flows),
        uplink_gain=uplink_gain,
        downlink_gain=downlink_gain,
    )


def signalling(result: Result) -> Row:
    """The messages of max-sum, and those that a relay would need to solve P2 by itself: CSI and grants."""
    passed = [row for row in result.messages if row.phase == "rb"]
    needed = [row for row in result.messages if row.type in ("csi", "grant")]
    messages = sum(row.messages for row in passed)
    return {
        "status": result.status,
        "messages": messages,
        "bytes": sum(row.bytes for row in passed),
        "numbers": messages * result.cell.radio.resource_blocks,
        "iterations": sum(row.messages for row in passed if row.type == "psi") / len(result.flow_ids),
        "central_bytes": sum(row.bytes for row in needed),
        "sum_rate_bps": result.sum_rate_bps,
    }


def comparisons(cell: Cell, previous: Allocation) -> Row:
    """In the first iteration at the first relay, over the paper's |U|·N for it and N²·log2(N) for a UE."""
    rates, kappa = rates_and_kappa(relay_problem(cell, previous, 0, cell.required_bps))
    (ues, blocks), at_ues, at_relay = rates.shape, Tally(), Tally()
    at_relay.psi_tilde(
        np.array([at_ues.psi(own, int(count)) for own, count in zip(rates, kappa, strict=True)])
    )
    return {
        "status": "solved",
        "relay": at_relay.count / (ues * blocks),
        "ue": at_ues.count / ues / (blocks**2 * math.log2(blocks)),
    }


class Tally:
    """The messages worked out as Section VI-B has it, one comparison at a time. The agents do it faster."""

    def __init__(self) -> None:
        self.count = 0

    def psi(self, rates: Floats, kappa: int) -> Floats:
        """Eq. 32 at ψ̃ = 0, with a sort for each RB; (N,)."""
        best_first, kth = cmp_to_key(self._compare), min(max(kappa, 1), len(rates) - 1) - 1
        rivals = [sorted(np.delete(rates, rb).tolist(), key=best_first)[kth] for rb in range(len(rates))]
        psi: Floats = rates - rivals
        return psi

    def psi_tilde(self, psi: Floats) -> Floats:
        """Eq. 33, from the two largest ψ of each RB; (U, N)."""
        psi_tilde = np.empty(psi.shape)
        for rb, column in enumerate(psi.T.tolist()):
            leader, second = 0, -math.inf
            for ue in range(1, len(column)):
                if self._compare(column[ue], column[leader]) < 0:
                    leader, second = ue, column[leader]
                elif self._compare(column[ue], second) < 0:
                    second = column[ue]
            psi_tilde[:, rb] = -column[leader]
            psi_tilde[leader, rb] = -second
        return psi_tilde

    def _compare(self, one: float, other: float) -> int:
        """Negative if the first is the larger."""
        self.count += 1
        return (one < other) - (one > other)

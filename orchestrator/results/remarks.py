"""What a reader of a result should know beside its numbers: why floors were missed, and what to try.

Each reason is worked out on the run's own gains and grants. F flows, N RBs.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from agents.radio import Bools, Floats
from orchestrator.play.result import Result
from orchestrator.words import first_few
from orchestrator.world.cell import Allocation
from orchestrator.world.reception import sinr_per_w
from orchestrator.world.rounds import Event
from orchestrator.world.scoring import capped_powers_w, delivered_rate_bps, floor_met
from orchestrator.world.traffic import ON_TIME_SHARE

_MOST_EVENTS = 12
_MUCH_OF_THE_AIR = 1 / 3
_DEAD = {"first": "the first hop is dead", "second": "the second hop is dead", "both": "both hops are dead"}

_Causes = Iterator[tuple[Bools, str]]  # whom each fits, and a sentence with a place for their names


def remarks(result: Result) -> Iterator[str]:
    if result.timeline:
        lines = list(events_in_words(result.timeline.events))
        yield from lines[:_MOST_EVENTS]
        if len(lines) > _MOST_EVENTS:
            yield f"result.json (--out) lists all {len(result.timeline.events):,} events."
    yield from (warning for warning in result.warnings if warning not in result.cell.warnings)
    yield from discovery_in_words(result)
    yield from direct_grants(result)
    yield from met_below_the_floor(result)
    yield from reasons_for_misses(result)


def reasons_for_misses(result: Result) -> Iterator[str]:
    """Each flow that missed its floor is named once, under the first cause that fits it."""
    if result.floor_met.all() or (result.history and not result.history.spans):
        return  # a warning says why nothing was delivered
    ids, unexplained = np.array(result.flow_ids), ~result.floor_met
    plain = list(_plain_causes(result))
    for fits, words in (*plain, *_causes_in_the_grants(result)):
        if (named := unexplained & fits).any():
            yield words.format(first_few(ids[named].tolist()))
            unexplained &= ~named
    beyond_help = np.any([fits for fits, _ in plain], axis=0)
    if not (result.floor_met | beyond_help).all() and (advice := _advice(result)):
        yield advice


def shown_floor_bps(result: Result) -> Floats:
    """(F,) NaN for voice and traces, whose packets come at a rate of their own and need only be on time."""
    models = [result.scenario.traffic_of(is_d2d).model for is_d2d in result.cell.is_d2d]
    has_own_rate = np.isin(models, ("voice", "trace")) & bool(result.timeline)
    return np.where(has_own_rate, np.nan, result.required_bps)


def met_below_the_floor(result: Result) -> Iterator[str]:
    below = result.floor_met & ~floor_met(result.cell, result.rate_bps) & ~np.isnan(shown_floor_bps(result))
    if result.timeline and below.any():
        yield (
            f"The mean rate of {first_few(np.array(result.flow_ids)[below].tolist())} was below the floor, "
            f"which still counts as met: at least {ON_TIME_SHARE:.0%} of the bits were on time. Bits that "
            "still wait at the end are not late, and a flow may have had less to send."
        )


def discovery_in_words(result: Result) -> Iterator[str]:
    """What it found, what it cost, and who was never found."""
    if not (findings := result.discovery):
        return
    ids, is_found, wait_ms = np.array(result.flow_ids), ~np.isnan(findings.discovered_ms), findings.wait_ms
    waits = [
        f"{words} within {within_ms:,.10g} ms"
        for words, share in (("half", 0.5), ("95%", 0.95))
        if (within_ms := round(findings.wait_quantile_ms(share), 3)) < math.inf
    ]
    yield f"Discovery found {is_found.sum():,} of {len(wait_ms):,} flows" + (
        f": {' and '.join(waits)} of their start." if waits else "."
    )
    yield (
        f"Its pools took {findings.pool_share:.1%} of the air, and the longest was "
        f"{findings.longest_pool_ms:,.10g} ms. There were {findings.announcements:,} announcements and "
        f"{findings.beacons:,} beacons."
    )
    if missing := ids[~is_found & ~np.isnan(findings.started_ms)].tolist():
        yield f"Never found: {first_few(missing)}."


def direct_share(result: Result) -> Floats:
    """(F,) of each flow's grants, those on its direct link."""
    if result.history:
        return result.history.direct_share
    direct, held = result.allocation.direct, result.ue_power_w > 0
    share: Floats = (held & (False if direct is None else direct)).sum(axis=1) / held.sum(axis=1).clip(1)
    return share


def direct_grants(result: Result) -> Iterator[str]:
    if pairs := np.array(result.flow_ids)[direct_share(result) > 0].tolist():
        yield f"Grants on the direct link went to {first_few(pairs)}."


def events_in_words(events: Iterable[Event]) -> Iterator[str]:
    """Nodes that do the same at the same time share a sentence."""
    nodes: dict[tuple[float, str], list[str]] = defaultdict(list)
    for event in events:
        deed = {"stop": "stopped", "start": "started", "handover": f"moved to {event.relay}"}[event.action]
        nodes[event.at_ms, deed].append(event.node)
    yield from (f"At {at_ms:,.10g} ms {first_few(names)} {deed}." for (at_ms, deed), names in nodes.items())


def _plain_causes(result: Result) -> _Causes:
    """Those that no other algorithm would mend."""
    dead_hop, lost = np.array(result.dead_hop), {agent.id for agent in result.agents if agent.lost}
    if result.discovery:
        yield np.isnan(result.discovery.attached_ms), "No traffic began for {}, which never attached."
    for hop, words in _DEAD.items():
        yield (dead_hop == hop) & (result.rate_bps == 0), f"{{}} can carry nothing: {words}."
    cut_off = [not lost.isdisjoint((flow.id, result.cell.relays[flow.relay])) for flow in result.cell.flows]
    yield np.array(cut_off), "A lost agent cut off {}."
    if result.on_time_share is not None:
        yield (
            np.isnan(result.on_time_share),
            "No deadline fell within the run for {}, so their floors count as missed.",
        )
    yield result.unadmitted_share > 0, "Not all floors fit, so the relays gave up {}."


def _causes_in_the_grants(result: Result) -> _Causes:
    cell, everyone = result.cell, np.ones_like(result.floor_met)
    if result.timeline:
        of_flows = [result.scenario.traffic_of(flow.rx is not None) for flow in cell.flows]
        yield np.array([each.model != "steady" for each in of_flows]), "Too many packets of {} came too late."
        yield ~floor_met(cell, result.rate_bps), "The mean rate was below the floor for {}."
        yield everyone, "The mean rate was enough for {}, but too many bits waited past the deadline."
        return
    yield result.ue_power_w.sum(axis=1) == 0, "No RB went to {}."
    yield (
        floor_met(cell, delivered_rate_bps(cell, result.allocation)) & bool(cell.radio.link),
        "The smooth curve that schemes plan on promised {} the floor, but a block's one MCS follows its "
        "weakest RBs, and some blocks are lost.",
    )
    relayed, silence = direct_share(result) == 0, Allocation.empty(cell)
    yield (
        relayed & ~floor_met(cell, _most_on_its_rbs_bps(result, silence)),
        "The RBs of {} are too weak for the floor at any power within the cap and the budgets.",
    )
    yield (
        relayed & ~floor_met(cell, _most_on_its_rbs_bps(result, result.allocation)),
        "Other relays' flows interfere on the RBs of {}, and no power within the cap and the budgets can "
        "make up for it.",
    )
    yield everyone, "The power granted to {} is too low for the noise and interference on those RBs."


def _most_on_its_rbs_bps(result: Result, interfering: Allocation) -> Floats:
    """(F,) an upper bound: on every RB that it holds, each hop sends the lesser of its cap and its budget."""
    cell, radio = result.cell, result.cell.radio
    (ue_cap_w, relay_cap_w), (first, second) = capped_powers_w(cell), sinr_per_w(cell, interfering)
    sinr = np.minimum(
        first * np.minimum(ue_cap_w, radio.ue_power_w),
        second * np.minimum(relay_cap_w[cell.relay_of], radio.relay_power_w),
    )
    most_bps: Floats = radio.rate_bps(sinr).sum(axis=1, where=result.ue_power_w > 0)
    return most_bps


def _advice(result: Result) -> str | None:
    if result.timeline and result.timeline.control_share > _MUCH_OF_THE_AIR:
        return (
            f"Signalling took {result.timeline.control_share:.0%} of the air. Try a longer time.period_ms or "
            "fewer signalling.csi_bits, or set signalling.air_efficiency=none to leave it free."
        )
    series, scenario = result.history and result.history.first_cell.series, result.scenario
    moves = not scenario.is_random or scenario.mobility.trace or scenario.mobility.speed_kmh
    if result.algorithm in ("paper", "joint") and series and moves:
        return (
            f"{result.algorithm} grants on gains that are {result.signalling_ms:,.0f} ms old, and they are "
            "older still while its grants hold. Try --algorithm online, which keeps up with a moving cell."
        )
    if result.algorithm == "paper" and len(result.cell.relays) > 1:
        return (
            "In paper, each relay picks its RBs blind to the others. Try --algorithm joint, where they pick "
            "together."
        )
    return None

"""The words and tables of one run, for its report and for a notebook."""

import math
from collections.abc import Iterator

import numpy as np

from orchestrator.pictures.page import Html, facts, table, tag
from orchestrator.play.result import Result, Timeline, bler_of
from orchestrator.results.remarks import (
    direct_grants,
    direct_share,
    discovery_in_words,
    met_below_the_floor,
    reasons_for_misses,
    shown_floor_bps,
)
from orchestrator.results.summary import traffic_totals
from orchestrator.version import __version__
from orchestrator.words import first_few

_MOST_NAMED = 20
_MOST_EVENTS = 200


def title(result: Result) -> str:
    return f"{result.algorithm}, seed {result.seed}" + (f", drop {result.drop}" if result.drop else "")


def links_in_words(mcs: str | None) -> str:
    return f"real, {mcs}" if mcs else "Shannon's rate"


def overview(result: Result) -> Iterator[Html]:
    cell = result.cell
    yield tag(
        "p",
        f"Flows: {len(cell.flows):,}. Relays: {len(cell.relays)}. RBs: {cell.radio.resource_blocks}. "
        f"Links: {links_in_words(result.scenario.link.mcs)}. Engine: {result.engine}. Version {__version__}.",
    )
    yield facts(dict(_facts(result)))
    yield from (tag("p", warning, class_="warning") for warning in _warnings(result))
    if reasons := [tag("li", reason) for reason in reasons_for_misses(result)]:
        yield tag("div", tag("strong", "Why floors were missed"), tag("ul", *reasons), class_="remark")
    words = (
        " ".join(discovery_in_words(result)),
        *direct_grants(result),
        *met_below_the_floor(result),
        result.note,
    )
    yield from (tag("p", sentence) for sentence in words if sentence)


def flow_table(result: Result) -> Html:
    cell = result.cell
    columns = {
        "Flow": list(result.flow_ids),
        "Last relay" if result.timeline else "Relay": [cell.relays[flow.relay] for flow in cell.flows],
        "To": [flow.rx or cell.enb for flow in cell.flows],
        "Rate (kbit/s)": [f"{rate_bps / 1e3:,.1f}" for rate_bps in result.rate_bps],
        "Floor (kbit/s)": [
            "-" if math.isnan(each) else f"{each / 1e3:,.1f}" for each in shown_floor_bps(result)
        ],
        "Met": ["yes" if met else "NO" for met in result.floor_met],
    }
    if result.on_time_share is not None:
        columns["On time"] = ["-" if math.isnan(share) else f"{share:.1%}" for share in result.on_time_share]
        columns["Delivered (kbit/s)"] = [f"{rate_bps / 1e3:,.1f}" for rate_bps in result.delivered_bps]
    else:
        columns["RBs"] = [" ".join(map(str, np.flatnonzero(row))) or "none" for row in result.ue_power_w]
    if delay_ms := result.delay_ms:
        columns["Delay, p95 (ms)"] = ["-" if math.isnan(each) else f"{each:,.1f}" for each in delay_ms["p95"]]
    if result.blocks:
        columns["Blocks lost"] = ["-" if math.isnan(share) else f"{share:.1%}" for share in result.bler]
    if (discovered_ms := result.discovered_ms) is not None:
        columns["Found at (ms)"] = [
            "never" if math.isnan(each) else f"{each:,.10g}" for each in discovered_ms
        ]
    if result.unadmitted_share.any():
        columns["Given up"] = [f"{share:.1%}" if share else "" for share in result.unadmitted_share]
    if direct_share(result).any():
        columns["Direct"] = [f"{share:.1%}" if share else "" for share in direct_share(result)]
    if any(result.dead_hop):
        columns["Dead hop"] = [hop or "" for hop in result.dead_hop]
    return table(list(columns), zip(*columns.values(), strict=True))


def event_table(timeline: Timeline) -> Iterator[Html]:
    events = timeline.events
    rows = ((e.node, f"{e.at_ms:,.10g}", e.action, e.relay or "") for e in events[:_MOST_EVENTS])
    yield table(("Node", "At (ms)", "Event", "To"), rows)
    if len(events) > _MOST_EVENTS:
        yield tag("p", f"result.json lists {len(events) - _MOST_EVENTS:,} more.")


def _facts(result: Result) -> Iterator[tuple[str, str]]:
    timeline, sent = result.timeline, traffic_totals(result.messages)
    yield "Status", result.status
    yield "Sum rate", f"{result.sum_rate_bps / 1e6:,.2f} Mbit/s"
    if timeline:
        yield "Traffic delivered", f"{result.delivered_bps.sum() / 1e6:,.2f} Mbit/s"
    yield "Floors met", f"{result.floor_met.sum():,} of {len(result.flow_ids):,}"
    if timeline:
        yield "Rounds", f"{timeline.rounds:,} in {timeline.duration_ms:,.10g}\xa0ms"
    elif result.agents:
        yield "Iterations", f"{result.iterations:,}"
    if (bler := bler_of(result.blocks)) is not None:
        yield "Blocks lost", f"{bler:.1%}"
    if timeline and result.scenario.signalling.air_efficiency:
        yield "Air for signalling", f"{timeline.control_share:.1%}"
    if result.discovery:
        yield "Air for discovery", f"{result.discovery.pool_share:.1%}"
    yield "Measurement to grant", f"{round(result.signalling_ms, 1):,g} ms"
    if timeline or result.scenario.signalling.csi_error_db:
        yield "Cap outage", f"{result.cap_outage_share:.2%}"
    if result.agents:
        yield "Air messages", f"{sent['air_messages']:,} ({sent['air_bytes'] / 1e3:,.0f}\xa0kB)"
        yield "X2 messages", f"{sent['x2_messages']:,} ({sent['x2_bytes'] / 1e3:,.0f}\xa0kB)"


def _warnings(result: Result) -> Iterator[str]:
    if result.status == "interrupted" and result.timeline:
        asked_ms = result.scenario.time.duration_ms
        yield f"The run was interrupted at {result.timeline.duration_ms:,.10g} of {asked_ms:,.10g} ms."
    if lost := [agent.id for agent in result.agents if agent.lost]:
        yield f"Lost: {first_few(lost, _MOST_NAMED)}. What a dead agent sent is not counted."
    if not (result.timeline or result.ue_power_w.any()):
        yield "No RB was granted."
    yield from result.warnings
    yield from (f"Broken constraint: {violation}." for violation in result.score.violations[:_MOST_NAMED])

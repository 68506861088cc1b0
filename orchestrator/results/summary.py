"""A result as `run` prints it: the flows, the messages and the totals."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import partial
from itertools import groupby

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from orchestrator.play.result import Result, bler_of
from orchestrator.results.remarks import remarks, shown_floor_bps
from orchestrator.words import first_few
from protocol.traffic import RECOVERY, TrafficRow

_MOST_FLOW_ROWS = 60
_MOST_MESSAGE_ROWS = 12
_NARROW = 64  # in fewer columns, the tables leave out relays, powers and phases
_LEAST_WIDTH = 40  # in fewer, rich would drop columns of its own choice
_PIPED_WIDTH = 200
_LINKS = ("uplink", "downlink", "x2")
TRAFFIC_TOTALS = ("air_messages", "air_bytes", "x2_messages", "x2_bytes")


def print_summary(result: Result) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = max(console.width, _LEAST_WIDTH) if console.is_terminal else _PIPED_WIDTH
    wide = console.width >= _NARROW
    say = partial(console.print, soft_wrap=not console.is_terminal)  # a pipe gets each sentence whole
    if len(result.flow_ids) <= _MOST_FLOW_ROWS:
        console.print(_flow_table(result, wide))
    else:
        console.print(_relay_table(result))
        say("allocation.csv and result.json list every flow (--out).")
    if result.agents:
        say("\nMessages per iteration" + (", in a mean round" if result.timeline else ""), style="bold")
        console.print(_message_table(result, wide))
    for paragraph in (list(remarks(result)), list(_totals(result))):
        if paragraph:
            say("\n" + "\n".join(paragraph))


def traffic_totals(rows: Iterable[TrafficRow]) -> dict[str, int]:
    """What the algorithm itself sent: no repeats, and nothing to or from the orchestrator."""
    totals = dict.fromkeys(TRAFFIC_TOTALS, 0)
    for row in rows:
        if row.link in _LINKS and row.phase != RECOVERY:
            kind = "x2" if row.link == "x2" else "air"
            totals[f"{kind}_messages"] += row.messages
            totals[f"{kind}_bytes"] += row.bytes
    return totals


def _table(left: Iterable[str], right: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in left:
        table.add_column(heading, overflow="fold")
    for heading in right:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def _flow_table(result: Result, wide: bool) -> Table:
    """In time, the RBs and powers would be only the last round's."""
    on_time = result.on_time_share
    names = ("flow", "relay") if wide else ("flow",)
    rates = ("rate\nkbit/s", "floor\nkbit/s")
    if on_time is None:
        table = _table((*names, "RBs"), (*("UE\ndBm", "relay\ndBm") * wide, *rates, "met"))
    else:
        table = _table(names, (*rates, "on\ntime", "met"))
    floors = ["-" if math.isnan(each) else f"{each / 1e3:g}" for each in shown_floor_bps(result)]
    for index, flow in enumerate(result.cell.flows):
        cells = [f"{result.rate_bps[index] / 1e3:.1f}", floors[index]]
        if on_time is None:
            rbs = " ".join(map(str, np.flatnonzero(result.ue_power_w[index]))) or "-"
            powers_w = result.ue_power_w[index].sum(), result.relay_power_w[index].sum()
            cells = [rbs, *map(_dbm, powers_w if wide else ()), *cells]
        else:
            cells.append("-" if math.isnan(on_time[index]) else f"{on_time[index]:.1%}")
        met = "yes" if result.floor_met[index] else "NO"
        table.add_row(*(flow.id, result.cell.relays[flow.relay])[: len(names)], *cells, met)
    return table


def _relay_table(result: Result) -> Table:
    table = _table(("relay",), ("flows", "floors\nmet", "RBs\nused", "relay\ndBm", "Mbit/s"))
    for index, relay in enumerate(result.cell.relays):
        own = result.cell.relay_of == index
        table.add_row(
            relay,
            str(own.sum()),
            str(result.floor_met[own].sum()),
            str(np.count_nonzero(result.ue_power_w[own])),
            _dbm(result.relay_power_w[own].sum()),
            f"{result.rate_bps[own].sum() / 1e6:.2f}",
        )
    return table


def _message_table(result: Result, wide: bool) -> Table:
    """Iterations with the same counts share a row; if that leaves too many, equal spans show their mean."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    phases: dict[int, set[str]] = defaultdict(set)
    for row in result.messages:
        if row.link in _LINKS and row.phase != RECOVERY:
            counts[row.iteration].update({row.link: row.messages, "bytes": row.bytes})
            phases[row.iteration].add(row.phase)
    iterations = sorted(counts)
    spans = [list(span) for _, span in groupby(iterations, lambda t: [counts[t][link] for link in _LINKS])]
    if len(spans) > _MOST_MESSAGE_ROWS:
        width = math.ceil(len(iterations) / _MOST_MESSAGE_ROWS)
        spans = [iterations[start : start + width] for start in range(0, len(iterations), width)]
    table = _table(("iterations", "phase") if wide else ("iter.",), (*_LINKS, "bytes"))
    rounds = result.timeline.rounds if result.timeline else 1
    for span in spans:
        means = (sum(counts[t][column] for t in span) / len(span) / rounds for column in (*_LINKS, "bytes"))
        table.add_row(
            f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]),
            *[", ".join(sorted(set().union(*(phases[t] for t in span))))] * wide,
            *(f"{mean:,.0f}" for mean in means),
        )
    return table


def _totals(result: Result) -> Iterable[str]:
    if timeline := result.timeline:
        ending = f"{timeline.rounds:,} round{'s' * (timeline.rounds != 1)} in {timeline.duration_ms:,.10g} ms"
        ending += f", {result.status}" if result.status in ("degraded", "interrupted") else ""
    else:
        ending = (
            f"{result.status} after {result.iterations} iterations" if result.agents else "decided centrally"
        )
    yield (
        f"{result.algorithm}, seed {result.seed}: {ending}. {result.sum_rate_bps / 1e6:.2f} Mbit/s, "
        f"{result.floor_met.sum()} of {len(result.flow_ids)} floors met."
    )
    inexact = timeline or result.scenario.signalling.csi_error_db
    yield f"From measurement to grant took {round(result.signalling_ms, 1):,g} ms of model time" + (
        f", and the cap outage was {result.cap_outage_share:.2%}." if inexact else "."
    )
    yield from _links_in_words(result)
    yield from _messages_in_words(result) if result.agents else filter(None, [result.note])
    yield from (f"Broken constraint: {violation}." for violation in result.violations)


def _links_in_words(result: Result) -> Iterable[str]:
    if result.delays and result.delivered_bps.any():
        yield (
            f"The flows' own traffic, without filler, came to {result.delivered_bps.sum() / 1e6:.2f} Mbit/s. "
            f"95% of it was delivered within {result.delays.quantiles_ms([0.95])[0]:,.1f} ms."
        )
    costs = [] if (bler := bler_of(result.blocks)) is None else [f"{bler:.1%} of the blocks were lost."]
    if result.timeline and result.scenario.signalling.air_efficiency:
        costs.append(f"Signalling took {result.timeline.control_share:.1%} of the air.")
    if costs:
        yield " ".join(costs)


def _messages_in_words(result: Result) -> Iterable[str]:
    between = [row for row in result.messages if row.link in _LINKS]
    needed = [row for row in between if row.phase != RECOVERY]
    where = "processes" if result.engine == "swarm" else "agents in one process"
    yield (
        f"{len(result.agents)} {where} sent {sum(row.messages for row in needed):,} messages "
        f"({sum(row.bytes for row in needed) / 1e3:,.0f} kB) in {result.iterate_s:.2f} s, "
        f"after {result.startup_s:.2f} s of start-up."
    )
    if extra := sum(row.messages for row in between if row.phase == RECOVERY):
        repeats = sum(row.messages for row in between if row.type == "repeat")
        yield f"Recovery took {repeats:,} repeats and {extra - repeats:,} probes and replies."
    dropped = sum((Counter(agent.dropped) for agent in result.agents), Counter(result.control_dropped))
    if dropped:
        yield (
            "Dropped: " + ", ".join(f"{count:,} {reason}" for reason, count in sorted(dropped.items())) + "."
        )
    if lost := [agent.id for agent in result.agents if agent.lost]:
        yield f"Lost: {first_few(lost)}."


def _dbm(power_w: float) -> str:
    return f"{10 * math.log10(power_w) + 30:.1f}" if power_w > 0 else "-"

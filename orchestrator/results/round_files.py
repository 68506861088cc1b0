"""The tables of a run in time, which gain their rows as the rounds end."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from orchestrator.files import csv_lines, unwritable
from orchestrator.results.documents import FILES, MODES, GrantRow, grant_rows, remove_earlier
from orchestrator.results.summary import TRAFFIC_TOTALS, traffic_totals
from orchestrator.world.rounds import Hold
from orchestrator.world.world import World
from protocol.traffic import TrafficRow

_COLUMNS = {
    "allocation.csv": ("round", *GrantRow._fields),
    "messages.csv": ("round", *TrafficRow._fields),
    "packets.csv": ("flow", "arrived_ms", "bytes", "delivered_ms"),
    "blocks.csv": ("step", "flow", "mode", "mcs", "bits", "lost"),
    # Last, so that a round listed here is whole in the others.
    "rounds.csv": (
        "round",
        "start_ms",
        "landed_ms",
        "sum_rate_bps",
        "messages",
        "bytes",
        *TRAFFIC_TOTALS,
        "control_share",
    ),
}


class RoundFiles(ExitStack):
    """A watcher. An earlier run's files stay until this one has a round to put in their place."""

    def __init__(self, out: Path, world: World) -> None:
        super().__init__()
        self._out, self._inputs = out, world.scenario.input_files()
        wanted = {"packets.csv": world.traffic.has_packets.any(), "blocks.csv": world.scenario.link.log}
        self._names = [name for name in _COLUMNS if wanted.get(name, True)]
        self._files: dict[str, TextIO] = {}

    def __call__(self, hold: Hold, messages: list[TrafficRow]) -> None:
        sent, flows = traffic_totals(messages), hold.cell.flows
        sent["air_bytes"] = sent["air_bytes"] or round(hold.air_bytes)  # without agents, what it was charged
        totals = (sent[f"air_{unit}"] + sent[f"x2_{unit}"] for unit in ("messages", "bytes"))
        summary = hold.start_ms, hold.landed_ms, float(hold.rate_bps.sum()), *totals, *sent.values()
        rows: dict[str, Iterable[Sequence[object]]] = {
            "allocation.csv": ((hold.round, *row) for row in grant_rows(hold.cell, hold.granted)),
            "messages.csv": ((hold.round, *row) for row in messages),
            "packets.csv": ((flows[flow].id, *rest) for flow, *rest in hold.packets),
            "blocks.csv": (
                (step, flows[flow].id, MODES[direct], *rest) for step, flow, direct, *rest in hold.blocks
            ),
            "rounds.csv": [(hold.round, *summary, hold.control_share)],
        }
        try:
            if not self._files:
                self._open()
            for name, file in self._files.items():
                file.write(csv_lines(rows[name]))
                file.flush()
        except OSError as error:
            raise unwritable(self._out, error) from error

    def _open(self) -> None:
        self._out.mkdir(parents=True, exist_ok=True)
        remove_earlier(self._out, set(FILES) - {"agents.json"}, self._inputs)
        for name in self._names:
            self._files[name] = self.enter_context((self._out / name).open("x", encoding="utf-8", newline=""))
            self._files[name].write(csv_lines([_COLUMNS[name]]))

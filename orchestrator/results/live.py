"""A run in time as it goes, on stderr: a panel in a terminal, and a plain line now and then in a log."""

import time
from collections import deque
from contextlib import ExitStack

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from orchestrator.results.remarks import events_in_words
from orchestrator.results.summary import traffic_totals
from orchestrator.world.rounds import Hold
from orchestrator.world.world import World
from protocol.traffic import TrafficRow

_BARS = " ▁▂▃▄▅▆▇█"
_WIDTH = 60
_FRAME_S = 0.1
_LINES, _LONGEST_GAP_S = 10, 2.0  # in a log: so many lines a run, and more if it is slow


class LiveView(ExitStack):
    """A watcher. The rate is that of the rounds since it last spoke, and the floors are of the run so far."""

    def __init__(self, world: World) -> None:
        super().__init__()
        self._world = world
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._live: Live | None = None
        self._rates_bps: deque[float] = deque(maxlen=_WIDTH)
        self._summed_bps = self._shown_ms = 0.0
        self._steps = self._messages = self._events_told = 0
        self._shown_s = time.monotonic()

    def __call__(self, hold: Hold, messages: list[TrafficRow]) -> None:
        world, sent = self._world, traffic_totals(messages)
        self._messages += sent["air_messages"] + sent["x2_messages"]
        self._summed_bps += float(hold.summed_bps.sum())
        self._steps += hold.steps
        for line in events_in_words(world.events[self._events_told :]):
            self._say(line)
        self._events_told = len(world.events)
        if self._steps and self._is_due():
            self._rates_bps.append(self._summed_bps / self._steps)
            self._summed_bps, self._steps = 0.0, 0
            self._shown_s, self._shown_ms = time.monotonic(), world.end_ms
            self._show()

    def _say(self, line: str) -> None:
        self._console.print(line, soft_wrap=not self._console.is_interactive)

    def _is_due(self) -> bool:
        waited_s = time.monotonic() - self._shown_s
        if self._console.is_interactive:
            return waited_s >= _FRAME_S
        stride_ms = self._world.scenario.time.duration_ms / _LINES
        return waited_s >= _LONGEST_GAP_S or self._world.end_ms >= self._shown_ms + stride_ms

    def _show(self) -> None:
        world = self._world
        duration_ms, flows = world.scenario.time.duration_ms, len(world.cell.flows)
        judged = world.scored_steps * world.step_ms > world.traffic.deadline_ms.min()
        floors = f"{world.score().floor_met.sum()} of {flows} floors met" if judged else "no deadline yet"
        line = (
            f"{world.end_ms:,.0f} of {duration_ms:,.0f} ms: {self._rates_bps[-1] / 1e6:.2f} Mbit/s, "
            f"{floors}, {self._messages:,} messages"
        )
        if not self._console.is_interactive:
            self._say(line)
            return
        if self._live is None:
            # Python's streams are left alone: stdout is for the result.
            live = Live(console=self._console, auto_refresh=False, transient=True, redirect_stdout=False)
            self._live = self.enter_context(live)
        top_bps = max(*self._rates_bps, 1.0)
        bars = "".join(_BARS[round((len(_BARS) - 1) * rate_bps / top_bps)] for rate_bps in self._rates_bps)
        width = min(_WIDTH, self._console.width)
        trace = Text("" if self._console.options.ascii_only else bars[-width:], "cyan")
        self._live.update(
            Group(Text(line), trace, ProgressBar(duration_ms, world.end_ms, width)), refresh=True
        )

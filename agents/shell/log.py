"""Log lines on stderr, each with its agent. structlog loads with the first line, so a quiet run skips it."""

import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class LogStyle:
    verbose: bool = False
    as_json: bool = False


@dataclass(frozen=True)
class Log:
    agent: str
    style: LogStyle
    # Not in a nursery, whose agents the orchestrator waits for. On a busy machine hundreds would say so at
    # once, and loading structlog in each would take far longer than the wait.
    tells_of_waits: bool = True

    def info(self, event: str, **facts: object) -> None:
        if self.style.verbose:
            self._write("info", event, facts)

    def warning(self, event: str, **facts: object) -> None:
        self._write("warning", event, facts)

    def _write(self, level: str, event: str, facts: dict[str, object]) -> None:
        import structlog
        from structlog.processors import JSONRenderer, TimeStamper, add_log_level

        console = structlog.dev.ConsoleRenderer(colors=False, pad_event_to=0)
        processors = [
            add_log_level,
            TimeStamper(fmt="iso"),
            JSONRenderer() if self.style.as_json else console,
        ]
        logger = structlog.wrap_logger(structlog.WriteLogger(sys.stderr), processors)  # type: ignore[arg-type]
        getattr(logger, level)(event, agent=self.agent, **facts)

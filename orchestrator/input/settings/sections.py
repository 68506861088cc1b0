"""The sections of a scenario that lie outside the radio model."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from orchestrator.input.settings.radio_model import MOST_RELAYS, PropagationSettings, Section

LONGEST_NAME = 100
SHORTEST_STEP_S, LONGEST_STEP_S = 1e-6, 1e6
_MOST_BPS = 1e12


def _node_name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("should be a node's name in quotes")
    name = str(value).strip()
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
        raise ValueError(f"should be 1 to {LONGEST_NAME} printable characters")
    return name


def _file_name(value: object) -> object:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise ValueError("should be a file's name in quotes")
    return value


NodeName = Annotated[str, BeforeValidator(_node_name)]
FileName = Annotated[Path, BeforeValidator(_file_name)]
Axis = Literal["tx", "rx", "tx_antenna", "rx_antenna", "time", "rb", "subcarrier"]


class DemandSettings(Section):
    cellular_bps: float = Field(default=128e3, ge=0, le=_MOST_BPS)
    d2d_bps: float = Field(default=256e3, ge=0, le=_MOST_BPS)


class FileLayoutSettings(Section):
    """The keys of [channel] that say how to read the gains file."""

    array: str | None = None
    axes: tuple[Axis, ...] | None = Field(default=None, min_length=1)
    tx: tuple[NodeName, ...] | None = Field(default=None, min_length=1)
    rx: tuple[NodeName, ...] | None = Field(default=None, min_length=1)
    values: Literal["db", "loss-db", "power", "amplitude"] | None = None
    first_rb: int = Field(default=0, ge=0, le=10**9)
    step_s: float | None = Field(default=None, ge=SHORTEST_STEP_S, le=LONGEST_STEP_S)


class ChannelSettings(FileLayoutSettings, PropagationSettings):
    gains: FileName | None = None
    missing_gain_db: float | None = Field(default=None, le=0)
    nodes: FileName | None = None


class CellSettings(Section):
    enb: NodeName
    relays: tuple[NodeName, ...] = Field(min_length=1, max_length=MOST_RELAYS)


class FlowSettings(Section):
    tx: NodeName
    relay: NodeName | None = None  # None takes the best
    rx: NodeName | None = None
    required_bps: float | None = Field(default=None, ge=0, le=_MOST_BPS)


class DirectSettings(Section):
    power_dbm: float | None = Field(default=None, ge=-100, le=100)
    rules: Literal["partner-only", "like-for-like"] = "partner-only"


class NetworkSettings(Section):
    delay_ms: float = Field(default=0.0, ge=0, le=10_000)
    loss: float = Field(default=0.0, ge=0, le=0.9)
    lost_after_s: float | None = Field(default=None, gt=0, le=1e6)

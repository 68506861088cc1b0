"""The sections of a scenario: each key with its range and its default, which is Table III's."""

import math
from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from agents.radio import Radio
from agents.radio.link import Link
from orchestrator.input.units import watts

MOST_RELAYS = 200
MOST_FLOWS = 10_000
MOST_RESOURCE_BLOCKS = 4096
MOST_DISTANCE_M = 1e6
LONGEST_NAME = 100
SHORTEST_STEP_S, LONGEST_STEP_S = 1e-6, 1e6
MOST_PACKET_BYTES = 10**9
_MOST_BPS = 1e12
_LONGEST_MS = 1e9


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _no_bool_for_a_number(cls, value: object, info: ValidationInfo) -> object:
        kind = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in (kind, *get_args(kind)):
            raise ValueError("cannot be true or false; give a value")
        return value


class RadioSettings(Section):
    resource_blocks: int = Field(default=13, ge=1, le=MOST_RESOURCE_BLOCKS)
    rb_bandwidth_hz: float = Field(default=180e3, ge=1, le=1e10)
    ue_power_dbm: float = Field(default=23.0, ge=-100, le=100)
    relay_power_dbm: float = Field(default=30.0, ge=-100, le=100)
    interference_cap_dbm: float = Field(default=-70.0, ge=-250, le=100)
    noise_dbm_per_hz: float = Field(default=-174.0, ge=-250, le=0)
    noise_figure_db: float = Field(default=0.0, ge=0, le=100)
    max_efficiency: float | None = Field(default=None, ge=0.01, le=100)  # bit/s/Hz on a hop
    enb_isolation_db: float | None = Field(default=None, ge=0, le=300)
    carrier_hz: float = Field(default=2.35e9, ge=1e6, le=1e12)
    subcarrier_khz: Literal[15, 30, 60, 120, 240, 480, 960] | None = None  # sets the keys of `numerology`

    def in_watts(self, link: Link | None = None) -> Radio:
        return Radio(
            resource_blocks=self.resource_blocks,
            rb_bandwidth_hz=self.rb_bandwidth_hz,
            noise_w=watts(self.noise_dbm_per_hz + self.noise_figure_db) * self.rb_bandwidth_hz,
            ue_power_w=watts(self.ue_power_dbm),
            relay_power_w=watts(self.relay_power_dbm),
            interference_cap_w=watts(self.interference_cap_dbm),
            max_efficiency=float(link.table.efficiency.max()) if link else self.max_efficiency or math.inf,
            enb_leak=0.0 if self.enb_isolation_db is None else 10 ** (-self.enb_isolation_db / 10),
            link=link,
        )


def numerology(subcarrier_khz: int) -> dict[str, float]:
    """The settings that follow from a subcarrier spacing. An RB is 12 subcarriers, and a step one slot."""
    slot_ms = 15 / subcarrier_khz
    return {
        "radio.rb_bandwidth_hz": 12e3 * subcarrier_khz,
        "time.step_ms": slot_ms,
        "signalling.air_latency_ms": slot_ms,
        "link.feedback_ms": 4 * slot_ms,
    }


class LayoutSettings(Section):
    shape: Literal["ring", "hexagon"] = "ring"
    relays: int = Field(default=3, ge=1, le=MOST_RELAYS)
    relay_distance_m: float = Field(default=125.0, ge=0, le=MOST_DISTANCE_M)
    cellular_per_relay: int = Field(default=5, ge=0, le=MOST_FLOWS)
    d2d_per_relay: int = Field(default=3, ge=0, le=MOST_FLOWS)
    d2d_radius_m: float = Field(default=80.0, gt=0, le=MOST_DISTANCE_M)
    d2d_distance_m: float = Field(default=140.0, ge=0.01, le=MOST_DISTANCE_M)
    coverage_radius_m: float = Field(default=200.0, gt=0, le=MOST_DISTANCE_M)
    least_distance_m: float = Field(default=10.0, ge=0.01, le=MOST_DISTANCE_M)
    attach: Literal["home", "best"] = "home"
    ue_height_m: float = Field(default=1.5, gt=0, le=10_000)
    relay_height_m: float = Field(default=10.0, gt=0, le=10_000)
    enb_height_m: float = Field(default=25.0, gt=0, le=10_000)


def _model_name(value: object) -> object:
    """`--set channel.model=36.814` is a number to TOML, and the standard writes UMi."""
    return str(value).lower() if isinstance(value, str | float) else value


class PropagationSettings(Section):
    model: Annotated[Literal["paper", "36.814", "umi", "uma", "rma"], BeforeValidator(_model_name)] = "paper"
    los: Literal["random", "always", "never"] = "random"
    shadowing: bool = True
    fading: Literal["rayleigh", "as-printed", "none"] = "rayleigh"
    ue_relay_intercept_db: float = Field(default=103.8, ge=0, le=500)
    ue_relay_slope_db: float = Field(default=20.9, ge=0, le=100)
    ue_relay_shadowing_db: float = Field(default=10.0, ge=0, le=50)
    relay_enb_intercept_db: float = Field(default=100.7, ge=0, le=500)
    relay_enb_slope_db: float = Field(default=23.5, ge=0, le=100)
    relay_enb_shadowing_db: float = Field(default=6.0, ge=0, le=50)
    ue_ue_intercept_db: float = Field(default=148.0, ge=0, le=500)
    ue_ue_slope_db: float = Field(default=40.0, ge=0, le=100)
    ue_ue_shadowing_db: float = Field(default=10.0, ge=0, le=50)


class DelaySettings(Section):
    scheduling_ms: float = Field(default=0.10, ge=0, le=1e6)
    decoding_ms: float = Field(default=0.173, ge=0, le=1e6)
    packet_bytes: int = Field(default=1500, ge=1, le=10**9)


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


class TimeSettings(Section):
    duration_ms: float = Field(default=0.0, ge=0, le=_LONGEST_MS)  # 0 is a snapshot
    period_ms: float = Field(default=10.0, ge=0.001, le=_LONGEST_MS)
    step_ms: float = Field(default=1.0, ge=0.001, le=_LONGEST_MS)
    deadline_ms: float = Field(default=100.0, ge=0.001, le=_LONGEST_MS)


class MobilitySettings(Section):
    speed_kmh: float = Field(default=3.0, ge=0, le=1000)
    shadowing_distance_m: float = Field(default=50.0, ge=0.01, le=1e6)
    handover_db: float | None = Field(default=None, ge=0, le=100)
    trace: FileName | None = None
    trace_start_s: float = Field(default=0.0, ge=-1e11, le=1e11)


class SignallingSettings(Section):
    air_latency_ms: float = Field(default=1.0, ge=0, le=1e6)
    x2_latency_ms: float = Field(default=2.0, ge=0, le=1e6)
    timeout_ms: float = Field(default=50.0, ge=0, le=1e6)
    csi_error_db: float = Field(default=0.0, ge=0, le=50)
    csi_bits: int | None = Field(default=None, ge=1, le=16)
    air_efficiency: float | None = Field(default=None, ge=0.001, le=100)  # bits a symbol; None is free


class LinkSettings(Section):
    mcs: Literal["64qam", "256qam"] | None = None  # None is Shannon's rate
    data_share: float = Field(default=0.8, gt=0, le=1)
    loss_db: float = Field(default=0.0, ge=0, le=50)
    bler_target: float = Field(default=0.1, ge=1e-6, le=0.9)
    feedback_ms: float = Field(default=4.0, ge=0, le=1000)
    log: bool = False

    def rb_symbols(self, radio: Radio, time_ms: float) -> float:
        """The data symbols of one RB in that time."""
        return self.data_share * radio.rb_bandwidth_hz * time_ms / 1000


class ClassTrafficSettings(Section):
    """[traffic.cellular] and [traffic.d2d]. A key that is not set is that of [traffic]."""

    model: Literal["steady", "periodic", "poisson", "voice", "trace"] | None = None
    packet_bytes: int | None = Field(default=None, ge=1, le=MOST_PACKET_BYTES)
    deadline_ms: float | None = Field(default=None, ge=0.001, le=_LONGEST_MS)
    full_buffer: bool | None = None
    file: FileName | None = None


class TrafficSettings(Section):
    model: Literal["steady", "periodic", "poisson", "voice", "trace"] = "steady"
    packet_bytes: int = Field(default=300, ge=1, le=MOST_PACKET_BYTES)
    deadline_ms: float | None = Field(default=None, ge=0.001, le=_LONGEST_MS)  # None is time.deadline_ms
    full_buffer: bool = True
    file: FileName | None = None
    cellular: ClassTrafficSettings = ClassTrafficSettings()
    d2d: ClassTrafficSettings = ClassTrafficSettings()


class DiscoverySettings(Section):
    period_ms: float | None = Field(default=None, ge=0.001, le=_LONGEST_MS)  # None: everybody is known
    pool_ms: float | None = Field(default=None, ge=0.001, le=_LONGEST_MS)  # None: the relays size it
    probability: float | None = Field(default=None, ge=1e-6, le=1)  # None: the relays set it
    capture: bool = True


class EventSettings(Section):
    at_ms: float = Field(ge=0, le=_LONGEST_MS)
    node: NodeName
    action: Literal["stop", "start"]

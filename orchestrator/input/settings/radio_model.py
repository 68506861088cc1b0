"""The settings of the radio model, with Table III's defaults. Each class is a section of a scenario."""

import math
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from agents.radio import Radio
from orchestrator.input.units import watts

MOST_RELAYS = 200
MOST_FLOWS = 10_000
MOST_RESOURCE_BLOCKS = 4096
MOST_DISTANCE_M = 1e6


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
    carrier_hz: float = Field(default=2.35e9, ge=1e6, le=1e12)

    def in_watts(self) -> Radio:
        return Radio(
            resource_blocks=self.resource_blocks,
            rb_bandwidth_hz=self.rb_bandwidth_hz,
            noise_w=watts(self.noise_dbm_per_hz + self.noise_figure_db) * self.rb_bandwidth_hz,
            ue_power_w=watts(self.ue_power_dbm),
            relay_power_w=watts(self.relay_power_dbm),
            interference_cap_w=watts(self.interference_cap_dbm),
            max_efficiency=self.max_efficiency or math.inf,
        )


class LayoutSettings(Section):
    relays: int = Field(default=3, ge=1, le=MOST_RELAYS)
    relay_distance_m: float = Field(default=125.0, ge=0, le=MOST_DISTANCE_M)
    cellular_per_relay: int = Field(default=5, ge=0, le=MOST_FLOWS)
    d2d_per_relay: int = Field(default=3, ge=0, le=MOST_FLOWS)
    d2d_radius_m: float = Field(default=80.0, gt=0, le=MOST_DISTANCE_M)
    d2d_distance_m: float = Field(default=140.0, ge=0.01, le=MOST_DISTANCE_M)
    coverage_radius_m: float = Field(default=200.0, gt=0, le=MOST_DISTANCE_M)
    least_distance_m: float = Field(default=10.0, ge=0.01, le=MOST_DISTANCE_M)
    attach: Literal["home", "best"] = "home"


class PropagationSettings(Section):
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

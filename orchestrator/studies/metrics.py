"""What is measured of a scheme on one drop, and the words in which people read metrics and settings."""

from collections.abc import Collection, Mapping, Sequence
from itertools import takewhile
from typing import Any, NamedTuple, TypeAlias

from orchestrator.errors import InputError
from orchestrator.input.complaints import shown, suggestion

# A line of a table, by column. None, or no entry, is a value that does not exist.
Row: TypeAlias = dict[str, Any]

IMPOSSIBLE = "impossible"
NOT_APPLICABLE = "not-applicable"
ZERO_REFERENCE = "zero reference"
BROKEN = "Breaks a constraint"  # how such a note begins
UNFAIR = "Not a fair comparison:"  # how the last sentence of such a note begins


class Measured(NamedTuple):
    """One point of a study."""

    changes: Mapping[str, object]  # the varied settings, by dotted key
    drops: Sequence[int]
    rows: Mapping[str, Sequence[Row]]  # by scheme, a row for each of those drops


class Metric(NamedTuple):
    label: str  # with the unit that `scale` gives
    scale: float
    decimals: int


# In the order of the CSV columns, which scripts rely on: add a new one at the end.
METRICS = {
    "sum_rate_bps": Metric("Sum rate (Mbit/s)", 1e-6, 2),
    "share_of_central": Metric("Share of central (%)", 100, 1),
    "floors_met_share": Metric("Floors met (%)", 100, 1),
    "mean_rate_bps": Metric("Rate per flow (kbit/s)", 1e-3, 0),
    "d2d_rate_bps": Metric("D2D rate per pair (kbit/s)", 1e-3, 0),
    "jain_fairness": Metric("Jain's fairness (0 to 1)", 1, 2),
    "ue_power_w": Metric("Power of all UEs (mW)", 1e3, 1),
    "relay_power_w": Metric("Power of all relays (mW)", 1e3, 1),
    "iterations": Metric("Iterations", 1, 0),
    "converged_share": Metric("Converged (%)", 100, 0),
    "air_messages": Metric("Air messages", 1, 0),
    "air_bytes": Metric("Air bytes (kB)", 1e-3, 0),
    "x2_messages": Metric("X2 messages", 1, 0),
    "x2_bytes": Metric("X2 bytes (kB)", 1e-3, 0),
    "cellular_floors_met_share": Metric("Cellular floors met (%)", 100, 1),
    "cap_outage_share": Metric("Cap outage (%)", 100, 2),
    "signalling_ms": Metric("Measurement to grant (ms)", 1, 0),
    "delivered_bps": Metric("Traffic delivered (Mbit/s)", 1e-6, 2),
    "bler": Metric("Blocks lost (%)", 100, 1),
    "control_share": Metric("Air for signalling (%)", 100, 1),
    "delay_p95_ms": Metric("95th-percentile delay (ms)", 1, 1),
    "rate_p5_bps": Metric("5th-percentile rate (kbit/s)", 1e-3, 0),
    "share_of_oracle": Metric("Share of oracle (%)", 100, 1),
    "pool_share": Metric("Air for discovery (%)", 100, 1),
    "discovered_share": Metric("Flows discovered (%)", 100, 1),
    "discovery_p95_ms": Metric("Time to discover 95% (ms)", 1, 0),
}
USUAL_METRICS = ("sum_rate_bps", "floors_met_share", "d2d_rate_bps")
# Each is a mean sum rate over that scheme's, so a single drop's row has none.
SHARES = {"share_of_central": "central", "share_of_oracle": "oracle"}
PER_DROP = tuple(name for name in METRICS if name not in SHARES)


def _columns(metrics: Sequence[str], ends: Sequence[str]) -> tuple[str, ...]:
    """The note stands where the columns of version 0.1 ended."""
    columns = [name + end for name in metrics for end in ends]
    columns.insert(columns.index("cellular_floors_met_share"), "note")
    return tuple(columns)


DROP_COLUMNS = ("scheme", "drop", "status", *_columns(PER_DROP, [""]))
SUMMARY_COLUMNS = ("scheme", "drops", *_columns(list(METRICS), ["", "_ci95"]))

_UNITS = {
    "_dbm_per_hz": "dBm/Hz",
    "_dbm": "dBm",
    "_db": "dB",
    "_hz": "Hz",
    "_khz": "kHz",
    "_bps": "bit/s",
    "_kmh": "km/h",
    "_ms": "ms",
    "_s": "s",
    "_m": "m",
    "_bytes": "bytes",
}
_SPELLINGS = {word.lower(): word for word in "UE UEs RB RBs D2D eNB CSI X2 MCS BLER SINR LOS".split()}  # noqa: SIM905
# Only where the key's own words would not do.
_SETTINGS = {
    "layout.cellular_per_relay": "Cellular UEs per relay",
    "layout.d2d_per_relay": "D2D pairs per relay",
    "layout.d2d_distance_m": "Distance between a pair's ends",
    "layout.d2d_radius_m": "Greatest distance from a pair to its relay",
    "layout.relay_distance_m": "Distance from the eNB to a relay",
    "layout.attach": "Rule for attaching to a relay",
    "radio.noise_dbm_per_hz": "Noise density",
    "radio.carrier_hz": "Carrier frequency",
    "radio.max_efficiency": "Greatest efficiency (bit/s/Hz)",
    "demand.cellular_bps": "Required rate of a cellular flow",
    "demand.d2d_bps": "Required rate of a D2D pair",
    "time.period_ms": "Time between rounds",
    "mobility.speed_kmh": "Speed of the UEs",
    "mobility.handover_db": "Handover margin",
    "signalling.csi_bits": "Bits per reported gain",
    "signalling.air_efficiency": "Efficiency of signalling (bits per symbol)",
    "network.delay_ms": "Delay of a message",
    "network.loss": "Share of messages lost",
    "direct.power_dbm": "Power of a direct pair",
    "mobility.trace_start_s": "Start of the trace",
    "channel.model": "Propagation model",
    "channel.los": "Line of sight",
    "radio.subcarrier_khz": "Subcarrier spacing",
    "discovery.probability": "Probability of announcing",
    "link.data_share": "Share of symbols for data",
    "link.mcs": "MCS table",
    "link.loss_db": "Implementation loss",
    "link.feedback_ms": "Feedback delay",
    "traffic.model": "Traffic model",
    "traffic.packet_bytes": "Packet size",
}
_PLAIN_SECTIONS = ("layout", "radio", "channel", "time", "mobility", "signalling", "link", "traffic")


def setting_label(key: str) -> str:
    """In words, for an axis or a column: signalling.csi_error_db is "CSI error (dB)"."""
    end = next((end for end in _UNITS if key.endswith(end)), "")
    parts = [part for part in key.removesuffix(end).split(".") if part not in _PLAIN_SECTIONS] or [key]
    first, *rest = (_SPELLINGS.get(word, word) for word in "_".join(parts).split("_"))
    words = " ".join([first.capitalize() if first.islower() else first, *rest])
    return _SETTINGS.get(key, words) + (f" ({_UNITS[end]})" if end else "")


def as_typed(value: object) -> object:
    """A setting's value as a scenario file spells it."""
    return str(value).lower() if isinstance(value, bool) else value


def varied_keys(summary: Sequence[Row]) -> list[str]:
    """They come before the scheme."""
    return list(takewhile("scheme".__ne__, summary[0]))


def metrics_in(summary: Sequence[Row]) -> list[str]:
    """Those that apply to some row. Signalling's share of the air applies only where it is charged."""
    names = [name for name in METRICS if any(line.get(name) is not None for line in summary)]
    return [name for name in names if name != "control_share" or any(line[name] for line in summary)]


def check_metrics(names: Collection[str], schemes: Collection[str], place: str) -> None:
    for name in names:
        if not isinstance(name, str) or name not in METRICS:
            raise InputError(f"{place}: there is no metric {shown(name)}. {suggestion(str(name), METRICS)}")
        if name in SHARES and SHARES[name] not in schemes:
            raise InputError(f"{place}: {name} needs {SHARES[name]}. Add it to the schemes.")

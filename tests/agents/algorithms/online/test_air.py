"""Who speaks and when, in whole runs of small cells."""

import csv
from collections import Counter
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import orchestrator
from agents.algorithms.online import SPLIT, air, tuning
from agents.algorithms.online.formats import Format
from agents.plugin import Grants
from orchestrator.results.summary import traffic_totals

ONE_RELAY = {"layout.relays": 1, "layout.cellular_per_relay": 3, "layout.d2d_per_relay": 0}
REAL = {"preset": "real", "time.duration_ms": 400}
IDLE = {"traffic.model": "trace", "traffic.full_buffer": False}


def run(settings, out=None, algorithm="online"):
    return orchestrator.run(
        algorithm=algorithm, engine="inprocess", seed=2, out=out, report=False, settings=settings
    )


def sent(result):
    counts = Counter()
    for row in result.messages:
        counts[row.link, row.type] += row.messages
    return counts


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def with_packets(folder, *lines):
    (folder / "trace.csv").write_text("\n".join(["flow,time_ms,bytes", *lines]))
    return {"traffic.file": str(folder / "trace.csv")}


def test_silence_takes_no_air_and_is_counted_apart():
    short = REAL | {"time.duration_ms": 100}
    result = run(short)
    counts, totals = sent(result), traffic_totals(result.messages)
    spoken = counts["uplink", "brief_csi"] + counts["downlink", "brief_grant"]
    assert spoken + counts["none", "silence"] == 2 * 24 * result.timeline.rounds
    assert (
        spoken == totals["air_messages"] == sum(agent.sent for agent in result.agents) - totals["x2_messages"]
    )
    assert counts["none", "silence"] > spoken
    assert sent(run(short | {"online.thrift": False}))["uplink", "brief_csi"] == 24 * 10


def test_an_idle_ue_speaks_only_at_roll_calls_and_a_new_packet_goes_in_the_next_round(tmp_path):
    result = run(ONE_RELAY | REAL | IDLE | with_packets(tmp_path, "cue-1,233,200"), tmp_path / "out")
    (packet,) = rows(tmp_path / "out/packets.csv")
    assert 242 < float(packet["delivered_ms"]) <= 252
    assert {(row["round"], row["flow"]) for row in rows(tmp_path / "out/allocation.csv")} == {("24", "cue-1")}
    # Flow n is called in rounds n, n + 16 and n + 32, and all introduce themselves in round 0.
    assert sent(result)["uplink", "brief_csi"] == 9 + 2 + 1


def test_a_silent_ue_that_has_stopped_is_missed_at_its_roll_call_and_no_sooner(tmp_path):
    stop = {"events": [{"at_ms": 55, "node": "cue-1", "action": "stop"}]}
    run(ONE_RELAY | REAL | IDLE | with_packets(tmp_path, "cue-0,20,9") | stop, tmp_path / "out")
    rounds = rows(tmp_path / "out/rounds.csv")
    assert [row["round"] for row in rounds if float(row["landed_ms"]) - float(row["start_ms"]) > 50] == ["17"]


def test_a_grant_that_does_not_change_is_kept_and_not_sent_again(tmp_path):
    still = {"layout.cellular_per_relay": 1, "mobility.speed_kmh": 0, "signalling.csi_error_db": 0}
    result = run(ONE_RELAY | REAL | still, tmp_path)
    assert len({row["round"] for row in rows(tmp_path / "allocation.csv")}) == 40
    assert sent(result)["downlink", "brief_grant"] < 12


def test_a_flow_that_wins_what_the_floors_leave_is_asked_again(monkeypatch):
    asked = run(ONE_RELAY | REAL)
    monkeypatch.setattr(tuning, "LINGER_ROUNDS", 0)
    assert asked.sum_rate_bps > 1.3 * run(ONE_RELAY | REAL).sum_rate_bps


def test_a_fast_ue_reports_only_its_means():
    def bytes_a_report(speed_kmh):
        result = run(
            REAL | {"time.duration_ms": 200, "mobility.speed_kmh": speed_kmh, "layout.d2d_per_relay": 0}
        )
        return (
            sum(row.bytes for row in result.messages if row.link == "uplink")
            / sent(result)["uplink", "brief_csi"]
        )

    assert bytes_a_report(30) < 0.7 * bytes_a_report(3)


@pytest.mark.parametrize("deadline_ms", [30, 100])
def test_packets_beside_filler_are_served_by_their_deadline(deadline_ms):
    voice = {"traffic.model": "voice", "traffic.deadline_ms": deadline_ms, "layout.cellular_per_relay": 6}
    result = run(ONE_RELAY | REAL | voice)
    assert np.nanmin(result.on_time_share) == 1
    assert np.nanmean(run(ONE_RELAY | REAL | voice | {"online.urgency": False}).on_time_share) < 0.9


def test_a_burst_does_not_wait_until_it_is_old(tmp_path):
    """It takes four of its ten rounds, on all the RBs."""
    burst = {"traffic.model": "trace"} | with_packets(
        tmp_path, *(f"cue-{n},{30 + 110 * n},20000" for n in range(3))
    )
    assert run(ONE_RELAY | REAL | burst).on_time_share.tolist() == [1, 1, 1]


def test_the_links_are_told_their_sinr(monkeypatch):
    told = run(REAL | {"time.duration_ms": 200})
    monkeypatch.setattr(air.Air, "expect", lambda _, relay, grants, sinr: grants)
    assert told.sum_rate_bps > 1.1 * run(REAL | {"time.duration_ms": 200}).sum_rate_bps


def test_a_relay_plans_on_the_documented_margins(monkeypatch):
    seen, decoded, decode = [], [], Format.amplitudes
    monkeypatch.setattr(Format, "amplitudes", lambda *given: decoded.append(decode(*given)) or decoded[-1])

    def program(relay):
        yield ()
        seen.append((air.air_of(relay).reports[0], relay.flows, relay.index, *decoded[-1]))
        return Grants(np.full(13, -1), np.zeros(13), np.zeros(13))

    with patch("agents.algorithms.catalog._installed", lambda _: replace(SPLIT, relay=program)):
        run(
            {"preset": "real", "time.duration_ms": 10, "layout.relays": 2, "signalling.csi_bits": 8},
            algorithm="split",
        )
    report, flows, own, amplitudes, roundings = seen[0]
    amplitude, other = amplitudes[:2, 0], 1 - own
    error = report.spread * amplitude.mean(axis=1, keepdims=True)
    guarded = amplitude[other] + roundings[other, 0] + error[other] * (1.8 + 1.8 * report.spread)
    assert flows.uplink_gain[0, other] == pytest.approx(
        (amplitude**2 + 1.5 * error**2)[other], abs=0, rel=1e-6
    )
    assert flows.uplink_gain[0, own] == pytest.approx(
        (amplitude**2 / (1 + (4 * error / amplitude) ** 2))[own], abs=0, rel=1e-6
    )
    assert flows.ue_cap_w[0] == pytest.approx(1e-10 / guarded**2)

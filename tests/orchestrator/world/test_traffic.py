"""Packets and steady traffic, against queueing theory and cases worked out by hand."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orchestrator
from orchestrator.input import load_scenario, packet_trace
from orchestrator.play.loop import play
from orchestrator.play.schemes import decider_for, job_for
from orchestrator.world.build import build_cell
from orchestrator.world.traffic.arrivals import arrivals_of
from orchestrator.world.world import World
from tests.orchestrator.world.one_link import always_on, played, scenario_of, table

SNR_OF_180_BITS = 3  # in a step


def traced(folder, text, snr=(SNR_OF_180_BITS,) * 100, **more):
    (folder / "packets.csv").write_text(text)
    given = {"traffic.model": "trace", "traffic.file": folder / "packets.csv"}
    return played(folder, snr, given | {key.replace("__", "."): value for key, value in more.items()})


def fates(folder):
    rows = table(folder, "packets.csv")
    return {float(row["arrived_ms"]): row["delivered_ms"] and float(row["delivered_ms"]) for row in rows}


def test_packets_go_in_order_are_cut_over_steps_and_are_dropped_at_their_deadline(tmp_path):
    """The first comes before the landing. The next two share step 13. The fourth would need 45 steps."""
    rows = "phone,1,9\nphone,11,30\nphone,10.5,50\nphone,20,1000\nphone,25,20\nphone,99.5,9\n"
    result = traced(tmp_path, "flow,time_ms,bytes\n" + rows, traffic__deadline_ms=30)
    assert fates(tmp_path) == {10.5: 14, 11: 15, 20: "", 25: 51, 99.5: ""}
    assert result.on_time_share == pytest.approx([100 / 1100])
    assert result.delivered_bps == pytest.approx([800 / 0.098])
    delay_ms = {name: of_flows[0] for name, of_flows in result.delay_ms.items()}
    assert delay_ms == pytest.approx({"mean": (3.5 + 4 + 26) / 3, "p50": 4, "p95": 26, "p99": 26})


def test_a_lost_blocks_bits_go_again_once_the_loss_is_known_and_an_empty_flow_is_silent(tmp_path):
    snr = np.where(np.arange(40) == 12, 1e-3, 1e6)
    more = {"link__mcs": "64qam", "link__log": True, "traffic__full_buffer": False}
    traced(tmp_path, "flow,time_ms,bytes\nphone,12,40\nphone,13,40\n", snr, **more)
    assert [(row["step"], row["lost"]) for row in table(tmp_path, "blocks.csv")] == [
        ("12", "1"),
        ("13", "0"),
        ("16", "0"),
    ]
    assert fates(tmp_path) == {12: 17, 13: 14}


def test_steady_bits_of_a_lost_block_wait_for_the_feedback_too(tmp_path):
    result = played(tmp_path, np.where(np.arange(102) == 12, 1e-3, 1e6), {"link.mcs": "64qam"})
    assert result.delay_s * 1000 == pytest.approx([0.5 + 4 / 100])
    assert result.delivered_bps == pytest.approx([128e3])


def test_a_silent_flow_interferes_with_nobody():
    gain = np.full((2, 2, 1), 1e-10)
    cell = orchestrator.make_cell(gain, gain, [0, 1], [False, True], required_bps=[1e3, 0])
    on, alone = np.full((2, 1), 1e-3), np.array([[1e-3], [0]])
    given = {"time.duration_ms": 20, "traffic.d2d.full_buffer": False}
    result = orchestrator.run(cell, algorithm=lambda _: (on, on), settings=given)
    assert result.rate_bps == pytest.approx(orchestrator.score(cell, alone, alone).rate_bps)


def test_poisson_packets_wait_as_in_m_d_1(tmp_path):
    """A packet takes 10 steps, at a load of 0.5. It also waits half a step for the next to begin."""
    cell = orchestrator.load_cell(scenario_of(tmp_path, [SNR_OF_180_BITS] * 2))
    given = {
        "traffic.model": "poisson",
        "traffic.packet_bytes": 225,
        "traffic.deadline_ms": 1e4,
        "time.period_ms": 1e4,
    }
    still = orchestrator.make_cell(cell.uplink_gain, cell.downlink_gain, [0], [False], required_bps=90e3)
    result = orchestrator.run(still, algorithm=always_on, settings=given | {"time.duration_ms": 300e3})
    service_ms, load = 10, 0.5
    waiting_ms = load * service_ms / (2 * (1 - load))
    assert 1000 * result.delay_s[0] - service_ms - 0.5 == pytest.approx(waiting_ms, rel=0.06)


@pytest.mark.parametrize(
    ("model", "rate_bps"), [("periodic", 128e3), ("poisson", 128e3), ("voice", (16e3 + 750) / 2)]
)
def test_each_model_arrives_at_its_rate(model, rate_bps):
    scenario = load_scenario(None, {"traffic.model": model})
    cell = build_cell(scenario)
    arrivals, _ = arrivals_of(cell, [scenario.traffic_of(False)] * 24, 1000, 0, 0)
    times_ms, sizes = np.array(list(itertools.islice(arrivals[0], 50_000))).T
    assert 8000 * sizes.sum() / times_ms[-1] == pytest.approx(rate_bps, rel=0.04)
    assert (np.diff(times_ms) >= 0).all()
    assert len({next(arrivals[flow])[0] for flow in range(1, 5)}) == 4


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    model=st.sampled_from(["periodic", "poisson", "voice"]),
    real=st.booleans(),
    full_buffer=st.booleans(),
    stop_ms=st.integers(0, 100),
)
def test_every_bit_that_arrived_is_delivered_dropped_or_still_waiting(
    seed, model, real, full_buffer, stop_ms
):
    script = [("cue-0", stop_ms, "stop"), ("cue-0", 130, "start"), ("relay-1", 110 - stop_ms, "stop")]
    given = {
        "layout.relays": 2,
        "layout.cellular_per_relay": 2,
        "layout.d2d_per_relay": 1,
        "radio.resource_blocks": 2,
    }
    given |= {
        "time.duration_ms": 200,
        "mobility.handover_db": 0,
        "signalling.timeout_ms": 5,
        "preset": "real" if real else None,
    }
    given |= {"traffic": {"model": model, "full_buffer": full_buffer, "deadline_ms": 25, "packet_bytes": 100}}
    given["events"] = [{"node": node, "at_ms": at_ms, "action": action} for node, at_ms, action in script]
    job, holds = job_for(None, given, "online", seed, 0), []
    world = World(build_cell(job.scenario, seed), job.scenario, seed)
    result = play(world, decider_for(job, world), [lambda hold, _: holds.append(hold)])
    rows = [row for hold in holds for row in hold.packets]
    arrivals, _ = arrivals_of(world.cell, [job.scenario.traffic_of(False)] * 6, 200, seed, 0)
    assert any(event.action == "handover" for event in result.timeline.events)
    for flow, packets in arrivals.items():
        came = [p for p in itertools.takewhile(lambda p: p[0] < 200, packets) if p[0] >= holds[0].landed_ms]
        came = [p for p in came if flow or not stop_ms < p[0] < 130]
        own = sorted(row for row in rows if row.flow == flow)
        assert [(row.arrived_ms, row.bytes) for row in own] == came
        delivered = [row for row in own if row.delivered_ms]
        assert all(0 < row.delivered_ms - row.arrived_ms <= 25 for row in delivered)
        delivered_bits = 8 * sum(row.bytes for row in delivered)
        assert (
            delivered_bits
            == world.traffic.delivered_bits[flow]
            <= 1 + result.rate_bps[flow] * world.scored_steps / 1000
        )
        if flow:  # whose UE never stops
            assert world.traffic.late_bits[flow] == 8 * sum(
                r.bytes for r in own if not r.delivered_ms and r.arrived_ms <= 175
            )


def test_a_trace_is_read_as_a_spreadsheet_saves_it_and_its_result_can_be_repeated(tmp_path):
    result = traced(tmp_path, '\ufeffMy packets\r\n\r\n"Bytes";"Time (ms)";"Flow"\r\n50;10,5;phone\r\n;;\r\n')
    assert fates(tmp_path) == {10.5: 14}
    assert orchestrator.run(tmp_path / "out/result.json", algorithm=always_on).delay_s == result.delay_s
    (tmp_path / "packets.csv").write_text("flow,time_ms,bytes\nphone,20,1\n")
    with pytest.raises(orchestrator.InputError, match="has changed or gone"):
        orchestrator.run(tmp_path / "out/result.json", algorithm=always_on)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("flow,time_ms,bytes\nphome,5,9\n", "line 2: this cell has no flow 'phome'. Did you mean phone?"),
        ("flow,Time (s),bytes\nphone,0.01,9\n", "has time_s, and a packet trace counts milliseconds"),
        ("flow,time_ms,bytes\nphone,0.01,9\nphone,0.09,9\n", "look like seconds"),
        ("flow,time_ms,bytes\nphone,1.7e12,9\n", "not microseconds or a date"),
        ("flow,time_ms,bytes\nphone,-1,9\n", "line 2: time_ms is '-1'"),
        ("flow;time_ms;bytes\nphone;5;1.000\n", "line 2: bytes is '1.000'"),
        ("flow,time_ms,bytes\n", "has no packets"),
        ("flow,time_ms,bytes\n" + "phone,5,9\n" * 4, "more than 3 packets"),
    ],
)
def test_a_bad_trace_gets_one_message(tmp_path, monkeypatch, text, words):
    monkeypatch.setattr(packet_trace, "MOST_PACKETS", 3)
    with pytest.raises(orchestrator.InputError, match=words):
        traced(tmp_path, text)

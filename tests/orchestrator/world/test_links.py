"""Real links, the eNB's isolation and the charge for signalling."""

import json
import subprocess
import sys

import numpy as np
import pytest

import orchestrator
from tests.helpers import ROOT, cli, outside_file
from tests.orchestrator.world.one_link import NOISE_W, always_on, played, scenario_of, table

REAL = {"link.mcs": "64qam", "link.log": True}
SMALL = {
    "layout.relays": 2,
    "layout.cellular_per_relay": 2,
    "layout.d2d_per_relay": 1,
    "radio.resource_blocks": 4,
}
DRAFT = f"{ROOT}/examples/draft-plugin/d2d_draft.py:ALGORITHM"
PLUG_IN = """
import numpy as np
from agents.plugin import Algorithm, Grants
def allocate(relay, expected_sinr=None):
    yield ()
    return Grants(np.zeros(1, int), np.full(1, 0.1), np.full(1, 0.1), expected_sinr=expected_sinr)
SILENT = Algorithm(relay=allocate, ue=lambda ue: lambda message: ())
TELLING = Algorithm(relay=lambda relay: allocate(relay, np.array([1.0])), ue=SILENT.ue)
"""


def column(folder, name):
    return np.array([int(row[name]) for row in table(folder, "blocks.csv")])


def plug_in(folder, attribute):
    (folder / "plug.py").write_text(PLUG_IN)
    return {
        "algorithm": f"{folder / 'plug.py'}:{attribute}",
        "engine": "inprocess",
        "out": folder / "out",
        "report": False,
    }


def test_a_perfect_link_carries_the_top_mcs_in_what_signalling_leaves(tmp_path):
    """45 bytes are a quarter of a round's 1,440 symbols. So a hop has 54 a step, of 5.5547 bits each."""

    def stating(cell):
        return always_on(cell)

    stating.air_bytes = 45
    result = played(tmp_path, [1e6] * 50, REAL | {"signalling.air_efficiency": 1}, stating)
    assert (result.timeline.control_share, result.timeline.bler, result.sum_rate_bps) == (0.25, 0, 299e3)
    assert table(tmp_path, "blocks.csv")[0] == {
        "step": "2",
        "flow": "phone",
        "mode": "relayed",
        "mcs": "28",
        "bits": "299",
        "lost": "0",
    }
    assert "45 air bytes" in result.note


def test_signalling_takes_its_share_of_shannons_rate_too(tmp_path):
    result = played(tmp_path, [3] * 50, {"signalling.air_efficiency": 1})
    shares = [
        (float(row["control_share"]), 8 * int(row["air_bytes"]) / 1440)
        for row in table(tmp_path, "rounds.csv")
    ]
    assert shares == [(shares[0][1], shares[0][1])] * 5
    assert result.sum_rate_bps == pytest.approx(180e3 * (1 - shares[0][0]))
    assert "a full report and a grant" in result.note


def test_signalling_that_fills_the_air_leaves_no_block(tmp_path):
    result = played(tmp_path, [1e3] * 30, REAL | {"signalling.air_efficiency": 0.01})
    assert (result.timeline.control_share, result.sum_rate_bps, table(tmp_path, "blocks.csv")) == (1, 0, [])


@pytest.mark.parametrize("target", [0.1, 0.3])
def test_the_share_of_lost_blocks_settles_at_the_target(tmp_path, target):
    snr = 30 * 10 ** (0.2 * np.random.default_rng(0).standard_normal(4000))
    result = played(tmp_path, snr, REAL | {"link.bler_target": target, "time.period_ms": 100})
    assert result.timeline.bler == result.bler[0] == pytest.approx(target, abs=0.005)


def test_a_link_that_is_told_nothing_follows_its_channel_one_feedback_late(tmp_path):
    orchestrator.run(
        scenario_of(tmp_path, [1e6] * 15 + [1e-3] * 15), settings=REAL, **plug_in(tmp_path, "SILENT")
    )
    mcs, lost = (
        dict(zip(column(tmp_path, "step"), column(tmp_path, name), strict=True)) for name in ("mcs", "lost")
    )
    assert [mcs[step] for step in (2, 3, 4, 18, 19)] == [0, 0, 28, 28, 0]
    assert [lost[step] for step in (14, 15)] == [0, 1]


def test_a_link_that_is_told_what_to_expect_goes_by_that_and_its_offset(tmp_path):
    """At the 0 dB that it expects, MCS 4 loses 10.5%. No block is lost, so the offset falls to -3 dB."""
    orchestrator.run(scenario_of(tmp_path, [1e6] * 80), settings=REAL, **plug_in(tmp_path, "TELLING"))
    mcs = column(tmp_path, "mcs")
    assert (mcs[:5].tolist(), mcs[58:].tolist()) == ([3, 3, 3, 3, 4], [7] * 20)


@pytest.mark.parametrize("algorithm", ["online", DRAFT, "central"])
def test_no_mcs_depends_on_its_own_step_or_a_later_one(tmp_path, algorithm):
    cell = orchestrator.drop(
        out=tmp_path / "cell", settings=SMALL | {"time.duration_ms": 40, "mobility.speed_kmh": 30}
    )
    series, blocks = dict(np.load(tmp_path / "cell/gains.npz")), []
    for change_db in (0, 30):
        series["gain_db"][:, 23:] -= change_db
        np.savez(tmp_path / "cell/gains.npz", **series)
        settings = {
            "preset": "real",
            "link.log": True,
            "signalling.air_efficiency": 10,
            "time.period_ms": 11.5,
        }
        orchestrator.run(
            cell,
            algorithm=algorithm,
            engine="inprocess",
            settings=settings,
            out=tmp_path / "out",
            report=False,
        )
        blocks.append([(int(row["step"]), row["flow"], row["mcs"]) for row in table(tmp_path, "blocks.csv")])
    before, after = (
        [[row for row in rows if (row[0] <= 23) == early] for rows in blocks] for early in (True, False)
    )
    assert before[0] == before[1] != []
    assert after[0] != after[1]


@pytest.mark.parametrize("algorithm", ["online", DRAFT])
def test_the_engines_agree_on_every_block_and_packet_under_loss(tmp_path, algorithm):
    settings = SMALL | {"preset": "real", "link.log": True, "time.duration_ms": 60, "mobility.handover_db": 0}
    settings |= {"traffic.model": "poisson", "traffic.full_buffer": False, "signalling.air_efficiency": 8}
    for engine, loss in (("inprocess", 0), ("swarm", 0.1)):
        faults = {"network.loss": loss, "network.lost_after_s": 4}
        orchestrator.run(
            algorithm=algorithm,
            engine=engine,
            settings=settings | faults,
            out=tmp_path / engine,
            report=False,
        )
    for name in ("blocks.csv", "packets.csv", "allocation.csv"):
        one, other = ((tmp_path / engine / name).read_text() for engine in ("inprocess", "swarm"))
        assert one == other
        assert one.count("\n") > 10


def test_an_outside_check_finds_no_fault_in_the_blocks(tmp_path):
    check = outside_file("check_blocks.py")
    cell = orchestrator.drop(
        out=tmp_path / "cell", settings={"time.duration_ms": 150, "mobility.speed_kmh": 20}
    )
    settings = {
        "preset": "real",
        "link.log": True,
        "online.direct": True,
        "traffic.d2d": {"model": "poisson", "full_buffer": False},
    }
    orchestrator.run(
        cell, algorithm="online", engine="inprocess", settings=settings, out=tmp_path / "out", report=False
    )
    done = subprocess.run(
        [sys.executable, "-B", check, cell, tmp_path / "out"], capture_output=True, text=True
    )
    assert (done.returncode, " 0 faults" in done.stdout) == (0, True), done.stdout + done.stderr


def test_a_snapshot_gets_its_blocks_mean():
    """10 dB on one hop of 72 symbols: MCS 18 is the last within 10%. It has 196 bits, and loses 8%."""
    cell = orchestrator.make_cell(
        [[[100 * NOISE_W]]], [[[0.01]]], [0], [False], settings={"link.mcs": "64qam"}
    )
    result = orchestrator.score(cell, [[0.1]], [[0.1]])
    assert result.blocks.by_mcs[0].argmax() == 18
    assert result.rate_bps == pytest.approx(196e3 * (1 - result.bler))
    assert result.bler == pytest.approx([0.08], abs=0.002)


@pytest.mark.parametrize(("isolation_db", "sinr"), [(None, 100), (20, 50), (0, 100 / 101)])
def test_the_enb_hears_another_relays_cellular_traffic_less_its_isolation(isolation_db, sinr):
    uplink_gain, downlink_gain = np.eye(2)[..., None], np.full((2, 2, 1), 100 * NOISE_W)
    cell = orchestrator.make_cell(
        uplink_gain, downlink_gain, [0, 1], [0, 0], settings={"radio.enb_isolation_db": isolation_db}
    )
    assert cell.sinr(np.ones((2, 1)), np.ones((2, 1)))[1] == pytest.approx(sinr)


def test_a_preset_lies_under_the_file_and_the_overrides(tmp_path):
    (tmp_path / "cell.toml").write_text("[link]\nmcs = '256qam'\n")
    words = "--preset", "real", "--set", "signalling.air_efficiency=none", "--engine", "inprocess", "--json"
    settings = json.loads(cli("run", tmp_path / "cell.toml", "--algorithm", "online", *words).stdout)[
        "settings"
    ]
    assert (settings["link"]["mcs"], settings["radio"]["enb_isolation_db"]) == ("256qam", 20)
    assert (settings["signalling"]["csi_error_db"], settings["signalling"]["air_efficiency"]) == (1, None)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"preset": "rael"}, "preset is 'rael'. Did you mean real?"),
        ({"link.loss_db": 3}, "link.loss_db is for a real link"),
        ({"link.mcs": "64qam", "time.step_ms": 0.05}, "holds no block.* 0.06 ms or longer"),
        ({"link.mcs": "64qam", "radio.max_efficiency": 0.1}, "below every MCS"),
        (REAL, "need a run in time"),
        ({"traffic.d2d.model": "voice"}, "need a run in time"),
        ({"traffic.d2d.model": "trace"}, 'traffic.d2d.model is "trace", but no file'),
        ({"traffic.file": "packets.csv"}, "that no flow uses"),
        ({"traffic.d2d.modle": "voice"}, "Did you mean model?"),
        (
            {"traffic.model": "voice", "traffic.deadline_ms": 0.5, "time.duration_ms": 10},
            "none could be on time",
        ),
        (
            {"traffic.model": "poisson", "traffic.packet_bytes": 1, "time.duration_ms": 1e6},
            "packets, and the limit",
        ),
    ],
)
def test_settings_that_cannot_hold_get_one_message(settings, words):
    with pytest.raises(orchestrator.InputError, match=words):
        orchestrator.run(engine="inprocess", settings=settings)

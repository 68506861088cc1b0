"""`paper`, `joint` and `central` on real links and at an eNB that hears every relay."""

from dataclasses import replace

import numpy as np
import pytest

import orchestrator
from agents.algorithms.staircase import block_sinr, for_floors, worth_sending
from agents.radio.link import Blocks
from orchestrator.world.build import build_cell
from tests.agents.made_cells import allocated, hop_sinrs, made_cell
from tests.helpers import scenario_with

REAL = {"preset": "real", "signalling.csi_error_db": 0}
SMALL = {"layout.cellular_per_relay": 2, "layout.d2d_per_relay": 1, "radio.resource_blocks": 7}


def real_radio(**link):
    return build_cell(scenario_with(link={"mcs": "64qam", **link})).radio


def block_bps(radio, sinr):
    """The link layer's own mean rate of one block of 1 ms, at both hops' SINRs, (2, K)."""
    block = Blocks(radio.link, np.array([sinr.shape[1]]), np.array([False]), 144)
    mcs = block.choose(sinr)
    return float((block.bits(mcs) * (1 - block.error(sinr, mcs)))[0]) * 1000


def run(scheme, seed, settings):
    return orchestrator.run(algorithm=scheme, engine="inprocess", seed=seed, settings=settings)


@pytest.mark.parametrize("link", [{}, {"mcs": "256qam", "loss_db": 3}, {"bler_target": 0.3}], ids=str)
def test_a_sure_sinr_carries_its_rate_whatever_more_either_hop_gets(link):
    radio, random = real_radio(**link), np.random.default_rng(0)
    for part_bps in random.uniform(1e3, 330e3, 150):
        rbs, sinr = random.integers(1, 4), for_floors(radio).sinr_for(part_bps)
        more = 10 ** (random.exponential(0.05, (2, rbs)) * random.integers(2))
        assert block_bps(radio, sinr * more) >= rbs * part_bps
        assert block_bps(radio, np.full((2, 1), sinr / 3)) < max(part_bps, 16e3)  # and it is not lavish


def test_an_rb_is_given_back_only_if_it_drags_the_block_down():
    radio, flows, sinr = real_radio(), np.array([0, 0, 0, 1, 1]), np.array([200, 1.0, 1.0, 200, 100])
    assert worth_sending(radio, flows, sinr).tolist() == [True, False, False, True, True]
    assert block_bps(radio, np.tile(sinr[:1], (2, 1))) > block_bps(radio, np.tile(sinr[:3], (2, 1)))
    assert worth_sending(radio, flows, sinr, needed=np.arange(5) == 1).all()
    assert block_sinr(radio, np.array([7.0, 7.0]), np.ones((1, 2), dtype=bool)) == pytest.approx([7])


@pytest.mark.parametrize("scheme", ["joint", "central"])
@pytest.mark.parametrize("d2d_bps", [20e3, 256e3, 450e3])
def test_floors_that_are_aimed_at_are_met_on_the_staircase(scheme, d2d_bps):
    assert run(scheme, 1, REAL | SMALL | {"demand.d2d_bps": d2d_bps}).floor_met.all()


@pytest.mark.parametrize("d2d_bps", [20e3, 256e3, 450e3])
def test_the_papers_target_rate_is_met_on_the_staircase(d2d_bps):
    result = run("paper", 1, REAL | {"layout.relays": 1, "demand.d2d_bps": d2d_bps})
    assert result.floor_met.all()
    assert result.sum_rate_bps < 1.5 * result.cell.required_bps.sum()


@pytest.mark.parametrize("scheme", ["paper", "joint", "central"])
def test_cellular_flows_that_share_an_rb_allow_for_each_other_at_the_enb(scheme):
    cell = made_cell([0, 1, 2], -90, -90, blocks=1, enb_isolation_db=10)
    cell.downlink_gain[:] = 1e-9
    cell = replace(cell, flows=tuple(replace(flow, rx=None) for flow in cell.flows))
    allocation, scored = allocated(scheme, cell)
    assert scored.floor_met.all()
    assert hop_sinrs(cell, allocation)[1].prod() <= 5**3  # each hears the other two at a tenth

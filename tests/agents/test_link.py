"""One block: its chance of being lost, and the choice of its MCS."""

import csv
import math

import numpy as np
import pytest
from scipy.optimize import brentq

from agents.radio.link import Blocks, Link
from tests.helpers import outside_file, scenario_with

TABLES = {"1": "64qam", "2": "256qam"}
LINK = Link("64qam", data_share=0.8, loss_db=0.0, bler_target=0.1)


def table(name):
    return list(csv.DictReader(outside_file(f"data/link/{name}").read_text().splitlines()))


def by_hand(sinrs, efficiency, beta, symbols):
    effective = -beta * math.log(sum(math.exp(-sinr / beta) for sinr in sinrs) / len(sinrs))
    g = effective / 10 ** ((0.95 + 0.26 * efficiency) / 10)
    deviations = (math.log(1 + g) - efficiency * math.log(2)) / math.sqrt((1 - (1 + g) ** -2) / symbols)
    return math.erfc(deviations / math.sqrt(2)) / 2


def test_a_relayed_block_needs_both_hops_and_a_direct_one_averages_both_halves():
    blocks = Blocks(LINK, np.array([2, 1]), np.array([False, True]), rb_symbols=144)
    sinr, mcs, efficiency = np.array([[3.0, 6, 2.5], [5, 4, 6]]), np.array([12, 12]), 4 * 434 / 1024
    first, second, direct = (by_hand(hop, efficiency, 4.71, 144) for hop in ([3, 6], [5, 4], [2.5, 6]))
    assert blocks.error(sinr, mcs) == pytest.approx([1 - (1 - first) * (1 - second), direct], abs=1e-6)
    assert 1e-4 < second < first < direct < 0.5
    assert blocks.bits(mcs).tolist() == [244, 244]


def test_the_choice_is_the_most_efficient_mcs_within_the_target():
    rng = np.random.default_rng(0)
    blocks, efficiency = (
        Blocks(LINK, np.array([1, 3, 2]), np.array([False, False, True]), 144),
        LINK.table.efficiency,
    )
    sinr = 10 ** (rng.uniform(-1, 3, (200, 1, 1)) + rng.uniform(0, 0.3, (200, 2, 6)))
    chosen = blocks.choose(sinr)
    errors = np.array([blocks.error(sinr, np.full(3, mcs)) for mcs in range(29)])
    assert ((blocks.error(sinr, chosen) <= 0.1) | (chosen == 0)).all()
    assert (errors[efficiency[:, None, None] > efficiency[chosen]] > 0.1).all()
    assert {0, 16, 28} <= set(chosen.ravel().tolist())


def test_dead_and_huge_sinrs_have_a_chance_too():
    blocks = Blocks(LINK, np.array([2, 2]), np.zeros(2, bool), 144)
    sinr = np.array([[0.0, 0, 1e30, 1e12]] * 2)
    assert blocks.error(sinr, np.array([0, 28])) == pytest.approx([1, 0], abs=1e-12)


def test_the_tables_are_the_standards():
    for row in table("mcs.csv"):
        found = Link(TABLES[row["table"]], 1, 0, 0.1).table
        assert found.efficiency[int(row["mcs"])] == pytest.approx(float(row["efficiency"]), abs=6e-5)
        assert found.beta[int(row["mcs"])] == float(row["eesm_beta"])


@pytest.mark.parametrize(("number", "rms_db", "worst_db"), [("1", 0.22, 0.7), ("2", 0.37, 1.3)])
def test_the_error_passes_through_the_points_of_a_real_ldpc_code(number, rms_db, worst_db):
    link, off_db = Link(TABLES[number], 1, 0, 0.1), []
    for row in (row for row in table("ldpc_points.csv") if row["table"] == number):
        for column, chance in (("sinr50_db", 0.5), ("sinr10_db", 0.1)):

            def beyond(sinr_db, row=row, chance=chance):
                return (
                    link.hop_error(np.array(10 ** (sinr_db / 10)), int(row["mcs"]), int(row["symbols"]))
                    - chance
                )

            off_db.append(brentq(beyond, -10, 35) - float(row[column]))
    assert round(float(np.sqrt(np.mean(np.square(off_db)))), 2) <= rms_db
    assert round(max(map(abs, off_db)), 1) <= worst_db


@pytest.mark.parametrize("loss_db", [0, 3])
def test_the_planning_curve_runs_just_under_what_one_rb_carries(loss_db):
    radio = scenario_with(link={"mcs": "64qam", "loss_db": loss_db}).radio_in_watts()
    sinr, blocks = (
        10 ** ((np.arange(0, 35, 0.1) + loss_db) / 10),
        Blocks(radio.link, np.array([1]), np.array([False]), 144),
    )
    mcs = blocks.choose(both := sinr[:, None, None].repeat(2, axis=1))
    share = (1000 * blocks.bits(mcs) * (1 - blocks.error(both, mcs)))[:, 0] / radio.rate_bps(sinr)
    assert (share.min(), share.mean()) == (pytest.approx(0.9, abs=0.02), pytest.approx(1.03, abs=0.02))
    assert radio.rate_bps(np.array(1e9)) == pytest.approx(72e3 * 5.5547, rel=1e-4)
    below = sinr[sinr < radio.max_sinr]
    assert radio.sinr_for(radio.rate_bps(below)) == pytest.approx(below)

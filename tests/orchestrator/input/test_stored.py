"""format_1/ was written by release 0.1.0, and has moved since. Never write it again."""

import json
from pathlib import Path

import numpy as np
import pytest

from orchestrator.input.scenario.job import load_job
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Allocation
from orchestrator.world.scoring import score

FOLDER = Path(__file__).parent / "format_1"


@pytest.mark.parametrize("name", ["scenario.toml", "result.json"])
def test_a_stored_cell_gives_the_stored_grants_their_stored_rates(name):
    flows = json.loads((FOLDER / "result.json").read_text())["flows"]
    cell = build_cell(load_job(FOLDER / name, {}, None, None).scenario, 0)
    power_w = np.zeros((2, len(flows), cell.radio.resource_blocks))
    for index, flow in enumerate(flows):
        for grant in flow["grants"]:
            power_w[:, index, grant["rb"]] = grant["ue_power_w"], grant["relay_power_w"]
    assert [flow.id for flow in cell.flows] == [flow["id"] for flow in flows]
    assert score(cell, Allocation(*power_w)).rate_bps == pytest.approx([flow["rate_bps"] for flow in flows])


def test_a_stored_result_names_its_run():
    job = load_job(FOLDER / "result.json", {}, None, None)
    assert (job.algorithm, job.seed, job.scenario.options("joint").shortlist) == ("joint", 4, 8)

import numpy as np
import pytest

from orchestrator.files import csv_text
from orchestrator.input import load_scenario
from orchestrator.input.gains.rows import COLUMNS
from orchestrator.world.build import build_cell
from tests.orchestrator.input.own_cell import write

SCENARIO = """\
flows = [{tx = "phone"}, {tx = "pair", rx = "end"}, {tx = "loyal", relay = "a"}]
cell = {enb = "enb", relays = ["a", "b"]}
channel = {gains = "gains.csv"}
"""
# With budgets of 23 and 30 dBm, the weaker hops through a and b arrive at:
# phone and loyal -70 and -57 dBm, although a is nearer; pair -65 and -67 dBm, although b's gains are higher.
GAIN_DB = {
    **{(ue, relay): gain_db for ue in ("phone", "loyal") for relay, gain_db in (("a", -60), ("b", -80))},
    ("a", "enb"): -100,
    ("b", "enb"): -80,
    ("pair", "a"): -85,
    ("a", "end"): -95,
    ("pair", "b"): -90,
    ("b", "end"): -70,
}


@pytest.mark.parametrize(("attach", "relay_of"), [("home", [1, 0, 0]), ("best", [1, 0, 1])])
def test_a_free_flow_takes_the_relay_whose_weaker_hop_is_strongest(tmp_path, attach, relay_of):
    path = write(tmp_path, SCENARIO, csv_text(COLUMNS, [(*link, 0, db) for link, db in GAIN_DB.items()]))
    scenario = load_scenario(path, {"layout.attach": attach})
    assert build_cell(scenario).relay_of.tolist() == relay_of
    assert scenario.settings().get("layout", {}).get("attach", "home") == attach
    (tmp_path / "gains.csv").unlink()
    assert scenario.ues_by_relay() == {"a": ["phone", "pair", "loyal"], "b": []}


def test_a_random_cell_keeps_its_gains_and_moves_its_flows():
    home, best = (build_cell(load_scenario(None, {"layout.attach": each}), 3) for each in ("home", "best"))
    assert np.array_equal(home.uplink_gain, best.uplink_gain)
    assert (home.relay_of != best.relay_of).any()
    for up, down, relay in zip(best.uplink_gain, best.downlink_gain, best.relay_of, strict=True):
        weaker_dbm = np.minimum(23 + 10 * np.log10(up.mean(axis=1)), 30 + 10 * np.log10(down.mean(axis=1)))
        assert weaker_dbm[relay] == weaker_dbm.max()

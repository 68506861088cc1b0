"""The laws of propagation, and the drops that they give."""

import numpy as np
import pytest
from scipy import stats

from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from orchestrator.world.channel.path_loss import Paths, RelayAccess, RelayBackhaul, Rma, Uma, Umi, WinnerB1
from tests.orchestrator.world.own_places import loss_db, on_places


def computed(law, ground_m, high_m=1.5, low_m=1.5):
    paths = Paths(*map(np.array, (ground_m, high_m, low_m)))
    los_db = law.los_db(paths)
    return [los_db, max(los_db, law.nlos_db(paths)), law.los_chance(paths), *law.shadowing_db(paths)]


@pytest.mark.parametrize(
    ("law", "geometry", "expected"),
    [
        # Worked out by hand.
        (Umi(3.5), (100, 10), (85.31, 104.64, 0.2310, 4, 7.82)),
        (Uma(3.5), (100, 25), (83.14, 103.04, 0.3477, 4, 6)),
        (RelayAccess(), (100, 10), (82.9, 107.9, 0.1784, 10, 10)),
        (RelayAccess(), (30, 10), (71.97, 88.29, 0.9724, 10, 10)),
        (RelayBackhaul(), (100, 25, 10), (77.2, 88.9, 0.3845, 6, 6)),
        (WinnerB1(2), (100,), (91.73, 108.83, 0.2310, 7, 7)),
        (WinnerB1(2), (10,), (58.47, 65.08, 1, 7, 7)),  # free space
        (WinnerB1(5.9), (45,), (80.93, 104.46, 0.5719, 7, 7)),  # free space
        (WinnerB1(0.9), (100,), (90.79, 98.65, 0.2310, 7, 7)),
        # As ns-3.37 computes them.
        (Umi(0.7), (1500, 25, 10), (96.000, 128.667, 0.0120, 4, 7.82)),
        (Umi(2.35), (400, 10, 2.5), (94.466, 121.859, 0.0450, 4, 7.82)),
        (Umi(28), (4900, 10), (147.670, 183.488, 0.0037, 4, 7.82)),
        (Uma(2.35), (1500, 25), (116.099, 145.085, 0.0120, 4, 6)),
        (Uma(3.5), (400, 25, 20), (96.127, 115.011, 0.1986, 4, 6)),
        (Rma(0.7), (100, 35), (70.219, 78.694, 0.9139, 4, 8)),
        (Rma(0.7), (1500, 35), (100.420, 123.243, 0.2254, 6, 8)),
        (Rma(3.5), (4900, 10, 2.5), (129.090, 170.384, 0.0075, 6, 8)),
    ],
)
def test_each_law(law, geometry, expected):
    found = computed(law, *geometry)
    assert found[:2] == pytest.approx(expected[:2], abs=0.01)
    assert found[2:] == pytest.approx(expected[2:], abs=1e-4)


def test_a_cell_takes_each_link_its_law_its_heights_and_the_carrier(tmp_path):
    nodes = {"enb": (0, 100), "r": (0, 0, 25), "tx": (100, 0), "rx": (100, 100)}
    plain = {"channel.shadowing": False, "channel.fading": "none", "radio.carrier_hz": 3.5e9}
    for los, uplink_db, direct_db in (("always", 83.14, 92.38), ("never", 103.04, 114.41)):
        settings = plain | {"channel.model": "UMa", "channel.los": los}
        cell = build_cell(on_places(tmp_path, nodes, [{"tx": "tx", "rx": "rx"}], settings))
        assert loss_db(cell.uplink_gain) == pytest.approx(uplink_db, abs=0.01)
        assert loss_db(cell.direct_gain()) == pytest.approx(direct_db, abs=0.01)
    cell = build_cell(on_places(tmp_path, nodes, [{"tx": "tx"}], settings | {"channel.model": 36.814}))
    assert [loss_db(gain).mean() for gain in (cell.uplink_gain, cell.downlink_gain)] == pytest.approx(
        [107.9, 88.9]
    )


@pytest.mark.parametrize(
    ("model", "law"), [("umi", Umi(2.35)), ("uma", Uma(2.35)), ("rma", Rma(2.35)), ("36.814", RelayAccess())]
)
def test_drops_have_the_share_in_line_of_sight_and_the_spread_of_the_law(tmp_path, model, law):
    ground_m = 900 if model == "rma" else 100
    nodes = {"enb": (0, 50), "r": (0, 0)} | {f"u{i}": (ground_m, 0) for i in range(500)}
    flows, settings = (
        [{"tx": name} for name in list(nodes)[2:]],
        {"channel.model": model, "channel.fading": "none"},
    )

    def drawn_db(more):
        scenario = on_places(tmp_path, nodes, flows, settings | {"radio.resource_blocks": 1} | more)
        return np.concatenate(
            [loss_db(build_cell(scenario, 1, drop).uplink_gain).ravel() for drop in range(10)]
        )

    los_db, nlos_db, chance, los_sigma_db, nlos_sigma_db = computed(law, ground_m, 10)
    is_seen = abs(drawn_db({"channel.shadowing": False}) - los_db) < 1e-3
    assert is_seen.mean() == pytest.approx(chance, abs=0.02)
    shadowed_db = drawn_db({})
    assert stats.kstest(shadowed_db[is_seen], stats.norm(los_db, los_sigma_db).cdf).pvalue > 0.001
    assert stats.kstest(shadowed_db[~is_seen], stats.norm(nlos_db, nlos_sigma_db).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"channel.model": "rma", "radio.carrier_hz": 60e9}, "valid at 0.5 to 30 GHz, and here it is 60 GHz"),
        ({"channel.model": "umi", "radio.carrier_hz": 28e9}, "between UEs is valid at 0.45 to 6 GHz"),
        (
            {"channel.model": "umi", "layout.ue_height_m": 0.5},
            "1.5 to 22.5 m, and here it is 0.5 m (layout.ue_",
        ),
        ({"channel.model": "uma"}, "a relay's height is valid at 25 m"),
        ({"channel.model": "umi", "layout.relay_distance_m": 6000}, "length is valid at 10 to 5000 m"),
        ({"channel.model": "36.814", "radio.carrier_hz": 3.5e9}, "1.6 to 2.4 GHz"),
        ({"channel.model": "umi", "channel.ue_ue_slope_db": 30}, "does not use channel.ue_ue_slope_db"),
        ({"channel.los": "never", "layout.ue_height_m": 2}, "does not use layout.ue_height_m, channel.los"),
    ],
)
def test_a_setting_out_of_range_or_without_effect_is_named(settings, words):
    cell = build_cell(load_scenario(None, settings))
    assert words in cell.warnings[0]
    assert np.isfinite(loss_db(cell.uplink_gain)).all()


@pytest.mark.parametrize("model", ["paper", "36.814", "umi", "rma"])
def test_the_defaults_are_within_range(model):
    assert build_cell(load_scenario(None, [f"channel.model={model}"])).warnings == ()


@pytest.mark.parametrize(
    ("relays", "furthest"), [(1, 1), (6, 1), (7, 1), (12, 3**0.5), (18, 2), (19, 2), (37, 3)]
)
def test_a_hexagon_fills_its_grid_from_the_middle(relays, furthest):
    cell = build_cell(load_scenario(None, {"layout.shape": "hexagon", "layout.relays": relays}))
    points = np.array([complex(*cell.positions_m[relay]) for relay in cell.relays]) / 125
    assert abs(points).max() == pytest.approx(furthest)
    assert (points == 0).sum() == (relays in (7, 19, 37))
    if relays > 1:
        assert np.sort(abs(points[:, None] - points))[:, 1] == pytest.approx(1)

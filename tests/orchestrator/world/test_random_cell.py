from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from orchestrator.input import load_scenario
from orchestrator.input.settings import LayoutSettings
from orchestrator.world.build import build_cell
from orchestrator.world.channel.places import groups_of, laid_out_m


def cell_with(seed=0, drop=0, **overrides):
    return build_cell(
        load_scenario(None, {key.replace("__", "."): v for key, v in overrides.items()}), seed, drop
    )


def place(layout, seed, drop):
    groups = groups_of(
        layout.relays, layout.relays * layout.cellular_per_relay, layout.relays * layout.d2d_per_relay
    )
    points_m = laid_out_m(layout, seed, drop)
    return SimpleNamespace(**{f"{name}_m": points_m[group] for name, group in groups._asdict().items()})


def test_relays_are_evenly_spaced_and_cellular_ues_uniform_in_their_ring():
    places = place(LayoutSettings(relays=4, cellular_per_relay=1000), 0, 0)
    assert places.relays_m == pytest.approx([125, 125j, -125, -125j])
    offsets_m = places.cellular_m - places.relays_m.repeat(1000)
    assert stats.kstest(abs(offsets_m) ** 2, stats.uniform(10**2, 200**2 - 10**2).cdf).pvalue > 0.01
    assert stats.kstest(np.angle(offsets_m), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


def pairs_m(count, **layout):
    places = place(LayoutSettings(relays=1, relay_distance_m=0, d2d_per_relay=count, **layout), 0, 0)
    return places.pair_tx_m, places.pair_rx_m


@pytest.mark.parametrize("apart_m", [20, 80, 140])
def test_pairs_match_rejection_sampling(apart_m):
    rng = np.random.default_rng(1)
    tx = rng.uniform(-80, 80, 200_000) + 1j * rng.uniform(-80, 80, 200_000)
    rx = tx + apart_m * np.exp(2j * np.pi * rng.random(len(tx)))
    fits = (abs(abs(tx) - 45) <= 35) & (abs(abs(rx) - 45) <= 35)
    drawn = pairs_m(4000, d2d_distance_m=apart_m)
    for measure in (
        lambda a, b: abs(a),
        lambda a, b: abs(b),
        lambda a, b: np.angle(b / a),
        lambda a, b: b.real,
    ):
        assert stats.ks_2samp(measure(*drawn), measure(tx[fits], rx[fits])).pvalue > 0.002


@pytest.mark.parametrize(
    ("radius_m", "apart_m"), [(80, 160), (80, 159.9999), (80, 0.01), (10, 15), (10.001, 20)]
)
def test_pairs_fit_at_the_limits(radius_m, apart_m):
    tx, rx = pairs_m(500, d2d_radius_m=radius_m, d2d_distance_m=apart_m)
    assert abs(tx - rx) == pytest.approx(apart_m)
    radii_m = abs(np.append(tx, rx))
    assert 10 - 1e-6 <= radii_m.min() <= radii_m.max() <= radius_m + 1e-6


def losses_db(cell, link):
    """The distances in km of one class of link, and its losses on each RB."""
    pairs = [flow.rx for flow in cell.flows if flow.rx]
    ends, others, gain = {
        "up": ([flow.id for flow in cell.flows], cell.relays, cell.uplink_gain),
        "down": (pairs, cell.relays, cell.downlink_gain[cell.is_d2d]),
        "enb": (["enb"], cell.relays, cell.downlink_gain[:1]),
        "direct": ([flow.id for flow in cell.flows], pairs, cell.direct_gain()),
    }[link]
    a, b = (np.array([complex(*cell.positions_m[name]) for name in names]) for names in (ends, others))
    return np.maximum(abs(a[:, None] - b), 10).ravel() / 1000, -10 * np.log10(gain).reshape(-1, gain.shape[2])


@pytest.mark.parametrize(
    ("link", "intercept_db", "slope_db", "shadowing_db"),
    [("up", 103.8, 20.9, 10), ("down", 103.8, 20.9, 10), ("enb", 100.7, 23.5, 6), ("direct", 148, 40, 10)],
)
def test_loss_is_the_law_plus_normal_shadowing_per_link(link, intercept_db, slope_db, shadowing_db):
    shape = {"layout__cellular_per_relay": 1, "layout__d2d_per_relay": 1, "radio__resource_blocks": 2}
    shape |= {"layout__relays": 200 if link == "enb" else 40, "channel__fading": "none"}
    distance_km, loss_db = losses_db(cell_with(**shape), link)
    assert (loss_db[:, 0] == loss_db[:, 1]).all()
    shadow_db = loss_db[:, 0] - intercept_db - slope_db * np.log10(distance_km)
    assert stats.kstest(shadow_db, stats.norm(0, shadowing_db).cdf).pvalue > 0.01

    flat = {f"channel__{kind}_shadowing_db": 0 for kind in ("ue_relay", "relay_enb", "ue_ue")}
    distance_km, loss_db = losses_db(cell_with(**shape, **flat), link)
    assert loss_db[:, 0] == pytest.approx(intercept_db + slope_db * np.log10(distance_km), abs=1e-4)


@pytest.mark.parametrize(("fading", "power"), [("rayleigh", 1), ("as-printed", -1)])
def test_fading_is_exponential_and_independent_across_rbs(fading, power):
    faded, flat = (cell_with(channel__fading=kind, radio__resource_blocks=60) for kind in (fading, "none"))
    ratio = (faded.uplink_gain / flat.uplink_gain) ** power
    assert stats.kstest(ratio.ravel(), stats.expon.cdf).pvalue > 0.01
    assert abs(np.corrcoef(ratio[..., 1:].ravel(), ratio[..., :-1].ravel())[0, 1]) < 0.05


def test_cellular_flows_share_the_link_to_the_enb():
    cell = cell_with()
    assert (cell.downlink_gain[~cell.is_d2d] == cell.downlink_gain[0]).all()


def test_seed_and_drop_decide_the_cell():
    assert (cell_with(1, 2).uplink_gain == cell_with(1, 2).uplink_gain).all()
    for other in (cell_with(2, 1), cell_with(1, 3), cell_with(0, 2)):
        assert (other.uplink_gain != cell_with(1, 2).uplink_gain).all()


def test_changing_the_pairs_moves_no_cellular_link():
    one, other = cell_with(), cell_with(layout__d2d_per_relay=1, layout__d2d_distance_m=30)
    assert (one.uplink_gain[~one.is_d2d] == other.uplink_gain[~other.is_d2d]).all()
    assert (one.downlink_gain[0] == other.downlink_gain[0]).all()

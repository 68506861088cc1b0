import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import special, stats

from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from orchestrator.world.cell import UNASKED
from orchestrator.world.streams import generator

STILL_LOSS = {
    f"channel.{link}_{part}_db": 0 for link in ("ue_relay", "ue_ue") for part in ("slope", "shadowing")
}
FADING_ALONE = STILL_LOSS | {"channel.ue_relay_intercept_db": 100, "channel.ue_ue_intercept_db": 100}
A_METRE_A_STEP = {"mobility.speed_kmh": 36, "time.step_ms": 100, "channel.fading": "none"}


def moving(settings=None, seed=0):
    return build_cell(load_scenario(None, {"time.duration_ms": 1000} | (settings or {})), seed)


def all_gains(cell, begin, end):
    return [*cell.series.relayed_gains(begin, end), cell.series.direct_gain(begin, end)]


def ue_gains(cell, begin, end):
    """(T, links, N), of every link with a UE at one end."""
    up, down, direct = all_gains(cell, begin, end)
    parts = (up, down[:, cell.is_d2d], direct)
    return np.concatenate([part.reshape(end - begin, -1, up.shape[-1]) for part in parts], axis=1)


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def points_m(cell, step, names):
    positions_m = cell.series.positions_m(step)
    return np.array([complex(*positions_m[name]) for name in names])


@pytest.mark.parametrize(
    "settings",
    [
        {"channel.fading": "rayleigh"},
        {"channel.fading": "as-printed"},
        {"channel.fading": "none"},
        {"layout.d2d_per_relay": 0},
        {"layout.cellular_per_relay": 0, "layout.d2d_distance_m": 160},
    ],
)
def test_step_0_is_the_drop_and_so_is_every_step_at_speed_0(settings):
    snapshot = build_cell(load_scenario(None, settings))
    assert snapshot.series is None
    drawn = [snapshot.uplink_gain, snapshot.downlink_gain, snapshot.direct_gain()]
    walking, standing = moving(settings), moving(settings | {"mobility.speed_kmh": 0})
    for gain, walked, stood in zip(drawn, all_gains(walking, 0, 2), all_gains(standing, 60, 70), strict=True):
        assert np.array_equal(walked[0], gain)
        assert (stood == gain).all()
        assert not gain.size or np.median(abs(np.log(walked[1] / gain))) < 0.1  # it goes on from there
    assert (walking.series.relayed_gains(1, 2)[0] != snapshot.uplink_gain).any()
    assert walking.series.positions_m(0) == standing.series.positions_m(500) == snapshot.positions_m


def test_a_step_is_the_same_however_it_is_asked_for():
    fast = {"mobility.speed_kmh": 100, "radio.resource_blocks": 2}
    whole = all_gains(moving(fast), 0, 400)
    longer = moving(fast | {"time.duration_ms": 60_000})
    for begin, end in [(390, 400), (5, 5), (0, 0), (63, 65), (100, 333), (0, 1), (64, 128), (255, 257)]:
        longer = pickle.loads(pickle.dumps(longer))
        longer.series.prepare(end, 60_000)
        for gain, part in zip(whole, all_gains(longer, begin, end), strict=True):
            assert np.array_equal(gain[begin:end], part)


@pytest.mark.parametrize(
    "settings", [{}, {"mobility.speed_kmh": 100}, {"mobility.speed_kmh": 0}, {"channel.fading": "none"}]
)
@pytest.mark.parametrize(("begin", "end"), [(0, 3), (250, 260)])
def test_a_few_gains_are_those_of_the_whole_array(settings, begin, end):
    cell, rng = moving(settings), np.random.default_rng(0)
    places = [rng.integers(UNASKED, cell.uplink_gain.size, shape) for shape in ((40, 30), 700)]
    for some in places:
        some[::7] = UNASKED
    few, whole = (
        cell.series.gains_over(begin, end)(*places),
        moving(settings).series.relayed_gains(begin, end),
    )
    for some, given, gain in zip(places, few, whole, strict=True):
        asked = some != UNASKED
        assert np.isfinite(given).all()
        assert np.array_equal(given[:, asked], gain.reshape(end - begin, -1)[:, some[asked]])


@pytest.mark.parametrize("key", [(0, 0, 2), (2**32 - 1, 7, 10, 3, 1), (2**32, 0, 2), (5, 0, 11, 3, 2**40)])
def test_a_stream_is_the_one_that_numpy_spawns(key):
    spawned = np.random.default_rng(np.random.SeedSequence(key[0], spawn_key=key[1:]))
    assert generator(*key).random(3).tolist() == spawned.random(3).tolist()


def test_links_to_the_enb_stay_fixed():
    cell = moving()
    assert (cell.series.relayed_gains(500, 600)[1][:, ~cell.is_d2d] == cell.downlink_gain[~cell.is_d2d]).all()


@pytest.mark.parametrize(
    ("speed_kmh", "step_ms", "carrier_hz", "first"),
    [(3, 1, 2.35e9, 0), (3, 5, 2.35e9, 37), (30, 0.25, 5.9e9, 0), (120, 1, 0.9e9, 10**7)],
)
def test_fading_has_clarkes_autocorrelation(speed_kmh, step_ms, carrier_hz, first):
    settings = {"mobility.speed_kmh": speed_kmh, "time.step_ms": step_ms, "radio.carrier_hz": carrier_hz}
    cell = moving(FADING_ALONE | settings | {"radio.resource_blocks": 40})
    power = ue_gains(cell, first, first + 100)
    doppler_hz = speed_kmh / 3.6 * carrier_hz / 3e8
    for lag in (1, 3, 7, 12, 19, 30, 45, 59, 94):
        # The powers of a complex normal process correlate as the square of its own autocorrelation.
        expected = special.j0(2 * np.pi * doppler_hz * lag * step_ms / 1000) ** 2
        assert correlation(power[0], power[lag]) == pytest.approx(expected, abs=0.04)
    assert abs(correlation(power[0], ue_gains(cell, first + 50_000, first + 50_001))) < 0.04


@pytest.mark.parametrize(("fading", "exponent"), [("rayleigh", 1), ("as-printed", -1)])
def test_fading_stays_rayleigh_and_independent(fading, exponent):
    cell = moving(FADING_ALONE | {"channel.fading": fading, "radio.resource_blocks": 30})
    for step in (20, 60, 100, 10**6):
        power = (ue_gains(cell, step, step + 1)[0] * 1e10) ** exponent
        assert power.mean() == pytest.approx(1, abs=0.04)
        assert stats.kstest(power.ravel(), stats.expon.cdf).statistic < 0.02
        assert abs(correlation(power[1:], power[:-1])) < 0.04
        assert abs(correlation(power[:, 1:], power[:, :-1])) < 0.04


def test_each_link_and_rb_is_rayleigh_over_time_and_unlike_the_others():
    small = {"layout.relays": 1, "radio.resource_blocks": 3, "time.step_ms": 50}
    power = moving(FADING_ALONE | small).series.relayed_gains(0, 5000)[0].reshape(5000, -1) * 1e10
    assert power.mean(axis=0) == pytest.approx(1, abs=0.2)
    assert power.std(axis=0) == pytest.approx(1, abs=0.25)
    assert abs(np.corrcoef(power.T) - np.eye(power.shape[1])).max() < 0.2


@pytest.mark.parametrize(("distance_m", "first"), [(50, 0), (5, 0), (20, 777)])
def test_shadowing_stays_normal_and_decorrelates_over_its_distance(distance_m, first):
    settings = {"channel.ue_relay_slope_db": 0, "radio.resource_blocks": 1}
    settings |= {"layout.relays": 20, "layout.cellular_per_relay": 10, "layout.d2d_per_relay": 0}
    cell = moving(settings | A_METRE_A_STEP | {"mobility.shadowing_distance_m": distance_m})
    shadow_db = 10 * np.log10(cell.series.relayed_gains(first, first + 64)[0]) + 103.8
    for lag in (1, 5, 20, 50):
        assert correlation(shadow_db[0], shadow_db[lag]) == pytest.approx(np.exp(-lag / distance_m), abs=0.05)
        assert stats.kstest(shadow_db[lag].ravel(), stats.norm(0, 10).cdf).pvalue > 0.001


def test_path_loss_follows_the_positions():
    settings = {"channel.ue_relay_shadowing_db": 0, "channel.ue_ue_shadowing_db": 0, "channel.fading": "none"}
    cell, step = moving(settings), 100_000
    tx = points_m(cell, step, [flow.id for flow in cell.flows])
    rx = points_m(cell, step, [flow.rx for flow in cell.flows if flow.rx])
    relays = points_m(cell, step, cell.relays)
    up, down, direct = (gain[0, ..., 0] for gain in all_gains(cell, step, step + 1))
    for gain, ends, others, intercept_db, slope_db in (
        (up, tx, relays, 103.8, 20.9),
        (down[cell.is_d2d], rx, relays, 103.8, 20.9),
        (direct, tx, rx, 148, 40),
    ):
        distance_km = np.maximum(abs(ends[:, None] - others), 10) / 1000
        assert -10 * np.log10(gain) == pytest.approx(
            intercept_db + slope_db * np.log10(distance_km), abs=0.0005
        )


@pytest.mark.parametrize("apart_m", [20, 140])
def test_ues_go_to_and_fro_between_the_edges_of_their_ring(apart_m):
    settings = {"layout.relays": 1, "layout.cellular_per_relay": 30, "layout.d2d_per_relay": 30}
    cell = moving(settings | A_METRE_A_STEP | {"layout.d2d_distance_m": apart_m})
    names = [flow.id for flow in cell.flows] + [flow.rx for flow in cell.flows if flow.rx]
    track_m = np.array([points_m(cell, step, names) for step in range(801)]) - 125
    cellular, tx, rx = np.split(track_m, 3, axis=1)
    assert abs(rx - tx - (rx - tx)[0]).max() < 1e-5
    for ends, outer_m in (([cellular], 200), ([tx, rx], 80)):
        radius_m = abs(np.array(ends))
        to_edge_m = np.minimum(radius_m - 10, outer_m - radius_m).min(axis=0)
        assert to_edge_m.min() > -1e-5
        moves_m = np.diff(ends[0], axis=0)
        turned = abs(abs(moves_m) - 1) > 1e-5
        assert turned.any(axis=0).all()
        assert to_edge_m[1:][turned].max() < 1
        heading = moves_m[abs(moves_m).argmax(axis=0), np.arange(30)]
        assert abs((moves_m * heading.conj()).imag).max() < 1e-5
    assert (
        stats.kstest(np.angle(cellular[1] - cellular[0]), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    )


def test_memory_does_not_grow_with_the_steps():
    series = moving({"mobility.speed_kmh": 150, "radio.resource_blocks": 2}).series
    held = []
    tracemalloc.start()
    for begin in range(0, 3000, 100):
        series.relayed_gains(begin, begin + 100)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.2 * held[3]

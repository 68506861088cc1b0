"""The channel in time on the user's own places, where each link goes by its own ends."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from tests.orchestrator.world.own_places import loss_db, on_places

MASTS = {"enb": (0, 50), "r": (0, 0)}
FADING_ALONE = {f"channel.{link}_slope_db": 0 for link in ("ue_relay", "ue_ue")} | {
    "channel.shadowing": False
}
SLOW = {"channel.fading": "none", "radio.resource_blocks": 1, "time.step_ms": 100}


def driving(folder, speeds, settings, flows=(), from_m=(0, 100), stop_s=100):
    """Each node goes east at its speed in m/s."""
    x_m, y_m = from_m
    samples = [
        (time_s, name, x_m + speed * min(time_s, stop_s), y_m)
        for time_s in (0, stop_s, 100)
        for name, speed in speeds.items()
    ]
    return build_cell(
        on_places(folder, MASTS, list(flows), {"time.duration_ms": 100_000} | settings, samples)
    )


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def clarke(speed, lag_ms):
    return special.j0(2 * np.pi * speed * lag_ms / 1000 * 2.35e9 / 3e8)


@pytest.mark.parametrize("first", [0, 2000])
def test_each_link_fades_at_its_own_speed(tmp_path, first):
    speeds = {f"{kind}{i:02}": speed for kind, speed in (("a", 1), ("b", 14), ("c", 0)) for i in range(20)}
    cell = driving(tmp_path, speeds, FADING_ALONE | {"radio.resource_blocks": 200})
    power = cell.series.relayed_gains(first, first + 50)[0] * 10**10.38
    walking, fast, parked = np.split(power, 3, axis=1)
    for lag in (1, 2, 3, 6, 12, 25, 49):
        assert correlation(walking[0], walking[lag]) == pytest.approx(clarke(1, lag) ** 2, abs=0.05)
        assert correlation(fast[0], fast[lag]) == pytest.approx(clarke(14, lag) ** 2, abs=0.05)
    assert (parked == cell.uplink_gain[40:] * 10**10.38).all()
    assert stats.kstest(fast[49].ravel(), stats.expon.cdf).statistic < 0.03
    assert abs(correlation(fast[49, 1:], fast[49, :-1])) < 0.05


def test_a_link_between_two_cars_fades_by_both(tmp_path):
    speeds = {f"{end}{i}": speed for end, speed in (("tx", 10), ("rx", 6)) for i in range(8)}
    flows = [{"tx": f"tx{i}", "rx": f"rx{i}"} for i in range(8)]
    power = driving(
        tmp_path, speeds, FADING_ALONE | {"radio.resource_blocks": 100}, flows
    ).series.direct_gain(0, 9)
    for lag in (1, 2, 3, 4, 8):
        assert correlation(power[0], power[lag]) == pytest.approx(
            (clarke(10, lag) * clarke(6, lag)) ** 2, abs=0.04
        )


def test_fading_is_smooth_from_set_to_set_and_stops_with_the_car(tmp_path):
    cell = driving(tmp_path, {"a": 2, "b": 3}, FADING_ALONE, stop_s=3)
    amplitude = np.sqrt(cell.series.relayed_gains(0, 3300)[0] * 10**10.38)
    assert abs(np.diff(amplitude, axis=0)).max() < 0.45  # 0.024 wavelengths in a step
    assert (amplitude[3000:] == amplitude[3000]).all()
    assert (amplitude[2999] != amplitude[3000]).any()


def along_a_trace(tmp_path, settings):
    """Far from the relay, so that the path loss hardly changes. A step is 1 m."""
    return driving(tmp_path, {f"u{i}": 10 for i in range(1500)}, SLOW | settings, from_m=(0, 4000))


def to_and_fro(_, settings):
    far = {"layout.relays": 1, "layout.cellular_per_relay": 1500, "layout.d2d_per_relay": 0}
    far |= {"layout.least_distance_m": 4000, "layout.coverage_radius_m": 4100, "mobility.speed_kmh": 36}
    return build_cell(load_scenario(None, far | SLOW | {"time.duration_ms": 100_000} | settings))


@pytest.mark.parametrize("moving", [along_a_trace, to_and_fro])
@pytest.mark.parametrize(
    ("model", "los", "sigma_db", "distance_m"), [("umi", "always", 4, 10), ("uma", "never", 6, 50)]
)
def test_shadowing_has_the_spread_and_the_correlation_of_the_law(
    tmp_path, moving, model, los, sigma_db, distance_m
):
    series = moving(tmp_path, {"channel.model": model, "channel.los": los}).series
    shadowed_db = loss_db(series.relayed_gains(0, 81)[0])
    for first, lag in ((0, 1), (0, 10), (0, 50), (30, 5), (30, 20), (30, 50)):
        expected = np.exp(-lag / distance_m)
        assert correlation(shadowed_db[first], shadowed_db[first + lag]) == pytest.approx(expected, abs=0.07)
        assert shadowed_db[first + lag].std() == pytest.approx(sigma_db, rel=0.06)


def test_line_of_sight_holds_along_a_path_and_keeps_its_share(tmp_path):
    settings = SLOW | {"channel.model": "umi", "channel.shadowing": False}
    speeds = {f"u{i}": 10 for i in range(1000)}
    drawn, seen = (
        driving(tmp_path, speeds, settings | {"channel.los": los}, from_m=(-75, 40)).series.relayed_gains(
            0, 151
        )[0]
        for los in ("random", "always")
    )
    is_seen = (drawn == seen).squeeze()
    for step in (0, 40, 75, 150):
        r = np.hypot(step - 75, 40)
        assert is_seen[step].mean() == pytest.approx(18 / r + (1 - 18 / r) * np.exp(-r / 36), abs=0.045)
    assert 1 < np.diff(is_seen, axis=0).sum(axis=0).mean() < 2  # changes in 150 m


def test_a_step_is_the_same_however_it_is_asked_for_and_however_long_the_run(tmp_path):
    (tmp_path / "fcd.csv").write_text("time;id;x;y\n0;a;0;0\n0;b;9;9\n1;a;30;0\n1;c;0;9\n2;b;9;20\n2;c;9;9\n")
    settings = {"mobility.trace": tmp_path / "fcd.csv", "channel.model": "umi"}
    snapshot, short, long = (
        build_cell(load_scenario(None, settings | {"time.duration_ms": ms})) for ms in (0, 600, 2000)
    )
    assert [len(cell.flows) for cell in (snapshot, short, long)] == [2, 2, 3]
    whole = short.series.relayed_gains(0, 600)[0]
    assert np.array_equal(whole[0], snapshot.uplink_gain)
    for begin, end in [(590, 600), (0, 1), (255, 257), (100, 333)]:
        long = pickle.loads(pickle.dumps(long))
        assert np.array_equal(long.series.relayed_gains(begin, end)[0][:, :2], whole[begin:end])


def test_a_relay_may_move(tmp_path):
    plain = SLOW | {"channel.shadowing": False, "time.duration_ms": 1000}
    samples = [(0, "r", 0, 150), (1, "r", 0, 1050)]
    cell = build_cell(on_places(tmp_path, {"enb": (0, 50), "u": (0, 50)}, [{"tx": "u"}], plain, samples))
    uplink, downlink = (loss_db(gain).ravel()[[0, 10]] for gain in cell.series.relayed_gains(0, 11))
    assert [*uplink, *downlink] == pytest.approx([82.9, 103.8, 77.2, 100.7])


def test_without_a_trace_the_speed_moves_only_the_fading(tmp_path):
    nodes, flows = MASTS | {f"u{i}": (100, i) for i in range(30)}, [{"tx": f"u{i}"} for i in range(30)]
    settings = {"time.duration_ms": 9000, "mobility.speed_kmh": 36, "radio.resource_blocks": 100}
    cell = build_cell(on_places(tmp_path, nodes, flows, settings | FADING_ALONE))
    power = cell.series.relayed_gains(0, 4)[0]
    assert correlation(power[0], power[3]) == pytest.approx(clarke(10, 3) ** 2, abs=0.05)
    assert cell.series.positions_m(8000) == cell.positions_m == nodes
    cell = build_cell(
        on_places(tmp_path, nodes, flows, settings | {"channel.model": "umi", "channel.fading": "none"})
    )
    assert cell.series.relayed_gains(8000, 8001)[0][0] == pytest.approx(cell.uplink_gain, rel=2e-4, abs=0)

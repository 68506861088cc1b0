"""The rules of time, on cases worked out by hand. One relay, one flow, one RB, and an SNR of 3."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from orchestrator.input import load_scenario
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Allocation, Series
from orchestrator.world.rounds import Decision
from orchestrator.world.scoring import Victims, delivered_rate_bps
from orchestrator.world.world import World

RATE_BPS = 180e3  # B/2 · log2(1 + 3)
ONE_FLOW = {"relays": 1, "cellular_per_relay": 1, "d2d_per_relay": 0}
ON, OFF = (Allocation(np.full((1, 1), power_w), np.full((1, 1), power_w)) for power_w in (0.1, 0.0))


@dataclass
class Recording(Series):
    gain: np.ndarray
    step_ms: float = 1.0

    def relayed_gains(self, begin, end):
        return self.gain[begin:end], self.gain[begin:end]

    def positions_m(self, step):
        return None


def world_with(floor_bps=90e3, fading=None, **settings):
    given = {f"layout.{key}": value for key, value in ONE_FLOW.items()} | {"radio.resource_blocks": 1}
    given |= {key.replace("__", "."): value for key, value in settings.items()}
    scenario = load_scenario(None, given | {"demand.cellular_bps": floor_bps})
    cell = build_cell(scenario)
    gain = np.full((1, 1, 1), 3 * cell.radio.noise_w / 0.1)
    series = None if fading is None else Recording(np.reshape(fading, (-1, 1, 1, 1)) * gain)
    return World(replace(cell, uplink_gain=gain, downlink_gain=gain, series=series), scenario)


def played(world, decide):
    views = []
    while not world.ended:
        views.append(world.measure())
        world.land(decide(views[-1]))
    world.finish()
    return views, world.take_past()


def test_a_round_starts_after_the_period_or_the_landing_and_holds_from_the_next_step():
    world = world_with(time__duration_ms=40)
    latencies_ms = iter([2.5, 17.25, 4, 30])
    _, holds = played(world, lambda _: Decision(ON, next(latencies_ms)))
    times = [(hold.start_ms, hold.landed_ms, hold.steps) for hold in holds]
    assert times == [(0, 2.5, 25), (10, 27.25, 4), (27.25, 31.25, 8), (37.25, 67.25, 0)]
    assert world.score().rate_bps == pytest.approx([RATE_BPS])


def test_bits_that_wait_past_the_deadline_are_late():
    """Unserved from 10 to 210 ms: 100 ms of traffic is late, of the 890 ms whose deadline comes."""
    world = world_with(time__duration_ms=1000)
    views, _ = played(world, lambda view: Decision(OFF if view.start_ms < 200 else ON, 10))
    assert world.traffic.on_time_share == pytest.approx([1 - 100 / 890])
    assert not world.score().floor_met[0]
    assert world.score().rate_bps == pytest.approx([RATE_BPS * 790 / 990])
    backlog_bits = {view.start_ms: view.backlog_bits[0] for view in views}
    assert [backlog_bits[at_ms] for at_ms in (10, 60, 200, 260, 310)] == pytest.approx(
        [0, 4500, 9000, 4500, 0], abs=1e-6
    )


@pytest.mark.parametrize(("floor_bps", "share", "met"), [(90e3, np.nan, False), (0, 1, True)])
def test_with_no_deadline_in_the_run_only_a_flow_with_no_floor_meets_it(floor_bps, share, met):
    world = world_with(floor_bps, time__duration_ms=110)
    played(world, lambda _: Decision(ON, 10))
    np.testing.assert_array_equal(world.traffic.on_time_share, [share])
    assert world.score().floor_met.tolist() == [met]
    assert ("counts as missed" in world.warnings()[0]) != met


def test_an_agent_sees_the_step_of_the_rounds_start_and_is_scored_on_the_later_ones():
    fading = [1] * 12 + [5] * 8  # an SNR of 15 doubles the rate
    world = world_with(fading=fading, time__duration_ms=20, time__period_ms=11.5)
    views, _ = played(world, lambda _: Decision(ON, 4))
    assert views[1].cell.uplink_gain == views[0].cell.uplink_gain
    assert views[1].cell.series is None
    assert world.score().rate_bps == pytest.approx([RATE_BPS * (8 + 2 * 8) / 16])


def events(node, *times_ms):
    return [
        {"at_ms": at_ms, "node": node, "action": ("stop", "start")[k % 2]} for k, at_ms in enumerate(times_ms)
    ]


def test_a_stop_voids_the_grants_of_every_round_begun_before_it():
    """The rounds of 0 and 10 ms are void from step 13. That of 20 ms holds from step 26."""
    world = world_with(time__duration_ms=30, events=events("relay-0", 13, 15))
    views, holds = played(world, lambda _: Decision(ON, 6))
    assert [hold.summed_bps[0] / RATE_BPS for hold in holds] == pytest.approx([7, 0, 4])
    assert [(view.stopped, view.started) for view in views[1:]] == [(set(), set()), (set(), {"relay-0"})]


def test_a_stopped_ue_measures_as_dead_and_has_no_traffic():
    world = world_with(time__duration_ms=1000, events=events("cue-0", 300, 700))
    views, _ = played(world, lambda view: Decision(OFF if view.start_ms >= 700 else ON, 0))
    assert (views[30].cell.uplink_gain.item(), views[69].backlog_bits.item()) == (0, 0)
    assert world.traffic.on_time_share == pytest.approx([0.5])  # 200 ms fall due in each of its two lives


def test_csi_error_is_normal_in_db_and_new_each_round_and_spares_the_enb():
    settings = {"time.duration_ms": 100, "mobility.speed_kmh": 0, "signalling.csi_error_db": 2}
    scenario = load_scenario(None, settings)
    cell = build_cell(scenario)
    views, _ = played(World(cell, scenario), lambda _: Decision(Allocation(*np.zeros((2, 24, 13))), 2))
    error_db = 10 * np.log10([view.cell.uplink_gain / cell.uplink_gain for view in views])
    assert (error_db.mean(), error_db.std()) == pytest.approx((0, 2), abs=0.06)
    assert abs(np.corrcoef(error_db[:-1].ravel(), error_db[1:].ravel())[0, 1]) < 0.04
    exact = views[3].cell.downlink_gain == cell.downlink_gain
    assert exact.all(axis=(1, 2)).tolist() == exact.any(axis=(1, 2)).tolist() == (~cell.is_d2d).tolist()


def test_a_direct_pair_sends_in_both_halves_and_is_heard_in_both():
    layout = {"layout.relays": 2, "layout.cellular_per_relay": 0, "layout.d2d_per_relay": 1}
    cell = build_cell(load_scenario(None, layout | {"radio.resource_blocks": 1}))
    unit = cell.radio.noise_w  # so that a gain is the SNR of 1 W
    cell = replace(
        cell,
        radio=replace(cell.radio, interference_cap_w=3.5 * unit),
        uplink_gain=unit * np.array([[[9.0], [2]], [[1], [45]]]),
        downlink_gain=unit * np.array([[[9.0], [2]], [[1], [35]]]),
        direct_gain=lambda: unit * np.array([[[21.0], [4]], [[6], [9]]]),
    )
    allocation = Allocation(np.ones((2, 1)), np.array([[0.0], [1]]), np.array([[True], [False]]))
    # Direct: 21/(1+6) and 21/(1+2). Relayed: the lesser of 45/(1+2) and 35/(1+4).
    assert delivered_rate_bps(cell, allocation) == pytest.approx([90e3 * (2 + 3), 90e3 * 3])
    assert np.ravel(Victims(cell, allocation, np.arange(2), np.zeros(2, int)).passed_caps(cell)).tolist() == [
        False,
        False,
        True,
        False,
    ]


def test_the_delay_is_what_the_delivered_bits_waited():
    """Served at twice the floor in every other 10 ms. So bits wait from 0 to 10 ms, evenly."""
    world = world_with(time__duration_ms=2000)
    played(world, lambda view: Decision(ON if view.round % 2 else OFF, 0))
    half_a_step_ms = 0.5  # a bit counts as delivered at its step's end
    assert world.traffic.delays.mean_ms == pytest.approx([5 + half_a_step_ms])
    assert world.traffic.delays.quantiles_ms([0.5, 0.95]) == pytest.approx([5.5, 10], abs=0.5)


def test_rounding_does_not_add_up_over_the_rounds():
    world = world_with(time__duration_ms=30, time__period_ms=0.1, time__step_ms=0.1)
    views, _ = played(world, lambda _: Decision(ON, 0.1))
    assert [view.start_ms for view in views] == [number / 10 for number in range(300)]

"""Cells side by side, against each cell alone."""

import pickle

import numpy as np
import pytest
from gymnasium.wrappers.vector import RecordEpisodeStatistics

import orchestrator
from agents.radio import grants
from orchestrator.learning import cells as cells_module
from orchestrator.learning import knowledge
from tests.helpers import ROOT

SHORT = {"time.duration_ms": 50, "signalling.csi_error_db": 2}
EVENTS = [
    {"at_ms": 13, "node": "relay-1", "action": "stop"},
    {"at_ms": 35, "node": "relay-1", "action": "start"},
    {"at_ms": 20, "node": "cue-0", "action": "start"},
]
PACKETS = {"traffic.d2d.model": "voice", "traffic.cellular.model": "poisson", "traffic.full_buffer": False}
WORLDS = {
    "shannon": (None, SHORT | {"traffic.deadline_ms": 20, "signalling.csi_bits": 3}),
    "snapshot": (None, {"preset": "real", "signalling.csi_error_db": 2}),
    "real": (None, SHORT | PACKETS | {"preset": "real", "events": EVENTS}),
    "handovers": (
        None,
        {"time.duration_ms": 120, "mobility.handover_db": 0, "mobility.speed_kmh": 90, "layout.relays": 4},
    ),
    "best relays": (None, SHORT | {"layout.attach": "best", "channel.model": "umi", "preset": "real"}),
    "no pairs": (None, SHORT | {"layout.d2d_per_relay": 0, "layout.relays": 1}),
    "discovery": (None, SHORT | {"discovery.period_ms": 20}),
    "own gains": (ROOT / "examples" / "simulator-array" / "scenario.toml", SHORT),
}


def part(batch, *index):
    return {key: values[index] for key, values in batch.items()} if isinstance(batch, dict) else batch[index]


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("world", WORLDS)
def test_each_cell_is_the_parallel_env_of_its_seed(world, flat):
    cells = orchestrator.vector_env(3, *WORLDS[world], flat=flat)
    cells.action_space.seed(0)
    alone = [orchestrator.parallel_env(*WORLDS[world], flat=flat) for _ in range(3)]
    observed, expected = cells.reset(seed=7)[0], [env.reset(seed=7 + k)[0] for k, env in enumerate(alone)]
    scores = []
    while len(scores) < 4:  # into the second episode
        assert observed in cells.observation_space
        states = cells.state()
        for k, env in enumerate(alone):
            np.testing.assert_equal(
                [part(observed, k, at) for at in range(len(expected[k]))], [*expected[k].values()]
            )
            np.testing.assert_equal(states[k], env.state())
        observed, rewards, terminated, truncated, infos = cells.step(actions := cells.action_space.sample())
        for k, env in enumerate(alone):
            if not env.agents:
                expected[k] = env.reset()[0]
                assert (rewards[k], terminated[k], truncated[k], infos) == (0, False, False, {})
                continue
            first = env.agents[0]
            expected[k], own, *ends, info = env.step(
                {name: part(actions, k, at) for at, name in enumerate(env.agents)}
            )
            assert (infos["rewards"][k].tolist(), rewards[k]) == ([*own.values()], sum(own.values()))
            assert [terminated[k], truncated[k]] == [end[first] for end in ends]
            if not env.agents:
                scores.append(info[first]["score"])
                assert scores[-1] == {key: infos["score"][key][k] for key in scores[-1]}
    assert len({score["sum_rate_bps"] for score in scores}) == len(scores)


def test_many_cells_go_in_batches_that_change_nothing(monkeypatch):
    whole = orchestrator.vector_env(5, settings=SHORT)
    monkeypatch.setattr(cells_module, "_MOST_GAINS_SIDE_BY_SIDE", 2000)
    in_twos = orchestrator.vector_env(5, settings=SHORT)
    np.testing.assert_equal(whole.reset(seed=[4, 5, 6, 7, 8]), in_twos.reset(seed=4))
    in_twos = pickle.loads(pickle.dumps(in_twos))
    for _ in range(7):
        actions = whole.action_space.sample()
        np.testing.assert_equal(whole.step(actions), in_twos.step(actions))


def test_a_broken_constraint_counts_in_its_own_cell(monkeypatch):
    def too_loud_in_the_second_cell(*given):
        limited = grants.within_limits(*given)
        limited.relay_power_w[1] *= 1e9
        return limited

    monkeypatch.setattr(knowledge, "within_limits", too_loud_in_the_second_cell)
    cells = orchestrator.vector_env(3)
    cells.reset()
    cells.action_space.seed(0)
    assert (cells.step(cells.action_space.sample())[4]["score"]["violations"] > 0).tolist() == [0, 1, 0]


def test_gymnasiums_wrapper_counts_the_episodes():
    cells = RecordEpisodeStatistics(orchestrator.vector_env(2, settings=SHORT, flat=True))
    cells.reset(seed=0)
    steps = [cells.step(cells.action_space.sample()) for _ in range(11)]
    assert steps[-1][4]["episode"]["l"].tolist() == [5, 5]
    assert steps[-1][4]["episode"]["r"] == pytest.approx(sum(step[1] for step in steps[6:]))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda cells: cells.reset(seed=[1]), "one for each of the 2 cells"),
        (lambda cells: cells.reset(seed=[1, None]), "The seed is None"),
        (lambda cells: cells.reset(seed=-1), "The seed is -1"),
        (lambda cells: cells.reset(options={"reset_mask": np.array([True, False])}), "reset them all"),
        (
            lambda cells: cells.step(cells.single_action_space.sample()),
            r"Give numbers of the shape \(2, 3, 13\)",
        ),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(call, words):
    cells, twin = (orchestrator.vector_env(2, settings=SHORT) for _ in range(2))
    with pytest.raises(orchestrator.InputError, match="Call reset first"):
        cells.step(actions := cells.action_space.sample())
    cells.reset()
    twin.reset()
    with pytest.raises(orchestrator.InputError, match=words):
        call(cells)
    np.testing.assert_equal(cells.step(actions), twin.step(actions))

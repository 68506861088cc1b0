"""Who counts as lost, and whose grants stand."""

import pytest

from orchestrator.play.inprocess import Faults, Partition
from tests.helpers import grants_of, simulated

FOR_GOOD = {"start_s": 0.004, "end_s": 1e9}


def run(algorithm, **faults):
    result = simulated(algorithm, faults=Faults(jitter_s=0.001, **faults))
    assert result.score.violations == []
    return result, [agent.id for agent in result.agents if agent.lost]


@pytest.mark.parametrize("algorithm", ["paper", "joint"])
def test_a_relay_cut_off_x2_is_the_one_marked_and_still_serves_its_ues(algorithm):
    result, lost = run(algorithm, partitions=(Partition(("relay-0",), ("relay-1", "relay-2"), **FOR_GOOD),))
    assert (result.status, lost) == ("degraded", ["relay-0"])
    assert result.ue_power_w.any(axis=1).all()


@pytest.mark.parametrize("algorithm", ["paper", "joint"])
def test_ues_cut_off_their_relay_are_marked_and_it_is_not(algorithm):
    result, lost = run(algorithm, partitions=(Partition(("cue-0", "cue-1"), ("relay-0",), **FOR_GOOD),))
    assert lost == ["cue-0", "cue-1"]
    assert result.ue_power_w.any(axis=1).tolist() == [False] * 2 + [True] * 22


@pytest.mark.parametrize("algorithm", ["paper", "joint"])
def test_a_partition_that_heals_in_time_changes_nothing(algorithm):
    result, lost = run(algorithm, partitions=(Partition(("relay-0",), ("relay-1", "cue-0"), 0.004, 8.0),))
    assert (lost, grants_of(result)) == ([], grants_of(simulated(algorithm)))

import pytest

from agents.algorithms.online.admission import Admission, Applicant


def reviewed(flows, waits, times, admission=None):
    """Whom it admits after each of these rounds, in which every admitted flow has its wait."""
    admission, admitted = admission or Admission(hold=0.1, rbs=13), []
    for now in times:
        for flow, wait in zip(flows, waits, strict=True):
            flow.wait = wait
        admission.review(flows, now)
        admitted.append([flow.admitted for flow in flows])
    return admitted


def rounds(begin, end):
    return [number / 10 for number in range(begin, end)]


@pytest.mark.parametrize(("gap", "admitted"), [(1, [True, False]), (5, [True, True])])
def test_waits_that_a_timeout_left_are_no_overload(gap, admitted):
    admission, flows = Admission(hold=0.1, rbs=13), [Applicant(cost=1), Applicant(cost=2)]
    reviewed(flows, [0, 0], rounds(0, 11), admission)
    assert reviewed(flows, [1, 1], rounds(10 + gap, 12 + gap), admission)[-1] == admitted


def test_a_crowded_relay_gives_up_several_at_once_and_then_waits_to_see():
    flows = [Applicant(cost=1 + number / 100) for number in range(20)]
    counts = [sum(admitted) for admitted in reviewed(flows, [1] * 20, rounds(0, 2))]
    assert counts[0] == counts[1] < 19
    assert [flow.admitted for flow in flows] == [True] * counts[0] + [False] * (20 - counts[0])


def test_a_flow_that_keeps_losing_bits_goes_though_the_others_are_calm():
    flows = [Applicant(cost=cost) for cost in (1, 2, 2, 2)]
    assert reviewed(flows, [1.1, 0, 0, 0], rounds(0, 8))[-1] == [False, True, True, True]


def test_a_flow_stays_out_longer_each_time():
    flows = [Applicant(cost=cost) for cost in (1, 2, 2, 2)]
    story = "".join(
        "x" if admitted[0] else " " for admitted in reviewed(flows, [1.1, 0, 0, 0], rounds(0, 100))
    )
    gaps = [len(gap) for gap in story.split("x")[:-1] if gap]
    assert gaps == pytest.approx([10, 20, 40], abs=1)

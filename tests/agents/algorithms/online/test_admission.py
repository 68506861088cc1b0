import pytest

from agents.algorithms.online.admission import Admission, Queue


@pytest.mark.parametrize(("gap", "admitted"), [(0.1, [True, False]), (0.5, [True, True])])
def test_backlogs_that_a_timeout_left_are_no_overload(gap, admitted):
    admission, queues = Admission(), [Queue(floor_bps, rb_rate_bps=1e6) for floor_bps in (1e5, 2e5)]
    for round_number in range(11):
        admission.review(queues, round_number / 10, rbs=13)
    for queue in queues:
        queue.wait = 1.0
    for round_number in range(3):
        admission.review(queues, 1 + gap + round_number / 10, rbs=13)
    assert [queue.admitted for queue in queues] == admitted

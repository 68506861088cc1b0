import pytest

from protocol.network import Impairment, Network

PARCELS = [("peer", str(number).encode()) for number in range(5000)]


def test_loss_is_at_the_stated_rate_and_follows_the_seed():
    network = Network(0.2, 0.0, 10.0, 27)
    kept = Impairment(network, 1).apply(PARCELS, 0.0)
    assert len(kept) == pytest.approx(4000, abs=120)
    assert kept == Impairment(network, 1).apply(PARCELS, 0.0) != Impairment(network, 2).apply(PARCELS, 0.0)


def test_delay_holds_parcels_until_their_time():
    impairment = Impairment(Network(0.0, 0.25, 10.0, 27), 0)
    assert impairment.apply(PARCELS[:2], 1.0) == impairment.apply([], 1.2) == []
    assert impairment.deadline_s == 1.25
    assert impairment.apply([], 1.25) == PARCELS[:2]


@pytest.mark.parametrize("loss", [0.0, 0.2, 0.9])
def test_neither_loss_nor_a_short_wait_makes_a_peer_look_dead(loss):
    network = Network(loss, 0.05, 2.0, 27)
    assert network.patience * network.probe_interval_s >= 2.0
    assert (1 - (1 - loss) ** 2) ** network.patience < 1e-11

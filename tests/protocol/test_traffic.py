from protocol.traffic import Traffic, TrafficRow, TrafficSum


def test_counts_are_summed_over_senders_and_rounds_in_any_order_of_iterations():
    traffic, total, of_run = Traffic(), TrafficSum(), TrafficSum()
    for iteration, size in [(1, 10), (1, 20), (0, 5), (1, 40)]:
        traffic.add(iteration, "rb", "uplink", "a name with spaces", size)
    total.add_taken(traffic.take())
    assert traffic.take() == {}
    traffic.add(0, "rb", "uplink", "a name with spaces", 1)
    total.add_taken(traffic.take())
    of_run.add(total)
    of_run.add(total)
    assert of_run.rows() == [
        TrafficRow(0, "rb", "uplink", "a name with spaces", 4, 12),
        TrafficRow(1, "rb", "uplink", "a name with spaces", 6, 140),
    ]

from dma_partitioner.network.layout import Layout

LAYOUT = Layout(valves=frozenset({1}), meters=frozenset({2, 3}))


def test_closing_and_opening_exchange_the_devices_of_these_links_alone():
    assert LAYOUT.closing(iter([2])) == Layout(frozenset({1, 2}), frozenset({3}))
    assert LAYOUT.opening(iter([1])) == Layout(meters=frozenset({1, 2, 3}))


def test_a_device_that_is_there_already_stays():
    assert LAYOUT.closing([1]) == LAYOUT.opening([2]) == LAYOUT


def test_a_layout_is_one_key_by_whatever_way_it_was_reached():
    assert {LAYOUT: "known"}[LAYOUT.closing([3, 2]).opening([2, 3])] == "known"

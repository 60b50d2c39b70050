from spowergraph.partitioner import Quality, measure


def test_a_star_cut_in_two_has_one_more_replica_than_vertices():
    quality = measure([0, 0, 0, 0], [1, 2, 3, 4], [0, 0, 0, 1], machines=2)
    assert quality == Quality(
        vertices=5, edges=4, replication_factor=6 / 5, imbalance=3 / 2, vertex_imbalance=4 / 3
    )


def test_an_empty_machine_counts_in_the_average():
    assert measure([1], [1], [2], machines=3) == Quality(1, 1, 1.0, 3.0, 3.0)


def test_no_edges_give_zeros():
    assert measure([], [], [], machines=3) == Quality(0, 0, 0.0, 0.0, 0.0)

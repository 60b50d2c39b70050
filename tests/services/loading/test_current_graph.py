import numpy as np

from spowergraph.services.consumers.edge_reader import EdgeBatch
from spowergraph.services.loading.current_graph import CurrentGraph, CurrentVertices


def listed(current, machine_count):
    table = CurrentVertices(current, machine_count)
    ids, masters, offsets, machines = table.lists(table.listed())
    return {
        v: (masters[i], machines[offsets[i] : offsets[i + 1]].tolist())
        for i, v in enumerate(ids.tolist())
    }


def test_sets_of_any_width_stand_together_and_name_no_dropped_machine():
    current = CurrentGraph([0])
    current[0].add(EdgeBatch(0, np.array([1]), np.array([2])))
    current[0].add_sets(np.array([1]), 0, np.array([[0b101]]))
    current[0].add_sets(np.array([2]), 0, np.array([[0b1, 0b10]]))
    assert [replicas for _, replicas in listed(current, 66).values()] == [[0, 2], [0, 65]]
    assert listed(current, 2) == {1: (0, [0]), 2: (0, [0])}


def test_a_vertex_without_edges_has_its_master_where_its_set_stands_unless_that_is_dropped():
    current = CurrentGraph([1, 70])
    for machine, first in (1, 0), (70, 10):
        current[machine].add_sets(np.arange(first, first + 10), 0, np.zeros((10, 1), np.int64))
    assert listed(current, 71) == {v: (1 if v < 10 else 70, []) for v in range(20)}
    assert listed(current, 3) == {v: (1, []) for v in range(10)}

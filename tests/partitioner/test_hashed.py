from collections import Counter, defaultdict

import numpy as np
import pytest

from spowergraph.ingest import Records
from spowergraph.partitioner import Partitioner
from spowergraph.partitioner.algorithms.hashed import grid_columns
from tests.support.graphs import crawl, edges_of

from .paper import triples


def place_edges(src, dst, *arguments):
    partitioner = Partitioner(*arguments)
    partitioner.place_edges(src, dst)
    partitioner.flush()
    return partitioner


@pytest.mark.parametrize("algorithm", ["random", "grid", "random-degree"])
@pytest.mark.parametrize("p", [2, 13, 48, 97])
def test_hashing_is_balanced_for_any_number_of_machines(algorithm, p):
    src, dst = np.random.default_rng(p).integers(10**6, size=(2, 400_000))
    assert place_edges(src, dst, p, algorithm).quality().imbalance < 1.06


@pytest.mark.parametrize(("p", "row_and_column"), [(48, 6 + 8 - 1), (49, 13), (47, 12), (2, 2)])
def test_grid_keeps_a_hub_to_a_row_and_a_column(p, row_and_column):
    others, hub = np.arange(1, 5001), np.zeros(5000, int)
    partitioner = place_edges(np.append(hub, others), np.append(others, hub), p, "grid")
    assert len(partitioner.replicas(0)) == row_and_column


def test_the_grid_of_48_is_6_by_8():
    assert grid_columns(48) == 8


def test_random_degree_hashes_the_end_of_lower_exact_in_degree():
    records = crawl(1)
    in_degree = Counter(v for _, v in edges_of(records))
    partitioner = Partitioner(16, "random-degree")
    partitioner.learn_in_degrees([Records.of(records)])
    homes = defaultdict(set)
    for u, v, machine in triples(partitioner.place(Records.of(records))):
        if in_degree[u] != in_degree[v]:
            homes[min(u, v, key=in_degree.__getitem__)].add(machine)
    assert {len(machines) for machines in homes.values()} == {1}
    assert len(set().union(*homes.values())) == 16

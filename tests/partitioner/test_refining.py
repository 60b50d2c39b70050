import itertools
import math
import random
from dataclasses import astuple
from statistics import geometric_mean

import pytest

from spowergraph.ingest import Records, read_records
from spowergraph.partitioner import measure, placing, refining
from spowergraph.partitioner.options import ALGORITHMS, Options
from spowergraph.partitioner.state.state import State
from tests.support.graphs import SHARED, crawl, edges_of, needs_shared, reference


def refined(batches, *options, **named):
    """Return the quality before and after, and the assignments."""
    state = State(Options(*options, **named))
    for batch in batches:
        placing.place(state, batch)
    placing.release(state)
    before = state.quality()
    refining.refine(state)
    return before, state.quality(), placing.take_assignments(state)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("p", [6, 70])
def test_every_edge_stays_once_within_the_bounds_and_with_fewer_replicas(algorithm, p):
    records = crawl(p)
    before, after, placed = refined([Records.of(records)], p, algorithm, max_imbalance=1.05)
    edges = zip(placed.src.tolist(), placed.dst.tolist(), strict=True)
    assert sorted(edges) == sorted(edges_of(records))
    assert astuple(after)[1:] == astuple(measure(placed.src, placed.dst, placed.machine, p))[1:]
    assert after.replication_factor < before.replication_factor
    assert after.imbalance <= 1.05
    assert after.vertex_imbalance <= 1.2


@pytest.mark.parametrize("records", [[], [(1, [])], [(1, [1])], [(1, [2] * 9)]])
@pytest.mark.parametrize("p", [1, 3])
def test_the_smallest_graphs_keep_their_edges(records, p):
    _, after, placed = refined([Records.of(records)], p)
    assert after.edges == len(placed) == len(edges_of(records))


def test_cliques_that_hashing_has_scattered_become_whole():
    cliques = [range(first, first + 10) for first in range(0, 320, 10)]
    edges = [edge for clique in cliques for edge in itertools.combinations(clique, 2)]
    random.Random(1).shuffle(edges)
    _, after, _ = refined([Records.of((u, [v]) for u, v in edges)], 8, "random")
    assert after.replication_factor == 1


@pytest.mark.slow
@needs_shared
def test_on_the_real_graphs_it_matches_the_offline_partitioners():
    over = {"Mt-KaHyPar": [], "HEP-10": []}
    for row in filter(lambda row: row["Mt-KaHyPar"], reference()):
        batches = list(read_records(SHARED / f"graphs/{row['graph']}.tsv.xz"))
        for peer, bound in ("Mt-KaHyPar", math.inf), ("HEP-10", 1.2):
            _, after, _ = refined(batches, 48, "window", max_vertex_imbalance=bound)
            assert after.imbalance <= 1.05
            assert after.vertex_imbalance <= bound
            over[peer].append(after.replication_factor / float(row[peer]))
    assert geometric_mean(over["Mt-KaHyPar"]) <= 1.05
    assert geometric_mean(over["HEP-10"]) <= 1

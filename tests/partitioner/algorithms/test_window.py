import itertools
import math
import random

import numpy as np
import pytest

from spowergraph.ingest import Records, read_records
from spowergraph.partitioner import Partitioner, placing
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.state.state import State
from tests.partitioner.paper import triples
from tests.support.graphs import SHARED, crawl, edges_of, needs_shared, reference


def place(batches, machines, algorithm="window", **options):
    partitioner = Partitioner(machines, algorithm, **options)
    for batch in batches:
        partitioner.place(batch)
    partitioner.flush()
    return partitioner


@pytest.mark.parametrize("p", [1, 4, 48, 70, 1024])
@pytest.mark.parametrize("max_buffer", [1, 300, 5000])
def test_the_bounds_on_balance_and_buffer_hold_after_every_flush(p, max_buffer):
    partitioner = Partitioner(p, "window", max_buffer=max_buffer)
    loads, records = np.zeros(p, int), crawl(p, pages=20 if max_buffer == 1 else 600)
    for start in range(0, len(records), 170):
        batch = Records.of(records[start : start + 170])
        for assignments in partitioner.place(batch), partitioner.flush():
            loads += np.bincount(assignments.machine, minlength=p)
        assert loads.max() <= max(1.05 * loads.mean(), math.ceil(loads.mean()))
    assert loads.sum() == len(edges_of(records))
    assert partitioner.peak_buffered_edges <= max_buffer


@pytest.mark.parametrize(("error", "bound"), [(1, 1.05), (0.1, 1.05), (1000, 2 * 1.05)])
def test_a_wrong_estimate_does_bounded_harm(error, bound):
    batch = Records.of(crawl(1, pages=1000))
    expected = int(error * len(batch.targets))
    partitioner = place([batch], 8, max_buffer=2000, expected_edges=expected)
    assert partitioner.quality().imbalance <= bound


def test_separate_cliques_stay_whole_however_their_edges_are_mixed():
    cliques = [range(first, first + 10) for first in range(0, 320, 10)]
    edges = [edge for clique in cliques for edge in itertools.combinations(clique, 2)]
    random.Random(1).shuffle(edges)
    quality = place([Records.of((u, [v]) for u, v in edges)], 8).quality()
    assert (quality.replication_factor, quality.imbalance) == (1, 1)


@pytest.mark.parametrize("bound", [1.05, 1.2, 2])
@pytest.mark.parametrize("max_buffer", [3000, 10**5])
def test_dense_and_sparse_parts_are_mixed_to_keep_the_bound_on_replicas(bound, max_buffer):
    cliques = [(u, range(u // 40 * 40, u)) for u in range(400)]
    stars = [(hub, range(hub + 1, hub + 780)) for hub in range(1000, 7000, 1000)]
    batch = Records.of(cliques + stars)
    quality = place([batch], 16, max_buffer=max_buffer, max_vertex_imbalance=bound).quality()
    assert quality.imbalance <= 1.05
    assert quality.vertex_imbalance <= bound


def test_the_numbering_of_the_vertices_changes_nothing():
    dense = crawl(2, sparse=False)
    ids = random.Random(1).sample(range(2**62), 600)
    placements = []
    for records in dense, [(ids[u], [ids[v] for v in out]) for u, out in dense]:
        partitioner = Partitioner(6, "window", max_buffer=700)
        assignments = triples(partitioner.place(Records.of(records)), partitioner.flush())
        placements.append([machine for _, _, machine in assignments])
    assert placements[0] == placements[1]


def test_the_whole_window_leaves_when_its_oldest_edge_is_due():
    state = State(Options(2, "window"))
    placing.place(state, Records.of([(1, [2])]), now=100)
    placing.place(state, Records.of([(3, [4])]), now=200)
    assert [placing.release(state, until) for until in (99, 100)] == [0, 2]


@needs_shared
def test_on_the_real_graphs_it_beats_the_streaming_peers_and_nears_the_one_in_memory():
    over_hep, fullest = [], []
    for row in reference():
        edges = int(row["edges"])
        batches = read_records(SHARED / f"graphs/{row['graph']}.tsv.xz")
        quality = place(batches, 48, max_buffer=edges // 10, expected_edges=edges).quality()
        assert quality.replication_factor <= min(float(row["2PS-HDRF"]), float(row["HeiStreamE"]))
        assert quality.imbalance <= 1.05
        assert quality.vertex_imbalance <= 1.2
        fullest.append(quality.replication_factor * quality.vertex_imbalance)
        over_hep.append(quality.replication_factor / float(row["HEP-10"]))
    assert np.exp(np.log(over_hep).mean()) <= 1.1
    assert np.exp(np.log(fullest).mean()) <= 1.95

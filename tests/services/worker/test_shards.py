import json

import pytest

from spowergraph.ingest.routing import shard_of_id
from spowergraph.partitioner.options import ALGORITHMS
from spowergraph.services.locate import locate
from tests.support import checker
from tests.support.command import eventually
from tests.support.graphs import crawl, edges_of


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gives_whole_graph_answers_on_four_shards(pipeline, algorithm):
    records = crawl(1, pages=1000, sparse=False)
    pipeline.create(5, algorithm=algorithm, shards=4, max_buffer=4000).start_worker()
    pipeline.publish(records[:900])
    # A producer that ignores the routing rule sends all of these to shard 0.
    rogue = [json.dumps({"vertex": u, "out": out}).encode() for u, out in records[900:]]
    pipeline.produce(*rogue, edges=edges_of(records[900:]))
    pipeline.assert_exactly_once()

    status, machines = pipeline.status(), pipeline.machines()
    assert status["vertices"] == len({v for u, out in records for v in (u, *out)})
    assert status["replication_factor"] == checker.replication_factor(machines)
    assert status["loads"] == list(map(len, machines))
    assert status["peak_buffered_edges"] <= 4000
    if algorithm in ("balance", "degree", "degree-io", "window"):
        assert status["imbalance"] <= (1.05 if algorithm == "window" else 1.101)
    vertex = pipeline.sent[0][1]
    holders = [k for k, edges in enumerate(machines) if any(vertex in edge for edge in edges)]
    assert locate(pipeline.graph, str(vertex))["replicas"] == holders


def test_an_edge_leaves_when_its_target_arrives_on_another_shard(pipeline):
    assert [shard_of_id(vertex, 2) for vertex in (0, 16)] == [0, 1]
    pipeline.create(2, shards=2)
    for worker in pipeline.start_worker(), pipeline.start_worker():
        worker.await_placing()
    pipeline.publish([(0, [16, 17])])
    assert pipeline.await_caught_up()["buffered_edges"] == 2
    pipeline.publish([(16, [])])
    eventually(lambda: [(0, 16)] in pipeline.machines())
    assert (
        eventually(lambda: (status := pipeline.status())["edges"] and status)["buffered_edges"] == 1
    )

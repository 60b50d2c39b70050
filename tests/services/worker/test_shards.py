import json
from collections import Counter

import msgpack
import numpy as np
import pytest

from spowergraph.ingest import vertex_id
from spowergraph.ingest.kafka.routing import shard_of, shard_of_id
from spowergraph.partitioner.options import ALGORITHMS
from spowergraph.services.consumers.commit_watcher import latest_checkpoint
from spowergraph.services.operations.locate import locate
from spowergraph.services.state.shared_memory import find_live, read_array
from tests.support import checker
from tests.support.command import eventually
from tests.support.graphs import crawl, edges_of, ring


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
    found = locate(pipeline.graph, str(vertex))
    assert found["replicas"] == holders
    assert found["in_degree"] == sum(v == vertex for edges in machines for _, v in edges)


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


def test_an_edge_leaves_when_its_target_arrived_earlier_on_another_shard(pipeline):
    pipeline.create(2, shards=2).start_worker()
    pipeline.publish([(16, [17])])
    pipeline.await_caught_up()
    pipeline.publish([(0, [16, 18])])
    eventually(lambda: any((0, 16) in edges for edges in pipeline.machines()))
    eventually(lambda: pipeline.status()["buffered_edges"] == 1)


def as_urls(records):
    def url(page):
        return f"https://host{page // 200}.org/p{page % 200}"

    return [(url(page), list(map(url, out))) for page, out in records]


@pytest.mark.parametrize("spell", [list, as_urls])
def test_a_shard_holds_its_own_vertices_and_the_boundary_but_counts_the_graph(pipeline, spell):
    worker = pipeline.create(shards=4).start_worker()
    pipeline.publish(spell(ring(2, pages=8000)))
    pipeline.assert_exactly_once()
    pipeline.assert_counts_are_exact()
    for shard, commit in enumerate(latest_checkpoint(pipeline.graph)):
        prefix = find_live(pipeline.graph, shard, commit.epoch)
        assert read_array(prefix, "ids_count", np.int64)[0] < 0.6 * 8000
        eventually(lambda: worker.metric("vertices", shard=str(shard)) == 8000)  # noqa: B023


def test_a_url_and_its_bare_id_are_one_vertex_though_routed_apart(pipeline):
    urls = [f"https://host{number}.org/" for number in range(20)]
    assert any(shard_of(vertex_id(u), u, 4) != shard_of_id(vertex_id(u), 4) for u in urls)
    pipeline.create(shards=4).start_worker()
    pipeline.publish([(url, [url]) for url in urls])
    pipeline.publish([(vertex_id(url), [vertex_id(url)]) for url in urls])
    pipeline.assert_exactly_once()
    pipeline.assert_counts_are_exact()


@pytest.mark.parametrize("source", ["snapshot", "log"])
def test_a_recovered_shard_knows_its_boundary_and_sends_no_degree_twice(pipeline, source):
    records = ring(3, pages=3000)
    worker = pipeline.create(shards=2).start_worker()
    pipeline.publish(records[:1000])
    pipeline.flush()
    worker.stop()
    snapshots = {key: pipeline.redis.dump(key) for key in pipeline.snapshot_keys()}

    worker = pipeline.start_worker()
    pipeline.publish(records[1000:2000])
    pipeline.flush()
    worker.kill()
    pipeline.redis.flushall()
    for key, value in snapshots.items() if source == "snapshot" else ():
        pipeline.redis.restore(key, 0, value)

    assert pipeline.start_worker().await_placing() == source
    pipeline.publish(records[2000:])
    pipeline.assert_exactly_once()
    pipeline.assert_counts_are_exact()
    told = Counter()
    for fields in map(msgpack.unpackb, pipeline.messages("vertices")):
        ids = np.frombuffer(fields.get("in_ids", b""), "<i8")
        told.update(ids.repeat(np.frombuffer(fields.get("in_added", b""), "<u4")).tolist())
    in_degrees = Counter(target for _, target in pipeline.sent)
    assert 100 < len(told) < len(in_degrees) / 2
    assert told == {vertex: in_degrees[vertex] for vertex in told}

import json
import stat
import time
from collections import Counter
from contextlib import closing
from unittest.mock import ANY

import msgpack
import numpy as np
import pytest
from confluent_kafka import TopicPartition

from spowergraph.ingest import Publisher, Records, vertex_id
from spowergraph.partitioner import Partitioner
from spowergraph.partitioner.options import ALGORITHMS
from spowergraph.partitioner.state.view import VERTEX
from spowergraph.services.consumers.commit_watcher import latest_commit
from spowergraph.services.defaults import COMMIT_SECONDS
from spowergraph.services.state.shared_memory import find_live, read_array
from tests.ingest.kafka.bad_messages import BAD_MESSAGES
from tests.partitioner.paper import triples
from tests.support.command import eventually
from tests.support.graphs import TWINS, crawl, edges_of


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_kafka_gives_the_placement_of_the_python_api(pipeline, algorithm):
    records = crawl(1)
    pipeline.create(5, algorithm=algorithm, seed=3).start_worker()
    pipeline.publish(records[:100])
    pipeline.produce(
        *(msgpack.packb({"vertex": u, "out": out}) for u, out in records[100:200]),
        *(json.dumps({"vertex": str(u), "out": out}).encode() for u, out in records[200:]),
        edges=edges_of(records[100:]),
    )
    pipeline.assert_exactly_once()

    partitioner = Partitioner(5, algorithm, seed=3)
    expected = triples(partitioner.place(Records.of(records)), partitioner.flush())
    assert pipeline.machines() == [[(u, v) for u, v, k in expected if k == m] for m in range(5)]
    status = pipeline.status()
    assert vars(partitioner.quality()).items() <= status.items()


@pytest.mark.parametrize("algorithm", ["degree-io", "window"])
def test_the_latency_metrics_count_the_wait_in_the_buffer(pipeline, algorithm):
    worker = pipeline.create(2, max_wait=1.1, algorithm=algorithm).start_worker()
    pipeline.publish([(1, [2, 3, 4])])
    eventually(lambda: worker.metric("buffer_wait_seconds_count") == 3)
    assert worker.metric("buffer_wait_seconds_bucket", le="1.0") == 0
    assert worker.metric("buffer_wait_seconds_sum") >= 3.3
    eventually(lambda: worker.metric("record_to_commit_seconds_count") == 2)
    assert worker.metric("record_to_commit_seconds_bucket", le="1.0") < 2


def test_metrics_agree_with_the_status_and_stay_on_loopback(pipeline):
    worker = pipeline.create().start_worker()
    pipeline.publish(crawl(2))
    status = pipeline.await_caught_up()
    eventually(lambda: worker.metric("edges_received_total") == len(pipeline.sent))
    assert worker.metric("edges_placed_total") == status["edges"]
    assert worker.metric("buffered_edges") == status["buffered_edges"] > 0
    assert worker.metric("replication_factor") == status["replication_factor"]
    assert worker.metric("machine_edges", machine="3") == status["loads"][3]
    assert "http://127.0.0.1:" in worker.log
    assert worker.metric("released_edges_total", cause="arrival") > 0
    assert (
        worker.metric("state_bytes") == sum(path.stat().st_size for path in pipeline.segments()) - 8
    )
    pipeline.flush()
    eventually(
        lambda: worker.metric("released_edges_total", cause="flush") == status["buffered_edges"]
    )


def test_lag_monitors_find_the_offset_in_the_consumer_group(pipeline):
    pipeline.create().start_worker()
    pipeline.publish(crawl(2))
    topics = pipeline.graph.topics
    with closing(pipeline.graph.cluster.consumer(topics.worker_group)) as monitor:
        eventually(lambda: monitor.committed([TopicPartition(topics.records, 0)])[0].offset == 1)


def test_a_stopped_worker_leaves_a_snapshot_and_no_shared_memory(pipeline):
    worker = pipeline.create().start_worker("--snapshot-interval", 3600)
    pipeline.publish(crawl(3))
    before = pipeline.await_caught_up()
    assert {stat.S_IMODE(path.stat().st_mode) for path in pipeline.segments()} == {0o600}
    worker.stop()
    assert "without a last snapshot" not in worker.log
    assert pipeline.segments() == []

    pipeline.expire("records")
    assert pipeline.start_worker().await_placing() == "snapshot"
    assert pipeline.status() == before | {"oldest_buffered_seconds": ANY}
    pipeline.flush()
    assert Counter(edge for edges in pipeline.machines() for edge in edges) == Counter(
        pipeline.sent
    )


def test_bad_records_are_rejected_once_and_change_nothing(pipeline):
    worker = pipeline.create().start_worker()
    messages, reasons = zip(*BAD_MESSAGES.values(), strict=True)
    pipeline.produce(b'{"vertex": 1, "out": [2]}', *messages, edges=[(1, 2)])
    pipeline.publish([(2, [1])])
    pipeline.await_caught_up()
    eventually(lambda: worker.metric("rejected_records_total") == len(messages))
    assert worker.metric("rejected_records_total", reason="id") == reasons.count("id")

    worker.kill()
    pipeline.redis.flushall()
    assert pipeline.start_worker().await_placing() == "log"
    pipeline.assert_exactly_once()
    rejects = [msgpack.unpackb(message) for message in pipeline.messages("rejected")]
    found = [(r["source_offset"], r["reason"], r["payload"]) for r in rejects]
    assert found == list(zip(range(1, len(messages) + 1), reasons, messages, strict=True))
    status = pipeline.status()
    assert (status["vertices"], status["records"]) == (2, 2)
    assert status["rejected_records"] == len(messages)


@pytest.mark.parametrize("source", ["snapshot", "log"])
def test_a_second_name_for_an_id_costs_only_the_records_that_use_it(pipeline, source):
    first, second = TWINS
    worker = pipeline.create().start_worker()
    pipeline.publish([("a", [first])])
    pipeline.publish([("b", ["c"]), ("lost", ["gone", second]), ("d", [])])
    pipeline.sent[2:] = []
    pipeline.await_caught_up()
    worker.stop()
    if source == "log":
        pipeline.redis.flushall()

    assert pipeline.start_worker().await_placing() == source
    pipeline.produce(json.dumps({"vertex": second, "out": [1]}).encode())
    pipeline.publish([(first, ["a"])])
    pipeline.assert_exactly_once()
    rejects = [msgpack.unpackb(message) for message in pipeline.messages("rejected")]
    assert [(r["reason"], r["records"]) for r in rejects] == [
        ("collision", [1]),
        ("collision", None),
    ]
    news = map(msgpack.unpackb, pipeline.messages("vertices"))
    assert sorted(name for n in news for name in n.get("names", [])) == [*"abcd", first]


def test_max_wait_holds_on_an_idle_stream(pipeline):
    pipeline.create(2, max_wait=1.0).start_worker()
    pipeline.publish([(1, [2, 3, 4])])
    status = eventually(lambda: (status := pipeline.status())["edges"] == 3 and status)
    assert (status["buffered_edges"], status["peak_buffered_edges"]) == (0, 3)


def test_max_buffer_holds_when_no_target_ever_arrives(pipeline):
    pipeline.create(2, max_buffer=100).start_worker()
    pipeline.publish([(page, range(1000 * page + 1, 1000 * page + 51)) for page in range(100)])
    status = pipeline.await_caught_up()
    assert (status["edges"], status["buffered_edges"]) == (4900, 100)
    assert status["peak_buffered_edges"] == 100


@pytest.mark.parametrize("source", ["snapshot", "log"])
def test_a_recrawl_adds_only_new_links_across_a_restart(pipeline, source):
    records = crawl(4)
    worker = pipeline.create(duplicates="drop").start_worker()
    pipeline.publish(records)
    pipeline.await_caught_up()
    worker.stop()
    if source == "log":
        pipeline.redis.flushall()
    assert pipeline.start_worker().await_placing() == source
    pipeline.publish([(u, [*out, 5]) for u, out in records])
    published, pipeline.sent = len(pipeline.sent), list(set(pipeline.sent))
    pipeline.assert_exactly_once()
    assert pipeline.status()["dropped_duplicates"] == published - len(pipeline.sent)


def test_a_page_of_a_million_links_arrives_whole(pipeline):
    links = np.arange(2**62, 2**62 + 1_000_000)
    pipeline.create().start_worker()
    with Publisher(pipeline.kafka, pipeline.name) as publisher:
        publisher.publish("hub", links)
    assert publisher.acknowledged.records > 1
    assert pipeline.await_caught_up()["buffered_edges"] == len(links)

    prefix = find_live(pipeline.graph, 0, epoch=1)
    [slot] = np.flatnonzero(read_array(prefix, "ids", np.int64) == vertex_id("hub"))
    assert read_array(prefix, "vertices", VERTEX)[slot].tolist() == (0, len(links), True, False)
    pipeline.sent = [(vertex_id("hub"), link) for link in links.tolist()]
    pipeline.assert_exactly_once()


def test_a_trickle_of_pages_shares_transactions(pipeline):
    pipeline.create(algorithm="balance").start_worker().await_placing()
    started = time.time()
    for record in crawl(1, pages=40):
        pipeline.publish([record])
        time.sleep(0.05)
    pipeline.await_caught_up()
    steps = latest_commit(pipeline.graph, 0).step - 1
    assert steps <= 1 + (time.time() - started) / COMMIT_SECONDS
    pipeline.assert_exactly_once()

import json
import random

import msgpack
import numpy as np
import pytest

from spowergraph.ingest import Action, Publisher, RecordError, Records, vertex_id
from spowergraph.ingest.kafka.messages import encode_batches
from spowergraph.ingest.kafka.routing import shard_of
from spowergraph.services.operations.locate import locate
from spowergraph.services.operations.recorded import recorded_names
from spowergraph.services.operations.verify import verify
from tests.support import checker
from tests.support.command import eventually, refusal, run
from tests.support.edits import Editor, replicas_of
from tests.support.graphs import TWINS, edges_of, ring


def url(page):
    return f"https://host{page % 7}.org/{page}"


def send(pipeline, *records, partition=0):
    pipeline.produce(*(json.dumps(record).encode() for record in records), partition=partition)


def edges(pipeline):
    pipeline.flush()
    return sorted(edge for machine in pipeline.machines() for edge in machine)


def rejects(pipeline):
    return list(map(msgpack.unpackb, pipeline.messages("rejected")))


@pytest.mark.parametrize(
    ("shards", "algorithm"), [pytest.param(1, "window", marks=pytest.mark.slow), (3, "degree-io")]
)
def test_random_changes_end_as_in_a_plain_set_across_restarts(pipeline, shards, algorithm):
    pipeline.create(3, shards=shards, mutable=True, algorithm=algorithm, max_buffer=900)
    editor, rng = Editor(shards, vertices=1500, spell=url), random.Random(shards)
    for ending in "snapshot", "kill", "wipe", None:
        worker = pipeline.start_worker("--commit-interval", 0)
        for _ in range(6):
            pipeline.publish_batch(editor.batch(rng.choice([10, 500])))
            pipeline.await_caught_up()
        if ending == "snapshot":
            worker.stop()
        elif ending:
            pipeline.publish_batch(editor.batch(500))
            worker.kill()
        if ending == "wipe":
            pipeline.redis.flushall()
    pipeline.assert_exactly_once()
    pipeline.assert_counts_are_exact()
    status, graph = pipeline.status(), editor.graph
    assert {name: status[name] for name in graph.counts} == graph.counts
    assert sorted(map(vertex_id, recorded_names(pipeline.graph))) == sorted(graph.out)

    replicas = replicas_of(pipeline.machines(), graph.vertices)
    gone = next(url(page) for page in range(1500) if vertex_id(url(page)) not in replicas)
    for source in "shared memory", "Kafka":
        for vertex in rng.sample(sorted(replicas), 3):
            found = locate(pipeline.graph, str(vertex))
            assert (found["replicas"], found["source"]) == (replicas[vertex], source)
            assert vertex_id(found["name"]) == vertex
            assert found["in_degree"] == sum(v == vertex for _, v in pipeline.plain.edges)
            assert found["out_degree"] == sum(u == vertex for u, _ in pipeline.plain.edges)
        assert "has no vertex" in refusal("locate", gone, *pipeline.flags)
        worker.kill()


def test_any_client_can_send_each_kind_of_record_and_the_metrics_count_them(pipeline):
    worker = pipeline.create(2, mutable=True).start_worker()
    send(pipeline, *({"vertex": u, "out": [2, 3, 4, 4]} for u in (1, 5, 6)))
    assert len(edges(pipeline)) == 9
    send(
        pipeline,
        {"vertex": 1, "out": [2], "replace": True, "more": True},
        {"vertex": 5, "remove": [2, 9], "out": None, "delete": False},
        {"vertex": 6, "delete": True},
        {"vertex": 5, "out": [7], "remove": [3]},
        {"vertex": 5, "out": [], "replace": "yes"},
    )
    assert edges(pipeline) == [(1, 2), (1, 3), (1, 4), (5, 3), (5, 4)]
    send(pipeline, {"vertex": 1, "out": [3, 8], "replace": True})
    assert edges(pipeline) == [(1, 2), (1, 3), (1, 8), (5, 3), (5, 4)]
    assert [reject["reason"] for reject in rejects(pipeline)] == ["shape", "shape"]

    names = "edges_received", "edges_placed", "edges_removed", "unchanged_edges", "missed_removals"
    eventually(lambda: [worker.metric(f"{name}_total") for name in names] == [15, 10, 5, 2, 1])
    audit = verify(pipeline.graph)
    parts = "output_edges", "removed_edges", "unchanged_edges", "dropped_duplicates"
    assert (audit["ok"], audit["input_edges"]) == (True, sum(audit[part] for part in parts))
    assert json.loads(pipeline.messages("settings")[0])["v"] == 2
    assert {msgpack.unpackb(message)["v"] for message in pipeline.messages("machine.0")} == {2}


def test_an_unchanged_graph_and_an_edge_removed_from_the_buffer_cost_no_output(pipeline):
    pipeline.create(2, mutable=True).start_worker()
    pipeline.publish(pages := ring(1, 200))
    pipeline.flush()
    before = [pipeline.messages(topic) for topic in ("machine.0", "machine.1")]
    pipeline.publish(pages, Action.REPLACE)
    assert pipeline.await_caught_up()["unchanged_edges"] == len(set(edges_of(pages)))
    assert [pipeline.messages(topic) for topic in ("machine.0", "machine.1")] == before

    pipeline.publish([(900, [901, 902, 903])])
    assert pipeline.await_caught_up()["buffered_edges"] == 3
    pipeline.publish([(900, [])], Action.DELETE)
    assert pipeline.await_caught_up()["buffered_edges"] == 0
    pipeline.assert_exactly_once()
    later = map(msgpack.unpackb, pipeline.messages("machine.0") + pipeline.messages("machine.1"))
    assert sum(len(fields["src"]) // 8 for fields in later) == len(pipeline.plain.edges)


def test_shared_memory_follows_the_graph_and_not_its_history(pipeline):
    worker, sizes = pipeline.create(4, mutable=True).start_worker(), []
    for number in range(11):
        pages = [(url(u), [url(10**5 * number + v) for v in out]) for u, out in ring(1, 6000)]
        pipeline.publish([(u, [f"{v}?" for v in out]) for u, out in pages], Action.REPLACE)
        pipeline.flush()
        sizes.append(worker.metric("state_bytes"))
    assert sizes[-1] == sum(path.stat().st_size for path in pipeline.segments()) - 8
    assert sizes[-1] < 1.3 * sizes[0]
    assert pipeline.status()["removed_edges"] == 10 * len(pipeline.plain.edges)


@pytest.mark.slow
def test_a_backlog_of_deletions_is_taken_in_steps(pipeline):
    pipeline.create(2, mutable=True, algorithm="random")
    pages, links = np.arange(200_000), 30
    targets = (pages[:, None] + np.arange(links)).ravel() % len(pages)
    whole = Records(pages, links * np.arange(len(pages) + 1), targets, np.zeros(len(pages), bool))
    with Publisher(pipeline.kafka, pipeline.name) as publisher:
        publisher.publish_batch(whole)
        worker = pipeline.start_worker()
        publisher.wait()
        pipeline.flush()
        worker.stop()
        publisher.publish_batch(Records.of(((u, []) for u in pages.tolist()), Action.DELETE))
    pipeline.start_worker()
    pipeline.flush()
    assert [pipeline.status()[key] for key in ("edges", "vertices")] == [0, 0]
    sent = map(msgpack.unpackb, pipeline.messages("machine.0"))
    assert len({fields["step"] for fields in sent if "removed_src" in fields}) > 1


def test_an_append_only_graph_adds_and_counts_what_it_ignores(pipeline):
    worker = pipeline.create(2).start_worker()
    batch = Records.of([(1, [2])], Action.REMOVE)
    send(pipeline, *({"vertex": 1, "out": [v], "replace": yes} for v, yes in ((2, True), (3, "x"))))
    send(pipeline, {"vertex": 1, "remove": [2]}, {"vertex": 1, "delete": True})
    pipeline.produce(next(encode_batches(batch))[0])
    assert edges(pipeline) == [(1, 2), (1, 3)]
    assert pipeline.status()["ignored_keys"] == 2
    assert all("create --mutable" in reject["detail"] for reject in rejects(pipeline))
    assert len(rejects(pipeline)) == 3
    worker.await_log('ignored "replace"')
    with Publisher(pipeline.kafka, pipeline.name) as publisher:
        for refused in lambda: publisher.delete(1), lambda: publisher.publish_batch(batch):
            with pytest.raises(RecordError, match="create --mutable"):
                refused()


def test_a_record_on_another_shard_is_rejected_and_a_long_one_replaces_as_a_whole(pipeline):
    pipeline.create(2, shards=2, mutable=True).start_worker()
    with Publisher(pipeline.kafka, pipeline.name) as publisher:
        publisher.publish(1, range(10, 250_000))
        publisher.publish(1, range(20, 250_010), replace=True)
        publisher.remove(1, range(23, 250_009))
    send(pipeline, {"vertex": 1, "delete": True}, partition=1 - shard_of(1, None, 2))
    assert edges(pipeline) == [(1, 20), (1, 21), (1, 22), (1, 250_009)]
    assert [reject["reason"] for reject in rejects(pipeline)] == ["shard"]
    assert verify(pipeline.graph)["ok"]


def test_verify_finds_a_vertex_that_came_by_name_and_by_id_and_its_advice_helps(pipeline):
    pipeline.create(2, shards=2, mutable=True).start_worker()
    homes = {
        u: (shard_of(vertex_id(u), u, 2), shard_of(vertex_id(u), None, 2))
        for u in map(url, range(20))
    }
    page = next(name for name, (by_name, by_id) in homes.items() if by_name != by_id)
    for vertex in page, vertex_id(page):
        pipeline.publish([(vertex, [1])])
    pipeline.flush()
    assert "by name and by id" in run("verify", *pipeline.flags, status=1).stderr
    pipeline.publish([(vertex_id(page), [])], Action.DELETE)
    assert edges(pipeline) == [(vertex_id(page), 1)]
    assert verify(pipeline.graph)["ok"]


def test_a_name_is_free_for_its_twin_once_its_vertex_has_gone_and_a_replay_agrees(pipeline):
    pipeline.create(2, mutable=True).start_worker()
    for record in (
        {"vertex": TWINS[0], "out": [1]},
        {"vertex": TWINS[1], "out": [2]},
        {"vertex": TWINS[0], "delete": True},
        {"vertex": TWINS[1], "out": [3]},
    ):
        send(pipeline, record)
        pipeline.await_caught_up()
    assert edges(pipeline) == [(vertex_id(TWINS[1]), 3)]
    assert [reject["reason"] for reject in rejects(pipeline)] == ["collision"]
    assert verify(pipeline.graph)["ok"]


def test_verify_finds_a_removal_that_no_worker_wrote(pipeline):
    pipeline.create(1, mutable=True).start_worker()
    pipeline.publish([(1, [2])])
    pipeline.assert_exactly_once()
    [assigned] = [m for m in map(msgpack.unpackb, pipeline.messages("machine.0")) if m["src"]]
    removal = {
        "src": b"",
        "dst": b"",
        "removed_src": assigned["src"],
        "removed_dst": assigned["dst"],
    }
    pipeline.produce(msgpack.packb(assigned | removal), topic="machine.0")
    assert checker.judge(pipeline.plain.edges, pipeline.machines()).lost == 1
    assert not verify(pipeline.graph)["ok"]

"""Workers that are sent requests to rebalance, as any client may."""

import json

import msgpack
import pytest

from spowergraph.ingest.kafka.messages import encode_rebalance
from spowergraph.services.consumers.commit_watcher import latest_checkpoint
from spowergraph.services.operations.machine_topics import add_machine_topics
from spowergraph.services.worker.round_runner import SLICE_MOVES
from tests.support import checker
from tests.support.command import eventually
from tests.support.edits import Editor
from tests.support.graphs import ring
from tests.support.writer import writing

MOVE = "services.state.mutable_shard_state:MutableShardState.move"


def ask(pipeline, request, shard=0, **aim):
    pipeline.produce(encode_rebalance(request, **aim), partition=shard)


def fate(pipeline, request, shard=0):
    def once_done():
        found = latest_checkpoint(pipeline.graph)[shard].request(request)
        return found and found.done and found

    return eventually(once_done, 120)


def assert_sound(pipeline, machines):
    pipeline.assert_exactly_once()
    held, checkpoint = pipeline.machines(), latest_checkpoint(pipeline.graph)
    assert checkpoint.loads == list(map(len, held[:machines]))
    assert not any(held[machines:])
    quality = checkpoint.quality()
    assert quality.replication_factor == checker.replication_factor(held)
    assert quality.vertex_imbalance == checker.vertex_imbalance(held[:machines])


@pytest.mark.parametrize(
    ("algorithm", "most"),
    [("degree-io", 5), pytest.param("window", 66, marks=pytest.mark.slow)],
)
def test_shards_change_p_at_different_moments_beside_a_publisher_and_across_crashes(
    pipeline, tmp_path, algorithm, most
):
    pipeline.create(3, shards=2, mutable=True, algorithm=algorithm, max_buffer=200)
    worker, editor = pipeline.start_worker("--commit-interval", 0), Editor(1, vertices=1500)
    pipeline.publish_batch(editor.batch(1500))
    # The editor's vertices drift and may leave a shard empty, so both get edges that stay.
    pipeline.publish(
        [(2**30 + 1000 * u, [2**30 + 1000 * v for v in out]) for u, out in ring(1, 300)]
    )
    pipeline.flush()
    worker.stop()

    # Without Redis it takes no snapshot, so its successor finds one of three machines.
    worker = pipeline.start_worker("--commit-interval", 0, "--redis", f"unix://{tmp_path}/none")
    add_machine_topics(pipeline.graph, 3, most)
    with writing(pipeline, editor):
        ask(pipeline, "up", machines=most)
        assert fate(pipeline, "up").moved
        assert pipeline.flush()
        behind = latest_checkpoint(pipeline.graph)[1]
        assert (behind.machines, sum(behind.loads[3:])) == (3, 0)
        ask(pipeline, "up", shard=1, machines=most)
        assert fate(pipeline, "up", shard=1).moved
    assert_sound(pipeline, most)
    assert worker.metric("machines", shard="1") == most

    worker.kill()
    for shard in 0, 1:
        ask(pipeline, "down", shard, machines=2)
    worker = pipeline.start_worker("--commit-interval", 0)
    assert worker.await_placing() == "snapshot"
    with writing(pipeline, editor):
        moved = sum(fate(pipeline, "down", shard).moved for shard in (0, 1))
    assert_sound(pipeline, 2)
    assert worker.metric("edges_moved_total") == moved
    assert 'machine="2"' not in worker.get("/metrics")
    status = pipeline.status()
    assert {name: status[name] for name in editor.graph.counts} == editor.graph.counts


@pytest.mark.slow
def test_a_worker_killed_between_two_slices_leaves_its_successor_the_rest_of_the_budget(pipeline):
    pipeline.create(4, mutable=True, algorithm="random")
    worker = pipeline.start_worker(tripwire=(MOVE, "after", 2, "SIGKILL"))
    pipeline.publish(ring(1, 50_000))
    pipeline.flush()
    before = pipeline.status()
    ask(pipeline, "half", budget=0.5)
    worker.process.wait(120)
    left = latest_checkpoint(pipeline.graph)[0].request("half")
    assert (left.allowed, left.done) == (before["edges"] // 2, False)
    assert 0 < left.moved <= SLICE_MOVES

    pipeline.redis.flushall()
    worker = pipeline.start_worker()
    assert worker.await_placing() == "log"
    assert left.moved < fate(pipeline, "half").moved <= left.allowed
    assert_sound(pipeline, 4)
    removed = (
        len(msgpack.unpackb(message).get("removed_src", b"")) // 8
        for k in range(4)
        for message in pipeline.messages(f"machine.{k}")
    )
    assert sum(removed) == fate(pipeline, "half").moved
    assert pipeline.status()["replication_factor"] < before["replication_factor"]
    assert worker.metric("edges_placed_total") == worker.metric("edges_removed_total") == 0


@pytest.mark.slow
def test_workers_move_edges_unasked_within_the_rate_across_a_crash(pipeline):
    def moved():
        return latest_checkpoint(pipeline.graph).total("moved_edges")

    pipeline.create(4, mutable=True, algorithm="random", rebalance_rate=0.1)
    pages = ring(1, 4000)
    for part in pages[:2000], pages[2000:]:
        worker, earlier = pipeline.start_worker(), moved()
        pipeline.publish(part)
        eventually(lambda: moved() > earlier, 120)  # noqa: B023
        pipeline.flush()
        worker.kill()
        assert moved() <= 0.1 * len(pipeline.plain.edges)
    pipeline.start_worker()
    pipeline.flush()
    assert moved() <= 0.1 * len(pipeline.plain.edges)


def test_a_request_that_cannot_be_met_is_rejected_and_the_worker_goes_on(pipeline):
    pipeline.create(2, mutable=True).start_worker()
    request = {"v": 2, "rebalance": True, "id": "a"}
    asked = request | {"budget": 2}, request | {"machines": 3}, {"vertex": 1}
    pipeline.produce(*(json.dumps(fields).encode() for fields in asked))
    pipeline.publish([(1, [2, 3])])
    assert f"{pipeline.name}.machine.2 is missing" in fate(pipeline, "a").failure
    assert_sound(pipeline, 2)
    rejects = map(msgpack.unpackb, pipeline.messages("rejected"))
    assert [(reject["source_offset"], reject["reason"]) for reject in rejects] == [
        (0, "shape"),
        (1, "request"),
        (2, "shape"),
    ]

import random
import signal
import time

import numpy as np
import pytest

from spowergraph.ingest import Publisher, Records
from spowergraph.services.consumers.commit_watcher import latest_commit
from spowergraph.services.decoding.decoder import FULL_IDS
from spowergraph.services.operations.verify import verify
from tests.support import checker
from tests.support.command import eventually
from tests.support.edits import Editor

from .points import COMMIT_POINTS, RECOVERY_POINTS, SNAPSHOT_POINTS


@pytest.mark.parametrize(
    "points",
    [COMMIT_POINTS, SNAPSHOT_POINTS, RECOVERY_POINTS],
    ids=["commit", "snapshot", "recovery"],
)
def test_a_kill_at_each_step_loses_and_repeats_nothing(pipeline, feed, points):
    first = pipeline.create().start_worker()
    feed(pipeline)
    pipeline.await_caught_up()
    first.stop()
    for name, point in points.items():
        feed(pipeline)
        worker = pipeline.start_worker("--snapshot-interval", 0.05, tripwire=(*point, "SIGKILL"))
        assert worker.process.wait(90) == -signal.SIGKILL, f"{name}: {worker.log}"
        assert pipeline.status()["buffered_edges"] > 0
    assert pipeline.start_worker().await_placing() == "snapshot"
    pipeline.assert_exactly_once()


@pytest.mark.slow
def test_a_kill_at_each_step_of_a_commit_neither_misses_nor_repeats_a_removal(pipeline):
    editor = Editor(1, vertices=300)
    pipeline.create(mutable=True)
    for name, point in COMMIT_POINTS.items():
        pipeline.publish_batch(editor.batch(400))
        worker = pipeline.start_worker("--snapshot-interval", 0.05, tripwire=(*point, "SIGKILL"))
        assert worker.process.wait(90) == -signal.SIGKILL, f"{name}: {worker.log}"
        if name == "some assignments sent":
            successor = pipeline.start_worker()
            pipeline.flush()
            successor.stop()
    pipeline.start_worker()
    pipeline.assert_exactly_once()
    pipeline.assert_counts_are_exact()


@pytest.mark.slow
def test_kills_at_random_moments_lose_nothing_and_leave_no_segments(pipeline, feed):
    rng = random.Random(1)
    pipeline.create()
    for _ in range(4):
        worker = pipeline.start_worker("--snapshot-interval", 0.05)
        worker.await_placing()
        for _ in range(rng.randint(2, 6)):
            feed(pipeline)
        time.sleep(rng.random() / 20)
        worker.kill()
    left_behind = pipeline.segments()
    assert left_behind
    pipeline.start_worker().await_placing()
    assert not any(path.exists() for path in left_behind)
    pipeline.assert_exactly_once()


@pytest.mark.parametrize(
    "point",
    [
        COMMIT_POINTS["placed, nothing sent"],
        COMMIT_POINTS["offset sent"],
        SNAPSHOT_POINTS["chunks written"],
    ],
    ids=["before its transaction", "inside its transaction", "inside its snapshot"],
)
def test_a_frozen_worker_that_was_replaced_changes_nothing_when_it_wakes(pipeline, feed, point):
    feed(pipeline.create())
    zombie = pipeline.start_worker("--snapshot-interval", 0.05, tripwire=(*point, "SIGSTOP"))
    zombie.await_frozen()
    successor = pipeline.start_worker("--snapshot-interval", 3600)
    feed(pipeline)
    assert pipeline.await_caught_up()["buffered_edges"] > 0
    eventually(lambda: successor.metric("snapshots_total"))

    def everything():
        topics = pipeline.graph.topics
        stored = {key: pipeline.redis.dump(key) for key in pipeline.snapshot_keys()}
        return stored, checker.read_topics(pipeline.kafka, [topics.commits, *topics.outputs(4)])

    before = everything()
    zombie.signal(signal.SIGCONT)
    zombie.await_log("standing by")
    assert zombie.get("/readyz") == zombie.get("/healthz") == "ok\n"
    assert everything() == before
    feed(pipeline)
    pipeline.assert_exactly_once()
    assert latest_commit(pipeline.graph, 0).epoch == 2

    successor.stop()
    feed(pipeline)
    pipeline.assert_exactly_once()


def test_a_kill_in_a_backlog_finds_a_snapshot_of_committed_edges_alone(pipeline):
    # Only in a backlog is a step placed while the one before it is still being committed.
    links = np.random.default_rng(1).integers(0, 50_000, (3 * FULL_IDS // 100, 100))
    with Publisher(pipeline.create().kafka, pipeline.name) as publisher:
        publisher.publish_batch(Records.of(enumerate(links.tolist())))
    target, when, _ = SNAPSHOT_POINTS["manifest written"]
    tripwire = target, when, 1, "SIGKILL"
    worker = pipeline.start_worker("--snapshot-interval", 0.01, tripwire=tripwire)
    assert worker.process.wait(90) == -signal.SIGKILL, worker.log

    worker = pipeline.start_worker()
    assert worker.await_placing() == "snapshot"
    assert "cannot use" not in worker.log
    pipeline.flush()
    audit = verify(pipeline.graph)
    assert (audit["ok"], audit["output_edges"]) == (True, links.size)


def test_sigterm_under_load_commits_and_takes_a_snapshot(pipeline, feed):
    worker = pipeline.create().start_worker("--snapshot-interval", 3600)
    worker.await_placing()
    feed(pipeline, pages=4000)
    worker.stop()
    step = latest_commit(pipeline.graph, 0).step
    pipeline.start_worker().await_log(f"recovered from the snapshot of step {step} ")
    pipeline.assert_exactly_once()


def test_too_little_shared_memory_is_a_clear_error(pipeline, feed):
    # A limit on file size makes posix_fallocate fail as a full /dev/shm does, and needs no root.
    limited = ["sh", "-c", 'ulimit -f 2000 && exec "$@"', "sh"]
    feed(pipeline.create())
    worker = pipeline.start_worker(launcher=limited)
    assert pipeline.await_caught_up()["buffered_edges"] > 0
    pipeline.publish([(1, range(200_000))])
    assert worker.process.wait(60) == 1
    assert "error: cannot take" in worker.log.splitlines()[-1]
    assert "shm_size" in worker.log
    assert pipeline.segments() == []
    pipeline.start_worker()
    pipeline.assert_exactly_once()

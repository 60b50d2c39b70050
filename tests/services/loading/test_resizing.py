"""Every kind of reader, as a graph's machines grow and shrink."""

import json

import numpy as np
import pytest

from spowergraph.ingest.kafka.messages import encode_rebalance
from spowergraph.partitioner.state.replica_sets import list_replicas
from spowergraph.services import Loader
from spowergraph.services.operations.locate import locate
from tests.support.command import eventually, refusal, run, run_json
from tests.support.edits import Editor, replicas_of
from tests.support.followers import FollowingLoader
from tests.support.graphs import read_folder, ring
from tests.support.loaded import in_folder, in_memory, share_of
from tests.support.writer import writing

ALONE = range(10**6, 10**6 + 200)
"""Vertices without edges, whose masters depend on p."""


class Resizes:
    """A mutable graph whose p changes while it is written to."""

    def __init__(self, pipeline, machines, shards):
        self.pipeline = pipeline.create(machines, shards=shards, mutable=True)
        self.worker = pipeline.start_worker("--commit-interval", 0.05)
        self._editor = Editor(shards, vertices=600)
        pipeline.publish_batch(self._editor.batch(400))
        pipeline.publish([(10**5 + u, [10**5 + v for v in out]) for u, out in ring(1, 400)])
        pipeline.publish([(vertex, []) for vertex in ALONE])

    def to(self, machines, *flags):
        with writing(self.pipeline, self._editor):
            result = run_json("rebalance", "-p", machines, *self.pipeline.flags)
        assert result["after"]["machines"] == machines
        flush, export = self.export(*flags)
        edges, vertices = read_folder(export)
        assert len(edges) == self.pipeline.status()["machines"] == machines
        assert all(edges)
        masters = list_replicas(np.array(ALONE), np.zeros((len(ALONE), 1), int), machines).masters
        assert [vertices[vertex][1] for vertex in ALONE] == masters.tolist()
        return flush, export

    def export(self, *flags):
        """Return a new flush, and an export of it that was checked against a plain set."""
        pipeline = self.pipeline
        export = pipeline.directory / (flush := pipeline.flush())
        run("export", "-o", export, "--at-flush", flush, *flags, *pipeline.flags)
        machines, vertices = read_folder(export)
        assert sorted(edge for edges in machines for edge in edges) == pipeline.plain.edges
        replicas = {vertex: row[2] for vertex, row in vertices.items()}
        assert replicas == replicas_of(machines, pipeline.plain.vertices)
        return flush, export

    def assert_followed(self, follower, export, machines):
        follower.edges_at(self.pipeline.status()["flushes"])
        assert in_folder(follower.folder) == share_of(export, machines)
        assert follower.manifest()["machines"] == len(read_folder(export)[0])

    def assert_located(self, export, source):
        vertices = read_folder(export)[1]
        for vertex in max(vertices, key=lambda v: vertices[v][2][-1:]), ALONE[0]:
            found = locate(self.pipeline.graph, str(vertex))
            assert ("", found["master"], found["replicas"]) == vertices[vertex]
            assert found["source"] == source


@pytest.mark.slow
@pytest.mark.parametrize("most", [5, 66])
def test_loaders_hold_each_flush_as_machines_come_and_go(pipeline, tmp_path, most):
    resizes, new = Resizes(pipeline, 3, shards=2), most - 1
    load = "load", "--machine", f"0,{new}", "-o", tmp_path / "resumed", *pipeline.flags
    with FollowingLoader(pipeline, machine="1-2") as follower:
        first, small = resizes.export()
        assert f"machines 0 to 2, and no machine {new}" in refusal(*load, status=2)
        with Loader(0, pipeline.kafka, pipeline.name, at_flush=first) as loader:
            assert sum(map(len, loader.batches())) > 0
            checkpoint = loader.checkpoint()

        second, grown = resizes.to(most)
        resizes.assert_followed(follower, grown, [1, 2])
        resizes.assert_located(grown, "shared memory")
        assert run_json(*load, "--from", small)["machines"] == most
        assert in_folder(tmp_path / "resumed") == share_of(grown, [0, new])

        _, shrunk = resizes.to(2, "--from", grown)
        resizes.assert_followed(follower, shrunk, [1, 2])
        eventually(lambda: "machine 2 is dropped, and empty: p is 2" in follower.log)
    assert f"machine {new} is dropped" in run(*load).stderr
    assert in_folder(tmp_path / "resumed") == share_of(shrunk, [0, new])

    with Loader(new, pipeline.kafka, pipeline.name, at_flush=second) as loader:
        assert loader.machine_count == most
        assert in_memory(loader.local_graph()) == share_of(grown, [new])
    with Loader(0, pipeline.kafka, pipeline.name, checkpoint=checkpoint) as loader:
        held = set(share_of(small, [0])[0][0])
        for flush, export, machines in (second, grown, most), (None, shrunk, 2):
            for batch in loader.batches(at_flush=flush):
                held -= set(zip(batch.removed_src, batch.removed_dst, strict=True))
                held |= set(zip(batch.src, batch.dst, strict=True))
            assert [sorted(held)] == share_of(export, [0])[0]
            assert loader.machine_count == machines


@pytest.mark.slow
def test_a_dropped_machine_comes_back_after_the_log_is_trimmed(pipeline, tmp_path):
    resizes = Resizes(pipeline, 66, shards=1)
    _, shrunk = resizes.to(3)
    resizes.assert_located(shrunk, "shared memory")
    pipeline.expire_all()
    resizes.assert_located(shrunk, "shared memory")
    flush, grown = resizes.to(67, "--from", shrunk)
    load = "load", "--machine", "0,65-66", "-o", tmp_path / "new", *pipeline.flags
    run(*load, "--from", shrunk, "--at-flush", flush)
    assert in_folder(tmp_path / "new") == share_of(grown, [0, 65, 66])


@pytest.mark.slow
def test_old_flushes_keep_their_p_and_kafka_alone_locates(pipeline, tmp_path):
    resizes = Resizes(pipeline, 2, shards=1)
    first, small = resizes.export()
    _, grown = resizes.to(65)
    resizes.worker.kill()
    resizes.assert_located(grown, "Kafka")
    at_first = "--at-flush", first, *pipeline.flags
    run("export", "-o", tmp_path / "again", *at_first)
    assert read_folder(tmp_path / "again") == read_folder(small)
    done = run("load", "--machine", "1,64", "-o", tmp_path / "early", *at_first)
    assert "machine 64 is not in use yet, and empty: p is 2" in done.stderr
    assert in_folder(tmp_path / "early") == share_of(small, [1, 64])


@pytest.mark.slow
def test_loaders_agree_with_an_export_at_a_flush_in_the_middle_of_a_shrink(pipeline, tmp_path):
    resizes = Resizes(pipeline, 5, shards=2)
    pipeline.flush()
    pipeline.produce(encode_rebalance("only one shard, and no moves", 0, 2))
    flush, midway = resizes.export()
    assert json.loads((midway / "manifest.json").read_text())["machines"] == 5
    for k in range(5):
        with Loader(k, pipeline.kafka, pipeline.name, at_flush=flush) as loader:
            assert in_memory(loader.local_graph()) == share_of(midway, [k])
    _, shrunk = resizes.to(2)
    run("load", "--machine", "0-4", "-o", tmp_path / "all", "--from", midway, *pipeline.flags)
    assert in_folder(tmp_path / "all") == share_of(shrunk, range(5))

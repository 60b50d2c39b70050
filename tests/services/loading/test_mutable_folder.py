import json

import pytest

from spowergraph.ingest import Action, vertex_id
from spowergraph.services import Loader
from tests.support.command import eventually, killed_at, refusal, run, run_json
from tests.support.edits import Editor, replicas_of
from tests.support.followers import FollowingLoader
from tests.support.graphs import read_folder
from tests.support.loaded import in_folder, in_memory, share_of

FOLDER = "services.loading.folder.mutable_folder:MutableFolder"


class Recrawl:
    """A mutable graph of URLs that changes, and the exports that loaders must agree with."""

    def __init__(self, pipeline, shards):
        self.pipeline, self._urls = pipeline.create(3, shards=shards, mutable=True), {}
        self._editor = Editor(shards, vertices=200, spell=self._url)
        pipeline.start_worker()

    def change(self, *flags):
        """Return the flush after it, and an export that was checked against a plain set."""
        pipeline = self.pipeline
        for _ in range(4):
            pipeline.publish_batch(self._editor.batch(150))
            pipeline.await_caught_up()
        flush = pipeline.flush()
        export = pipeline.directory / flush
        run("export", "-o", export, "--at-flush", flush, *flags, *pipeline.flags)
        machines, vertices = read_folder(export)
        assert sorted(edge for edges in machines for edge in edges) == pipeline.plain.edges
        replicas = replicas_of(machines, pipeline.plain.vertices)
        assert {v: (row[0], row[2]) for v, row in vertices.items()} == {
            v: (self._urls[v], held) for v, held in replicas.items()
        }
        return flush, export

    def _url(self, page):
        url = f"https://host{page % 7}.org/{page}"
        self._urls[vertex_id(url)] = url
        return url


def test_every_kind_of_loader_holds_the_graph_of_each_flush(pipeline, tmp_path):
    recrawl = Recrawl(pipeline, shards=2)
    parquet = "load", "--machine", "1-2", "-o", tmp_path / "parquet", *pipeline.flags
    with FollowingLoader(pipeline) as follower, Loader(1, pipeline.kafka, pipeline.name) as loader:
        history, held = [], set()
        for number in 1, 2:
            history.append(recrawl.change())
            flush, export = history[-1]
            follower.edges_at(number)
            assert in_folder(follower.folder) == share_of(export, [0])
            run(*parquet, "--at-flush", flush, "--output-format", "parquet")
            assert in_folder(tmp_path / "parquet") == share_of(export, [1, 2])
            for batch in loader.batches(at_flush=flush):
                held -= set(
                    zip(batch.removed_src.tolist(), batch.removed_dst.tolist(), strict=True)
                )
                held |= set(zip(batch.src.tolist(), batch.dst.tolist(), strict=True))
            assert [sorted(held)] == share_of(export, [1])[0]
            assert in_memory(loader.local_graph(at_flush=flush)) == share_of(export, [1])
    (first, export), _ = history
    with Loader(2, pipeline.kafka, pipeline.name, at_flush=first) as loader:
        assert in_memory(loader.local_graph()) == share_of(export, [2])
    assert "already holds changes" in refusal(*parquet, "--at-flush", first)


@pytest.mark.slow
def test_folders_and_exports_go_on_from_an_export_once_the_log_is_trimmed(pipeline, tmp_path):
    recrawl = Recrawl(pipeline, shards=3)
    _, first = recrawl.change()
    pipeline.expire_all()
    _, second = recrawl.change("--from", first)
    pipeline.expire_all()
    flush, third = recrawl.change("--from", second)
    load = "load", "--machine", "0,2", "-o", tmp_path / "new", "--at-flush", flush, *pipeline.flags
    assert "has lost" in refusal(*load)
    run(*load, "--from", second)
    assert in_folder(tmp_path / "new") == share_of(third, [0, 2])


def test_a_killed_loader_goes_on_and_a_damaged_one_says_so(pipeline, tmp_path):
    recrawl, folder = Recrawl(pipeline, shards=1), tmp_path / "loaded"
    load = "load", "--machine", "0-1", "-o", folder, *pipeline.flags
    recrawl.change()
    run(*load)
    (earlier, export), _ = recrawl.change(), recrawl.change()
    killed_at(f"{FOLDER}._write_state", "after", 1, *load)
    stored = json.loads((folder / "manifest.json").read_text())
    assert (stored["saving"], stored["flush"]) == (True, None)
    counts = run_json(*load, "--at-flush", earlier)
    assert in_folder(folder) == share_of(export, [0, 1])
    assert counts["edges"] == sum(map(len, share_of(export, [0, 1])[0]))

    state, _ = sorted((folder / ".state").glob("machine-*"))
    state.write_bytes(state.read_bytes()[:-100])
    assert "damaged" in refusal(*load)


def test_a_follower_gains_names_and_loses_edges_without_a_flush(pipeline):
    pipeline.create(1, max_wait=0, mutable=True).start_worker()
    with FollowingLoader(pipeline, "--names") as follower:
        edges = follower.folder / "edges/machine-000.tsv"
        pipeline.publish([(vertex_id("a"), map(vertex_id, "bc"))])
        eventually(lambda: follower.manifest()["edges"] == 2)
        pipeline.publish([("a", ["b", "c"])])
        eventually(lambda: edges.read_text() == "a\tb\na\tc\n")
        pipeline.publish([("a", ["c"])], Action.REPLACE)
        eventually(lambda: edges.read_text() == "a\tc\n")
        pipeline.publish([("a", [])], Action.DELETE)
        eventually(lambda: follower.manifest()["edges"] == 0)
    assert read_folder(follower.folder) == ([[]], {})
    assert json.loads((follower.folder / "manifest.json").read_text())["vertices"] == 0

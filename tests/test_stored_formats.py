"""What any release stored must open in this one."""

import json
import shutil
from contextlib import closing

import msgpack
import pytest

from spowergraph.ingest import Action, SpowergraphError, vertex_id
from spowergraph.ingest.kafka.settings import Settings
from spowergraph.services import Loader
from spowergraph.services.messages.commit import Commit
from spowergraph.services.operations import admin
from spowergraph.services.operations.verify import verify
from tests.support import stored_graph
from tests.support.command import run
from tests.support.graphs import ROOT, read_folder
from tests.support.loaded import in_folder, share_of
from tests.support.pipeline import Pipeline
from tests.support.servers import QUICK_SESSIONS

RELEASES = sorted((ROOT / "tests/fixtures").glob("v1*"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_stored_graph_goes_on_where_it_was(release, broker, valkey, tmp_path):
    folder = shutil.copytree(release, tmp_path / "stored")
    pipeline = Pipeline(broker.address, valkey.url, tmp_path, QUICK_SESSIONS, stored_graph.NAME)
    with closing(pipeline):
        stored_graph.restore(pipeline, folder)
        before = pipeline.status()
        assert (before["buffered_edges"], before["rejected_records"]) == (3, 1)
        load = "load", "--machine", 0, "-o", folder / "loaded", *pipeline.flags
        export = "export", "-o", folder / "exported", *pipeline.flags
        for command in load, export:
            run(*command)
        assert in_folder(folder / "loaded") == share_of(folder / "exported", [0])
        assert pipeline.start_worker().await_placing() == "snapshot"

        pipeline.publish([("home", ["about", 9])])
        pipeline.sent = list(set(pipeline.sent))
        pipeline.vertices.add(vertex_id("alone"))
        pipeline.assert_exactly_once()
        pipeline.assert_counts_are_exact()

        run(*load)
        run(*export)
        assert in_folder(folder / "loaded") == share_of(folder / "exported", [0])
        assert in_folder(folder / "loaded")[0] == [sorted(pipeline.machines()[0])]
        stored = json.loads((release / "loaded/manifest.json").read_text())
        with Loader(0, pipeline.kafka, pipeline.name, checkpoint=stored["checkpoint"]) as loader:
            assert sum(map(len, loader.batches())) == len(pipeline.machines()[0]) - stored["edges"]
        assert read_folder(folder / "exported")[1][vertex_id("alone")][0] == "alone"
    admin.delete_topics(pipeline.graph, admin.topics_of(pipeline.graph))


def test_a_stored_mutable_graph_goes_on_where_it_was(broker, valkey, tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/v2-mutable", tmp_path / "stored")
    pipeline = Pipeline(broker.address, valkey.url, tmp_path, QUICK_SESSIONS, stored_graph.NAME)
    with closing(pipeline):
        stored_graph.restore(pipeline, folder)
        assert pipeline.status()["buffered_edges"] == 1
        assert pipeline.start_worker().await_placing() == "snapshot"
        pipeline.publish([(7, [300])], Action.REPLACE)  # This is the open replacement's last part.
        at_flush = "--at-flush", pipeline.flush(), *pipeline.flags
        run("load", "--machine", 0, "-o", folder / "loaded", *at_flush)
        run("export", "-o", folder / "exported", "--from", folder / "exported", *at_flush)
        assert verify(pipeline.graph)["ok"]
    admin.delete_topics(pipeline.graph, admin.topics_of(pipeline.graph))
    machines, vertices = read_folder(folder / "exported")
    kept = [(u, v) for u, v in pipeline.sent if u != 7 or v in (4, 8, 300)]
    assert (sorted(machines[0] + machines[1]), len(kept)) == (kept, 7)
    assert in_folder(folder / "loaded") == share_of(folder / "exported", [0])
    assert vertices.keys() == {vertex_id("alone")}.union(*kept)
    assert vertices[vertex_id("alone")][0] == "alone"


def test_a_later_version_is_refused_and_not_misread():
    with pytest.raises(SpowergraphError, match="upgrade"):
        Settings.decode(json.dumps({"v": 3}).encode(), "graph.settings")
    with pytest.raises(SpowergraphError, match="upgrade"):
        Commit.decode(msgpack.packb({"v": 3, "step": 1, "loads": []}), "graph.commits")

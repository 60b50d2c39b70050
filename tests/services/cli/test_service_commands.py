import io
import re
import socket

import pytest
from confluent_kafka.admin import ConfigResource, NewTopic
from rich.console import Console

from spowergraph.ingest import BrokerError, GraphNotFoundError, Publisher, vertex_id
from spowergraph.ingest.kafka.cluster import Cluster
from spowergraph.services.cli.watch import follow_status, render
from spowergraph.services.operations import admin
from spowergraph.services.operations.assessment import read_assessed_status
from spowergraph.services.operations.locate import locate
from tests.support.command import eventually, refusal, run, run_json
from tests.support.graphs import crawl, edges_of, read_folder, write_edges


def test_the_commands_take_a_file_to_the_same_folder_as_partition(pipeline, tmp_path):
    pages = edges_of(crawl(1, sparse=False))
    edges = [(f"https://a.org/{u}", f"https://a.org/{v}") for u, v in pages]
    edges += [("HTTPS://A.org/0", "host.org"), edges[0]]
    file = write_edges(tmp_path / "graph.tsv", edges)
    run("create", "-p", 5, *pipeline.flags)
    worker = pipeline.open().start_worker()
    assert run_json("publish", file, *pipeline.flags)["edges"] == len(edges)
    run("flush", *pipeline.flags)
    run("export", "-o", tmp_path / "live", *pipeline.flags)
    report = run_json("partition", file, "-p", 5, "-o", tmp_path / "file")
    assert read_folder(tmp_path / "live") == read_folder(tmp_path / "file")

    status = run_json("status", *pipeline.flags)
    keys = "vertices", "edges", "replication_factor", "imbalance", "vertex_imbalance"
    keys += ("peak_buffered_edges",)
    assert [status[key] for key in keys] == [report[key] for key in keys]
    assert (status["buffered_edges"], status["rejected_records"], status["workers"]) == (0, 0, 1)

    assert status["keeping_up"] is True
    random = run_json("partition", file, "-p", 5, "-a", "random")["replication_factor"]
    assert status["random_replication_factor"] == pytest.approx(random, rel=0.1)
    assert status["random_replication_factor"] < status["random_replication_bound"] <= 5

    name = edges[-1][1]
    spellings = {
        str(vertex_id(name)): name,
        name.replace("a.org", "A.ORG:443") + "#top": name,
        name.removeprefix("https://"): name,
        "HTTPS://A.org/0": "HTTPS://A.org/0",
        "http://Host.org/any": "host.org",
    }
    for source in "shared memory", "Kafka":
        found = run_json("locate", name, *pipeline.flags)
        expected = read_folder(tmp_path / "live")[1][vertex_id(name)]
        assert (found["vertex"], found["master"], found["replicas"]) == expected
        assert found["source"] == source
        for typed, stored in [*spellings.items()][: 2 if source == "Kafka" else None]:
            found = locate(pipeline.graph, typed)
            assert (found["name"], found["id"]) == (stored, vertex_id(stored))
            assert found["out_degree"] == sum(u == stored for u, _ in edges)
            assert found["in_degree"] == sum(v == stored for _, v in edges)
        assert "has no vertex 'nowhere'" in refusal("locate", "nowhere", *pipeline.flags)
        if source == "shared memory":
            worker.kill()


def test_an_export_before_a_flush_says_so_and_lists_every_vertex(pipeline, tmp_path):
    pipeline.create(2).start_worker()
    pipeline.publish([(1, [2, 3]), ("alone", [])])
    pipeline.await_caught_up()
    assert "spowergraph flush" in run("export", "-o", tmp_path / "out", *pipeline.flags).stderr
    machines, vertices = read_folder(tmp_path / "out")
    assert machines == [[], []]
    assert {v: name for v, (name, _, _) in vertices.items()} == {
        **dict.fromkeys([1, 2, 3], ""),
        vertex_id("alone"): "alone",
    }


def test_create_may_be_repeated_but_not_with_other_settings(pipeline):
    assert "created" in run("create", "-p", 3, "--replication-factor", 1, *pipeline.flags).stdout
    assert "already exists" in run("create", "-p", 3, *pipeline.flags).stdout
    listed = run("graphs", "--kafka", pipeline.kafka).stdout.splitlines()
    assert [pipeline.name, "degree-io", "3", "1", "no", "0", "0", "0"] in map(str.split, listed)
    line = refusal("create", "-p", 4, "--seed", 9, *pipeline.flags)
    assert "seed 0 (not 9), machines 3 (not 4)" in line
    line = refusal("create", "-p", 3, "--max-vertex-imbalance", "inf", *pipeline.flags)
    assert "max-vertex-imbalance 1.2 (not inf)" in line


def test_create_keeps_every_topic_for_ever_even_one_that_a_producer_made(pipeline):
    client = Cluster(pipeline.kafka).admin()
    early = NewTopic(f"{pipeline.name}.records", 1, 1, config={"retention.ms": "86400000"})
    client.create_topics([early])[early.topic].result()
    pipeline.produce(b'{"vertex": 1, "out": [2]}', edges=[(1, 2)])
    topics = pipeline.create(2).graph.topics
    kept = [
        ConfigResource("topic", t) for t in (topics.settings, topics.records, *topics.outputs(2))
    ]
    for future in client.describe_configs(kept).values():
        assert future.result()["retention.ms"].value == "-1"
    pipeline.start_worker()
    pipeline.assert_exactly_once()


def test_more_copies_than_brokers_are_refused(embedded_pipeline):
    line = refusal("create", "-p", 2, "--replication-factor", 3, *embedded_pipeline.flags)
    assert "replication factor" in line.lower()


def test_a_missing_graph_and_an_unreachable_broker_name_what_to_check(pipeline):
    assert "spowergraph create -p MACHINES`, or check --graph" in refusal("worker", *pipeline.flags)
    with pytest.raises(GraphNotFoundError, match="check the argument `graph`"):
        Publisher(pipeline.kafka, pipeline.name)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        waiting, line = run("status", "--kafka", address, status=1).stderr.splitlines()
        assert waiting == f"Waiting up to 10 s for Kafka at {address}..."
        assert line.startswith(f"error: cannot reach Kafka at {address}")
        assert "Connection refused. Check --kafka and" in line
        cluster = Cluster(address)
        with pytest.raises(BrokerError, match="Check the argument `kafka`"):
            cluster.metadata(cluster.admin(), timeout=0)


def test_publish_says_how_much_went_before_a_bad_line(pipeline, tmp_path):
    good = write_edges(tmp_path / "good.tsv", [(1, 2), (1, 3), (4, 5)])
    (tmp_path / "bad.tsv").write_text("6\t7\nalone\n")
    line = refusal("publish", good, tmp_path / "bad.tsv", *pipeline.create().flags)
    pipeline.start_worker()
    pipeline.flush()
    assert "bad.tsv, line 2" in line
    assert f"with {pipeline.status()['edges']} edges were published" in line


def test_a_flush_that_times_out_stays_queued(pipeline):
    pipeline.create(2).publish([(1, [2, 3])])
    assert "stays queued" in refusal("flush", "--timeout", 0.2, *pipeline.flags)
    status = read_assessed_status(pipeline.graph)
    assert status["keeping_up"] is False
    assert status["oldest_unread_seconds"] is not None
    pipeline.start_worker()
    assert pipeline.await_caught_up()["edges"] == 2


def test_delete_asks_first_and_then_leaves_nothing(pipeline):
    worker = pipeline.create().start_worker("--snapshot-interval", 0.1)
    pipeline.publish(crawl(1))
    pipeline.await_caught_up()
    eventually(lambda: worker.metric("snapshots_total"))
    assert "running workers" in refusal("delete", "--yes", *pipeline.flags)
    worker.kill()
    run("delete", *pipeline.flags, input="n\n", status=1)
    assert "--yes" in run("delete", *pipeline.flags, input="", status=2).stderr
    assert pipeline.snapshot_keys()
    assert pipeline.segments()

    run("delete", *pipeline.flags, input="y\n")
    assert pipeline.snapshot_keys() == pipeline.segments() == []
    assert "there is no graph" in refusal("delete", "--yes", *pipeline.flags)


def test_the_watch_answers_three_questions_with_a_bar_for_each_machine(pipeline):
    worker = pipeline.create(3).start_worker()
    pipeline.publish(crawl(1))
    loads = pipeline.await_caught_up()["loads"]
    worker.stop()
    console = Console(width=100, record=True, file=io.StringIO())
    console.print(render(next(follow_status(pipeline.graph, pipeline.redis_url))))
    screen = console.export_text()
    assert "a restart replays 0 edges" in screen
    assert "3 machines, 1 shard\n" in screen
    assert re.search(r"Keeping up\? +No: no worker runs", screen)
    assert "random placement would give at most" in " ".join(screen.split())
    assert re.findall(r"(\d) █\S* +([\d,]+)", screen) == [
        (str(k), f"{n:,}") for k, n in enumerate(loads)
    ]


def test_more_machines_than_one_request_holds_all_get_a_topic_and_lose_it(pipeline):
    pipeline.create(140)
    assert len(admin.topics_of(pipeline.graph)) == 140 + 5
    run("delete", "--yes", *pipeline.flags)
    assert "there is no graph" in refusal("delete", "--yes", *pipeline.flags)

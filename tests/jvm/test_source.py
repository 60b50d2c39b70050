"""The Spark data source, on two executor processes."""

import subprocess

import networkx
import pytest

from benchmarks.spark_cluster import source, watching
from spowergraph.ingest import Records
from tests.support.command import COMMAND, run, run_json
from tests.support.edits import Editor
from tests.support.graphs import crawl, read_folder
from tests.support.loaded import pages
from tests.support.servers import PLAIN_LOGIN, SASL_PASSWORD, SASL_USER
from tests.support.writer import writing

RECORDS = pages(crawl(1, sparse=False))


def table(spark, pipeline, **options):
    return source(spark, pipeline.kafka, pipeline.name, **options)


def partitions(frame):
    rows = frame.selectExpr("spark_partition_id()", "*").collect()
    count = frame._jdf.rdd().getNumPartitions()
    return [sorted(tuple(row)[1:] for row in rows if row[0] == k) for k in range(count)]


def assert_tables_equal_the_export(spark, pipeline, edges):
    flush, folder = edges.schema["src"].metadata["flush"], pipeline.directory / "export"
    run("export", "-o", folder, "--at-flush", flush, *pipeline.flags)
    machines, vertices = read_folder(folder)
    with watching(spark) as stages:
        assert partitions(edges) == list(map(sorted, machines))
        found = partitions(table(spark, pipeline, table="vertices", flush=flush))
    rows = [(v, name or None, master, held) for v, (name, master, held) in sorted(vertices.items())]
    assert found == [[row for row in rows if row[2] == k] for k in range(len(machines))]
    assert [stage["shuffleWriteBytes"] for stage in stages] == [0, 0]
    assert all(machines)


class Growth:
    """In the place of an `Editor`, for an append-only graph."""

    def __init__(self):
        self.seed = 10

    def batch(self, count):
        self.seed += 1
        return Records.of(pages(crawl(self.seed, count, sparse=False)))


def test_partition_k_is_machine_k_of_a_growing_graph_with_shards(spark, pipeline):
    pipeline.create(5, max_wait=0.2, shards=3).start_worker()
    pipeline.publish(RECORDS + crawl(2, pages=50))
    with writing(pipeline, Growth()):
        flush = pipeline.flush()
        edges = table(spark, pipeline)
        pipeline.flush()
        assert edges.schema["src"].metadata["flush"] == flush
        assert_tables_equal_the_export(spark, pipeline, edges)
    assert edges.count() < len(pipeline.sent)
    assert spark.sparkContext._jsc.sc().getExecutorIds().size() == 2


def test_partition_k_is_machine_k_of_a_changing_graph_after_a_rebalance(spark, pipeline):
    editor = Editor(5, 300, spell=lambda number: f"https://host{number % 5}.org/{number}")
    pipeline.create(4, max_wait=0.2, shards=2, mutable=True).start_worker()
    pipeline.publish_batch(editor.batch(1000))
    with writing(pipeline, editor):
        assert run_json("rebalance", "-p", 6, *pipeline.flags)["moved_edges"] > 0
        assert_tables_equal_the_export(spark, pipeline, table(spark, pipeline))


def test_a_task_that_is_run_again_reads_the_same_flush(spark, pipeline, tmp_path):
    pipeline.create(2).start_worker()
    pipeline.publish(RECORDS)
    pipeline.flush()
    expected, edges = list(map(sorted, pipeline.machines())), table(spark, pipeline)
    flags, marker = pipeline.flags, tmp_path / "failed"
    (tmp_path / "more.tsv").write_text("1\t2\n3\t4\n5\t6\n")

    def fail_once_after_a_new_flush(machine, rows):
        if machine == 1 and not marker.exists():
            for command in ["publish", tmp_path / "more.tsv"], ["flush"]:
                subprocess.run([*COMMAND, *command, *flags], check=True, capture_output=True)
            marker.touch()
            raise OSError("this attempt is meant to fail")
        return [sorted(map(tuple, rows))]

    assert edges.rdd.mapPartitionsWithIndex(fail_once_after_a_new_flush).collect() == expected
    assert table(spark, pipeline).count() == edges.count() + 3


def test_graphx_keeps_the_placement_and_ranks_as_networkx_does(spark, pipeline):
    pipeline.create(3).start_worker()
    pipeline.publish(RECORDS)
    pipeline.flush()
    graphs = spark._jvm.spowergraph.spark.Graphs
    with watching(spark) as stages:
        graph = graphs.toGraphx(table(spark, pipeline)._jdf)
        parts = graph.edges().partitionsRDD().toJavaRDD().collect()
    assert [part._2().size() for part in parts] == list(map(len, pipeline.machines()))
    assert sum(stage["shuffleWriteBytes"] for stage in stages) == 0

    page_rank = spark._jvm.org.apache.spark.graphx.lib.PageRank
    ranked = page_rank.run(graph, 20, 0.15, graphs.TAG, graphs.TAG).vertices().toJavaRDD().collect()
    found = {pair._1(): pair._2() / len(ranked) for pair in ranked}
    assert found == pytest.approx(
        networkx.pagerank(networkx.MultiDiGraph(pipeline.sent), tol=1e-12), rel=1e-4
    )


def test_kafkas_properties_reach_the_executors_and_no_plan(spark, embedded_pipeline, broker):
    pipeline = embedded_pipeline.create(2)
    pipeline.start_worker()
    pipeline.publish(RECORDS)
    pipeline.flush()

    def login(password):
        options = {
            "kafka.security.protocol": "SASL_PLAINTEXT",
            "kafka.sasl.mechanism": "PLAIN",
            "kafka.sasl.jaas.config": f'{PLAIN_LOGIN} username={SASL_USER} password="{password}";',
        }
        return source(spark, broker.sasl_address, pipeline.name, **options)

    edges = login(SASL_PASSWORD)
    assert edges.count() == len(pipeline.sent)
    assert SASL_PASSWORD not in edges._jdf.queryExecution().toString()
    with pytest.raises(Exception, match="Authentication failed"):
        login("wrong")


def test_errors_name_their_cause(spark, pipeline):
    with pytest.raises(Exception, match=f"there is no graph '{pipeline.name}'"):
        table(spark, pipeline)
    pipeline.create(2).start_worker()
    pipeline.publish(RECORDS)
    flush = pipeline.flush()
    for options, cause in [
        ({"flush": "7-abc"}, f"has no flush '7-abc'; its latest is {flush}"),
        ({"flsh": flush}, "has no option 'flsh'"),
        ({"table": "nodes"}, "has no table 'nodes'"),
    ]:
        with pytest.raises(Exception, match=cause):
            table(spark, pipeline, **options)
    with pytest.raises(Exception, match=r"needs the option kafka\.bootstrap\.servers"):
        spark.read.format("spowergraph").load()
    pipeline.expire("machine.1")
    with pytest.raises(Exception, match=r"machine\.1 partition 0 has lost messages"):
        table(spark, pipeline).count()

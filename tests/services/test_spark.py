import networkx
import pytest

from tests.support.command import run
from tests.support.graphs import crawl, edges_of, read_folder, write_edges

pytestmark = pytest.mark.slow

EDGES = [edge for seed in range(3) for edge in edges_of(crawl(seed, pages=60))]
MACHINES = 7


@pytest.fixture(scope="module")
def spark():
    from pyspark.sql import SparkSession

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", False)
        with builder.config("spark.driver.host", "127.0.0.1").getOrCreate() as session:
            yield session


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root = tmp_path_factory.mktemp("spark")
    file = write_edges(root / "graph.tsv", EDGES)
    for kind in "tsv", "parquet":
        run("partition", file, "-p", MACHINES, "-o", root / f"{kind} [1]", "--output-format", kind)
    return {kind: root / f"{kind} [1]" for kind in ("tsv", "parquet")}


@pytest.mark.parametrize("kind", ["tsv", "parquet"])
def test_each_rows_spark_partition_is_its_machine(spark, folders, kind):
    from pyspark.sql.functions import spark_partition_id

    from spowergraph.services.spark import read_edges

    rows = read_edges(spark, folders[kind]).withColumn("partition", spark_partition_id()).collect()
    machines, _ = read_folder(folders["tsv"])
    expected = [(u, v, k, k) for k, edges in enumerate(machines) for u, v in edges]
    assert sorted(map(tuple, rows)) == sorted(expected)


def test_graphx_keeps_the_placement_and_finds_the_components_of_networkx(spark, folders):
    from spowergraph.services.spark import read_edges, to_graphx

    graph, jvm = to_graphx(read_edges(spark, folders["parquet"])), spark._jvm
    parts = graph.edges().partitionsRDD().toJavaRDD().collect()
    machines, _ = read_folder(folders["tsv"])
    assert {part._1(): part._2().size() for part in parts} == dict(enumerate(map(len, machines)))

    tag = jvm.scala.reflect.ClassTag.Int()
    labelled = jvm.org.apache.spark.graphx.lib.ConnectedComponents.run(graph, tag, tag)
    found = {pair._1(): pair._2() for pair in labelled.vertices().toJavaRDD().collect()}
    components = list(networkx.connected_components(networkx.Graph(EDGES)))
    assert len(components) > 1
    assert found == {vertex: min(component) for component in components for vertex in component}

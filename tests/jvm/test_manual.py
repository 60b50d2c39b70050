"""The manual's pages on Java and Spark, followed in a fresh copy of the client."""

import re
import shutil

import networkx
import pytest

from tests.support.command import run
from tests.support.graphs import ROOT, crawl, edges_of
from tests.support.loaded import pages
from tests.support.manual import examples, run_examples

pytestmark = pytest.mark.timeout(600)


@pytest.fixture
def clone(tmp_path):
    built = shutil.ignore_patterns("target")
    shutil.copytree(ROOT / "clients", tmp_path / "clone/clients", ignore=built)
    shutil.copy(ROOT / "Makefile", tmp_path / "clone")
    return tmp_path / "clone"


def follow(name, language, file, pipeline, clone):
    """The page's one program in that language is saved as `file`."""
    page = ROOT / "docs" / name
    [(_, program)] = examples(page, [language])
    (clone / file).write_text(program)
    return run_examples(page, pipeline, clone, SPARK_LOCAL_IP="127.0.0.1")


def test_the_jar_is_built_and_the_example_prints_the_top_pages(pipeline, clone):
    records = pages(crawl(1, sparse=False))
    pipeline.create(3, mutable=True).start_worker()
    pipeline.publish(records)
    output = follow("spark.md", "scala", "components.scala", pipeline, clone)

    graph = networkx.DiGraph(edges_of(records))
    ranks = networkx.pagerank(graph, tol=1e-12)
    top = [(name, ranks[name] * len(graph)) for name in sorted(ranks, key=ranks.get)[:-11:-1]]
    printed = [(name, float(rank)) for name, rank in re.findall(r"\|(http\S+) *\|([\d.]+)", output)]
    assert printed == [(name, pytest.approx(rank, rel=1e-4)) for name, rank in top]
    assert f"components: {networkx.number_weakly_connected_components(graph)}\n" in output
    for way in "Kafka", "files":
        assert f"from {way}: {graph.number_of_edges()} edges in 3 partitions" in output


def test_the_java_program_publishes_and_loads(pipeline, clone):
    pipeline.create(1, mutable=True).start_worker()
    output = follow("java.md", "java", "Example.java", pipeline, clone)
    assert "https://a.org/about is on [0]" in output
    assert output.count(" -> ") == 2
    run("verify", *pipeline.flags)

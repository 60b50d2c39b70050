"""Which algorithms of GraphFrames compute on the edges where they are, as the manual says."""

import re

from benchmarks.spark_cluster import source, watching

IDS = [2**40 + vertex for vertex in range(60)]
KEEP = {"pageRank", "strong components", "labels", "paths", "components on graphx"}
ROUND = re.compile(r"GraphImpl\.scala|VertexRDD(Impl)?\.scala")


def algorithms(spark, frame):
    """Return a run of each, which gives a DataFrame."""
    landmarks = spark._jvm.java.util.ArrayList()
    landmarks.add(IDS[0])
    return {
        "pageRank": lambda: frame.pageRank().maxIter(1).run().vertices(),
        "strong components": frame.stronglyConnectedComponents().maxIter(1).run,
        "labels": frame.labelPropagation().maxIter(1).run,
        "labels on Pregel": frame.labelPropagation().maxIter(1).setAlgorithm("graphframes").run,
        "paths": frame.shortestPaths().landmarks(landmarks).run,
        "components": frame.connectedComponents().run,
        "components on graphx": frame.connectedComponents().setAlgorithm("graphx").run,
        "triangles": frame.triangleCount().run,
        "find": lambda: frame.find("(a)-[]->(b)"),
    }


def test_only_the_algorithms_on_graphx_keep_the_placement(spark, pipeline):
    """The graph is complete, so no shuffle of vertices comes near one of edges."""
    pipeline.create(2).start_worker()
    pipeline.publish([(u, [v for v in IDS if v != u]) for u in IDS])
    pipeline.flush()
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", -1)  # as on a large graph
    spark.conf.set("spark.sql.shuffle.partitions", 1)
    tables = (source(spark, pipeline.kafka, pipeline.name, table=t) for t in ("vertices", "edges"))
    frame = spark._jvm.org.graphframes.GraphFrame.apply(*(table.cache()._jdf for table in tables))
    parts = frame.toGraphX().edges().partitionsRDD().toJavaRDD().collect()
    assert [part._2().size() for part in parts] == list(map(len, pipeline.machines()))

    kept, shuffled = set(), set()
    for name, run in algorithms(spark, frame).items():
        with watching(spark) as stages:
            assert run().collectAsList().size() >= len(IDS)
        moves = [s["stageId"] for s in stages if s["shuffleWriteRecords"] > len(pipeline.sent) / 4]
        rounds = [s["stageId"] for s in stages if ROUND.search(s["name"])]
        if rounds and all(move > min(rounds) for move in moves):
            kept.add(name)
        if moves:
            shuffled.add(name)
    assert kept == KEEP
    assert shuffled == algorithms(spark, frame).keys() - KEEP | {"pageRank"}

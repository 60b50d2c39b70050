"""Loading an output folder into Spark 4.1 or later, with each machine's edges in one partition."""

import json
import re
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame, SparkSession, functions

from .errors import OutputError

__all__ = ["read_edges", "to_graphx"]


def read_edges(spark: SparkSession, folder: Path | str) -> DataFrame:
    """Return `src`, `dst` and `machine`, with machine k's edges in partition k.

    `folder` may be anywhere that Spark can read. Spark splits and packs files as it likes, so the
    rows are shuffled once, by their machine number and not by its hash.
    """
    # Spark takes every path for a pattern.
    root = re.sub(r"([\\*?\[\]{}])", r"\\\1", str(folder).rstrip("/"))
    [(text,)] = spark.read.text(f"{root}/manifest.json", wholetext=True).collect()
    manifest = json.loads(text)
    if manifest.get("format") != "spowergraph":
        raise OutputError(f"{folder} is not a folder that `export` or `partition` wrote")
    if manifest["output_format"] == "parquet":
        edges = spark.read.parquet(f"{root}/edges")
    elif manifest["names"]:
        raise OutputError(f"{folder} holds escaped names: write it with --output-format parquet")
    else:
        table = spark.read.csv(f"{root}/edges", "src long, dst long", sep="\t", mode="FAILFAST")
        number = functions.regexp_extract("_metadata.file_name", r"machine-(\d+)", 1)
        edges = table.withColumn("machine", number.cast("int"))
    return edges.repartitionById(manifest["machines"], "machine")


def to_graphx(edges: DataFrame) -> Any:
    """Return a handle on a GraphX `Graph[Int, Int]` whose edge partitions are those of `edges`.

    It needs ids, not names, and a classic session: Spark Connect gives no access to the JVM.
    """
    jvm: Any = edges.sparkSession._jvm
    long = jvm.org.apache.spark.sql.Encoders.LONG()
    pairs = getattr(edges.select("src", "dst")._jdf, "as")(
        jvm.org.apache.spark.sql.Encoders.tuple(long, long)
    )
    level = jvm.org.apache.spark.storage.StorageLevel.MEMORY_ONLY()
    no_strategy, tag = jvm.scala.Option.empty(), jvm.scala.reflect.ClassTag.Int()
    return jvm.org.apache.spark.graphx.Graph.fromEdgeTuples(
        pairs.rdd(), 1, no_strategy, level, level, tag
    )

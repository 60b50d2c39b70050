"""Spark on loopback, with executors in processes of their own, and what its jobs have shuffled."""

import json
import os
import tempfile
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pyspark
from pyspark.sql import DataFrame, SparkSession

JAR = Path(__file__).parents[1] / "dist/spowergraph-spark.jar"
ENVIRONMENT = {
    "SPARK_LOCAL_IP": "127.0.0.1",
    "SPARK_HOME": pyspark.__path__[0],
    "SPARK_SCALA_VERSION": "2.13",
}


@contextmanager
def local_cluster(*jars: Path, megabytes: int = 1024) -> Iterator[SparkSession]:
    """Start a stock Spark with our jar, and any others."""
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, ENVIRONMENT),
    ):
        settings: dict[str, Any] = {
            "spark.jars": ",".join(map(str, (JAR, *jars))),
            "spark.driver.host": "127.0.0.1",
            "spark.executor.memory": f"{megabytes}m",
            "spark.ui.port": 0,
            "spark.ui.retainedStages": 100_000,
            "spark.ui.showConsoleProgress": False,
            "spark.sql.warehouse.dir": folder,
        }
        builder = SparkSession.builder.master(f"local-cluster[2,1,{megabytes}]")
        with builder.config(map=settings).getOrCreate() as session:
            session.sparkContext.setCheckpointDir(folder)
            session.sparkContext._jsc.sc().taskScheduler().waitBackendReady()
            yield session


def source(spark: SparkSession, kafka: str, graph: str, **options: str) -> DataFrame:
    reader = spark.read.format("spowergraph").option("kafka.bootstrap.servers", kafka)
    return reader.options(graph=graph, **options).load()


@contextmanager
def watching(spark: SparkSession) -> Iterator[list[Any]]:
    """Yield a list, which in the end holds the stages that ran, as Spark's REST API gives them."""
    earlier = {stage["stageId"] for stage in _stages(spark)}
    stages: list[Any] = []
    yield stages
    stages += (stage for stage in _stages(spark) if stage["stageId"] not in earlier)


def _stages(spark: SparkSession) -> Any:
    context = spark.sparkContext
    context._jsc.sc().listenerBus().waitUntilEmpty()
    url = f"{context.uiWebUrl}/api/v1/applications/{context.applicationId}/stages?status=complete"
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return json.load(response)

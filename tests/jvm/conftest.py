"""The JVM client and the Spark source, as `make test-jvm` builds them, driven through py4j."""

import pytest
from py4j.java_gateway import JavaGateway

from benchmarks.spark_cluster import local_cluster
from tests.support.jvm import TARGET, Client, client_classpath


@pytest.fixture(scope="session")
def client():
    gateway = JavaGateway.launch_gateway(classpath=client_classpath(), die_on_exit=True)
    yield Client(gateway)
    gateway.shutdown()


@pytest.fixture(scope="session")
def spark():
    with local_cluster(*(TARGET / "graphframes").glob("*.jar")) as session:
        yield session

"""The Java client, called as a Java program would call it."""

import os
import re
from contextlib import contextmanager

import pytest
from py4j.protocol import Py4JJavaError

from .graphs import ROOT

TARGET = ROOT / "clients/java/target"


def client_classpath():
    """The plain jar and its libraries, without Spark."""
    [jar] = TARGET.glob("spowergraph-*.jar")
    return f"{jar}{os.pathsep}{TARGET / 'dependency/*'}"


@contextmanager
def throws(kind, pattern):
    with pytest.raises(Py4JJavaError) as caught:
        yield
    error = caught.value.java_exception
    assert error.getClass().getSimpleName() == kind, str(caught.value)
    assert re.search(pattern, error.getMessage()), error.getMessage()


class Client:
    def __init__(self, gateway):
        self._gateway, self.java = gateway, gateway.jvm.spowergraph

    def open(self, pipeline, **properties):
        given = self._gateway.jvm.java.util.HashMap()
        given.update({"bootstrap.servers": pipeline.kafka} | properties)
        return self.java.Graph.open(pipeline.name, given)

    def latest(self, pipeline):
        return self.java.Flush.latest(self.open(pipeline))

    def list(self, items):
        text = "\n".join(map(str, items))
        lines = self._gateway.jvm.java.io.BufferedReader(
            self._gateway.jvm.java.io.StringReader(text)
        )
        return self._gateway.jvm.java.util.ArrayList(lines.lines().toList())

    def seconds(self, count):
        return self._gateway.jvm.java.time.Duration.ofSeconds(count)

    def edges(self, loader):
        reader, edges = loader.edges(), []
        try:
            while reader.next():
                edges.append((reader.src(), reader.dst()))
        finally:
            reader.close()
        return sorted(edges)

    def share(self, loader):
        """Return what `loaded.share_of` does for one machine."""
        vertices = loader.vertices(True).toArray()
        rows = {v.id(): (v.name() or "", v.master(), _numbers(v.replicas())) for v in vertices}
        return [self.edges(loader)], rows


def _numbers(java_list):
    return list(map(int, re.findall(r"\d+", java_list.toString())))

"""What only a scan of Kafka tells of one vertex: the name of its id, and its degrees."""

from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

import numpy as np

from spowergraph.ingest.kafka.graph import Graph

from ..consumers.edge_reader import EdgeReader
from ..consumers.vertex_reader import VertexReader
from ..messages.checkpoint import GraphCheckpoint


class Degrees(NamedTuple):
    in_degree: int
    out_degree: int


def find_name(graph: Graph, checkpoint: GraphCheckpoint, wanted: int) -> str | None:
    """Return None for a vertex that was only ever given as an id. Raises MissingLogError."""
    with VertexReader(graph) as reader:
        for names in reader.read_names_to(checkpoint):
            for row in np.flatnonzero(names.ids == wanted):
                return names.name_at(int(row))
    return None


def count_degrees(
    graph: Graph, checkpoint: GraphCheckpoint, wanted: int, replicas: Iterable[int]
) -> Degrees:
    """Count its placed edges, which are all on its replicas' machines. Raises MissingLogError."""
    machines = [machine for machine in replicas if machine < checkpoint.known_machines]
    into = out = 0
    if machines:
        with closing(EdgeReader.from_start(graph, machines)) as reader:
            for batch in reader.read_to(checkpoint):
                into += (batch.dst == wanted).sum() - (batch.removed_dst == wanted).sum()
                out += (batch.src == wanted).sum() - (batch.removed_src == wanted).sum()
    return Degrees(int(into), int(out))

"""Reading the vertices' degrees from a worker on this host."""

from contextlib import suppress

import numpy as np

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.partitioner.state.view import VERTEX
from spowergraph.partitioner.types import Counts

from ..messages.checkpoint import GraphCheckpoint
from .shared_memory import find_live, read_array

_SAMPLE = 200_000


def sample_degrees(graph: Graph, checkpoint: GraphCheckpoint) -> Counts | None:
    """Return in- plus out-degree of a fair sample of the vertices that have an edge.

    Return None unless one local shard holds the whole graph.
    """
    if len(checkpoint) == 1 and (prefix := find_live(graph, 0, checkpoint[0].epoch)):
        with suppress(FileNotFoundError, ValueError):  # An array has gone, or is being replaced.
            count = int(read_array(prefix, "ids_count", np.int64)[0])
            rows = read_array(prefix, "vertices", VERTEX)[:count]
            if len(rows) > _SAMPLE:
                rows = rows[np.random.default_rng(0).integers(len(rows), size=_SAMPLE)]
            degrees: Counts = rows["in_degree"].astype(np.int64) + rows["out_degree"]
            return degrees[degrees > 0]
    return None

"""Listing the vertices that a mutable graph has records of, such as the pages that were crawled."""

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.partitioner.mutable.sharing import ABSENT, RECORDED

from ..consumers.commit_watcher import latest_checkpoint
from ..consumers.vertex_reader import VertexReader


def recorded_names(graph: Graph) -> list[str]:
    """Return the names of those that were not deleted since, as far as workers have committed.

    It holds the names of one shard in memory. Raises MissingLogError if the log has been trimmed.
    """
    found: list[str] = []
    for shard, commit in enumerate(latest_checkpoint(graph)):
        names: dict[int, str] = {}
        recorded: dict[int, None] = {}
        with VertexReader(graph) as reader:
            for changes, named in reader.read_changes(shard, commit):
                names.update(named.items())
                ids, status = changes.status_ids, changes.status
                recorded |= dict.fromkeys(ids[status == RECORDED].tolist())
                for vertex in ids[status != RECORDED].tolist():
                    recorded.pop(vertex, None)
                for vertex in ids[status == ABSENT].tolist():
                    names.pop(vertex, None)
        found += (names[vertex] for vertex in recorded if vertex in names)
    return found

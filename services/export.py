"""Writing all machines, as of one commit, to an output folder."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from typing import Any

from spowergraph.ingest.graph import Graph
from spowergraph.ingest.ids import Names
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.quality import quality_of
from spowergraph.partitioner.replay import add_replicas
from spowergraph.partitioner.state import State

from .loader import EdgeReader
from .log.commit import Commit
from .log.vertex_reader import read_vertices
from .output.folder import OutputFolder


def export(
    graph: Graph, commit: Commit, folder: OutputFolder, on_edges: Callable[[int], None]
) -> dict[str, Any]:
    """Fill and finish `folder`, and return the summary that its manifest holds."""
    machines = graph.settings.machines
    with closing(EdgeReader(graph, range(machines))) as reader:
        for batch in reader.read_to(commit):
            folder.add_edges(batch.machine, batch.src, batch.dst)
            on_edges(len(batch))

    state = State(Options(machines))
    names: Names = {}
    for news in read_vertices(graph, 0, commit):
        add_replicas(state, news.replica_ids, news.replica_machines)
        state.add_vertices(news.unplaced_ids)
        names.update(news.names)
    folder.write_vertices(state, names)

    placed_vertices, replicas = int(state.totals["placed_vertices"]), int(state.totals["replicas"])
    summary = {
        "algorithm": graph.settings.options["algorithm"],
        "machines": machines,
        **asdict(quality_of(len(state.ids), placed_vertices, replicas, commit.loads)),
        "buffered_edges": commit.buffered_edges,
    }
    folder.finish(summary)
    return summary

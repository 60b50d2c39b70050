"""Writing all machines, as of one cut, to an output folder."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np

from spowergraph.ingest.graph import Graph
from spowergraph.ingest.ids import Names
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.replay import add_replicas
from spowergraph.partitioner.state import State

from .log.cut import Cut
from .log.edge_reader import EdgeReader
from .log.vertex_reader import gather_names, read_all_vertices
from .output.folder import OutputFolder


def export(
    graph: Graph, cut: Cut, folder: OutputFolder, on_edges: Callable[[int], None]
) -> dict[str, Any]:
    """Fill and finish `folder`, and return the summary that its manifest holds.

    Replicas are counted from the edges themselves, so the folder agrees with itself.
    """
    machines = graph.settings.machines
    state = State(Options(machines))
    with closing(EdgeReader.from_start(graph, range(machines))) as reader:
        for batch in reader.read_to(cut):
            folder.add_edges(batch.machine, batch.src, batch.dst)
            ends = np.concatenate([batch.src, batch.dst])
            add_replicas(state, ends, np.full(len(ends), batch.machine, np.uint16))
            on_edges(len(batch))
    state.loads[:] = cut.loads

    names: Names = {}
    for news, told_names in read_all_vertices(graph, cut):
        state.add_vertices(news.unplaced_ids)
        gather_names(names, told_names)
    summary = {
        "algorithm": graph.settings.options["algorithm"],
        "machines": machines,
        **asdict(state.quality()),
        "buffered_edges": cut.total("buffered_edges"),
    }
    folder.finish(state, names, summary)
    return summary

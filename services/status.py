"""A graph's state as last committed. It needs neither a worker nor Redis."""

from contextlib import closing
from dataclasses import asdict
from typing import Any

from spowergraph.ingest.graph import Graph
from spowergraph.partitioner.quality import quality_of

from .admin import count_workers
from .log.commits import latest_commit
from .log.output_reader import OutputReader


def read_status(graph: Graph) -> dict[str, Any]:
    commit, settings = latest_commit(graph, 0), graph.settings
    with closing(OutputReader(graph)) as reader:
        _, end = reader.bounds(graph.topics.records, 0)
    return {
        "graph": graph.topics.graph,
        "algorithm": settings.options["algorithm"],
        "machines": settings.machines,
        "shards": settings.shards,
        "workers": count_workers(graph),
        "lag_messages": max(end - commit.offset, 0),
        "records": commit.records,
        **asdict(
            quality_of(commit.vertices, commit.placed_vertices, commit.replicas, commit.loads)
        ),
        "buffered_edges": commit.buffered_edges,
        "peak_buffered_edges": commit.peak_buffered_edges,
        "rejected_records": commit.rejected_records,
        "dropped_duplicates": commit.dropped_duplicates,
        "loads": commit.loads,
    }

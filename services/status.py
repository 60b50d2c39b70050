"""A graph's state as last committed. It needs neither a worker nor Redis."""

import time
from contextlib import closing
from dataclasses import asdict
from typing import Any

from spowergraph.ingest.graph import Graph

from .admin import count_workers
from .log.cut import Cut, latest_cut
from .log.output_reader import OutputReader

_SUMS = "buffered_edges", "peak_buffered_edges", "rejected_records", "dropped_duplicates"


def read_status(graph: Graph, cut: Cut | None = None) -> dict[str, Any]:
    cut, settings = cut or latest_cut(graph), graph.settings
    with closing(OutputReader(graph)) as reader:
        ends = [reader.bounds(graph.topics.records, shard)[1] for shard in range(settings.shards)]
    waits = [time.time() - commit.buffered_since for commit in cut if commit.buffered_since]
    return {
        "graph": graph.topics.graph,
        "algorithm": settings.options["algorithm"],
        "machines": settings.machines,
        "shards": settings.shards,
        "workers": count_workers(graph),
        "lag_messages": sum(max(e - commit.offset, 0) for e, commit in zip(ends, cut, strict=True)),
        "records": cut.total("records"),
        **asdict(cut.quality()),
        **{counter: cut.total(counter) for counter in _SUMS},
        "oldest_buffered_seconds": int(max(waits, default=0)),
        "flushes": cut.flushes,
        "loads": cut.loads,
    }

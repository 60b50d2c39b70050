"""Learning a graph's size ahead of placing it, which `window` gains from.

The edges are counted and not estimated from the bytes: with a size that is too high, `window`
would end over its bound on imbalance.
"""

from collections.abc import Iterable
from typing import NamedTuple

from spowergraph.ingest.model.records import Records
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.state.state import State


class EdgeCount(NamedTuple):
    edges: int
    """Those that will be placed, and so without any duplicates that will be dropped."""
    batches: list[Records] | None
    """The whole graph, if it is no larger than the buffer. That spares a second reading."""


def count_edges(batches: Iterable[Records], options: Options) -> EdgeCount:
    seen = State(options) if options.duplicates == "drop" else None
    edges = rows = 0
    kept: list[Records] = []
    for records in batches:
        edges += len((seen.admit(records) if seen else records).targets)
        rows += max(len(records.targets), len(records))
        if rows <= options.max_buffer:
            kept.append(records)
        else:
            kept.clear()
    return EdgeCount(edges, kept if rows <= options.max_buffer else None)

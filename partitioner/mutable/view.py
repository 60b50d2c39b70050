"""A mutable graph as kernels see it, and the list of the vertices that a step has touched."""

from typing import NamedTuple

import numpy as np

from ..jit.bits import index
from ..jit.compile import inline
from ..state.view import View
from ..types import Array, Counts
from .lists import Pool, length_of

ADD, REPLACE, REMOVE, DELETE = range(4)
"""What a record does."""

HAS_RECORD, IS_OPEN, IS_REPLACING, IS_ALIVE = 1, 2, 4, 8
"""A vertex's flags, which snapshots store: a record has listed its edges since it was last deleted;
that record goes on; it replaces; at the end of the last step, the vertex was in the graph."""

IS_TOUCHED, HAS_REMOVALS, MAY_HAVE_LEFT, NEWLY_SHARED = 16, 32, 64, 128
"""Those that last for a step: it is in the list; some of its out-edges are REMOVED; it may have
lost a replica; it has become a boundary vertex."""
STEP_FLAGS = IS_TOUCHED | HAS_REMOVALS | MAY_HAVE_LEFT | NEWLY_SHARED

OWN_PART = np.dtype([("slot", "u4"), ("in_degree", "u4"), ("out_degree", "u4"), ("record", "u4")])
"""What this shard's records give a vertex."""

OTHERS_PART = np.dtype([("in_degree", "<u4"), ("records", "u1")])
"""What those of the other shards give it, as far as the state's own arrays do not show that."""

STORED_COUNTERS = "added", "removed", "unchanged", "missed"
COUNTERS = np.dtype(
    [
        (name, np.int64)
        for name in (
            *STORED_COUNTERS,  # edges that records listed, by what became of them
            "alive",  # vertices
            "boundary_alive",
            "marked",  # edges that are REMOVED
            "touched",  # rows of `MutableView.touched` in use
        )
    ]
)


class MutableView(NamedTuple):
    """Everything that a kernel reads and writes. Valid until an array grows."""

    base: View
    counters: Array  # one row of COUNTERS
    flags: Array
    out_edges: Pool
    replica_counts: Pool
    others: Array  # OTHERS_PART; unused with one shard
    touched: Array  # OWN_PART, as it was before the step
    work: Counts


@inline
def touch(view: MutableView, vertex: int, flags: int) -> None:
    """Have the end of the step look at a vertex. Call it before its degrees or record change."""
    if not view.flags[index(vertex)] & IS_TOUCHED:
        describe(view, vertex, view.touched, view.counters[0].touched)
        view.counters[0].touched += 1
    view.flags[index(vertex)] |= IS_TOUCHED | flags


@inline
def describe(view: MutableView, vertex: int, parts: Array, row: int) -> None:
    part = parts[index(row)]
    part.slot, part.record = vertex, view.flags[vertex] & HAS_RECORD
    part.in_degree = view.base.vertices[vertex].in_degree
    part.out_degree = length_of(view.out_edges, vertex)
    if view.base.rules.is_shard:
        part.in_degree -= view.others[vertex].in_degree


@inline
def is_shared(view: MutableView, vertex: int) -> bool:
    return view.base.rules.is_shard and bool(view.base.is_boundary[index(vertex)])

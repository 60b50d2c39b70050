"""What shards send each other. It steers the placing, and no edge's fate depends on it.

An *interior* vertex is known to one shard. A *boundary* vertex is known to all, which send each
other its new replicas and the increments of its degrees. It never becomes interior again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .algorithms import degree_io
from .jit.bits import count_bits, index
from .jit.compile import kernel
from .state.replica_sets import list_replicas, tally
from .state.state import State
from .state.updates import add_replica
from .state.view import MAX_DEGREE, Batch, View
from .types import Array, Counts, Flags, Ids, Machines, Slots

_MANY_EDGES = 1 << 17


class VertexUpdates(NamedTuple):
    """What has changed for some vertices."""

    replica_ids: Ids = np.empty(0, np.int64)
    replica_machines: Machines = np.empty(0, np.uint16)
    new_ids: Ids = np.empty(0, np.int64)
    """For loaders, new vertices without a replica. For shards, new boundary vertices."""
    in_ids: Ids = np.empty(0, np.int64)
    in_added: Array = np.empty(0, np.uint32)
    out_ids: Ids = np.empty(0, np.int64)
    """The vertices whose records arrived."""
    out_added: Array = np.empty(0, np.uint32)

    def ids(self) -> tuple[Ids, Ids, Ids, Ids]:
        return self.replica_ids, self.new_ids, self.in_ids, self.out_ids


class VertexCounts(NamedTuple):
    """What a set of vertices adds to a graph's quality."""

    vertices: int
    placed_vertices: int
    replicas: int


class _Found(NamedTuple):
    """A row for each edge that leads to a boundary vertex, and for each record of one."""

    targets: Slots
    sources: Slots
    links: Array


def mark_boundary(state: State, slots: Slots) -> Slots:
    """Make these boundary vertices, and return those that were not, each once."""
    marked = np.empty_like(slots)
    return marked[: _mark_boundary(state.whole_view(), slots, marked)]


def interior_counts(state: State) -> VertexCounts:
    totals = state.totals
    return VertexCounts(
        state.interior_count,
        int(totals["placed_vertices"] - totals["boundary_placed_vertices"]),
        int(totals["replicas"] - totals["boundary_replicas"]),
    )


def interior_loads(state: State) -> Counts:
    """Return each machine's replicas of interior vertices."""
    return state.replica_loads - state.boundary_loads


def added_degrees(state: State, batches: Sequence[Batch]) -> tuple[VertexUpdates, float]:
    """Sum what `batches` add to boundary vertices, and return the share of edges leading to one.

    Past _MANY_EDGES such edges, increments of 1 are left out: they are the most and matter least.
    """
    edges = sum(len(batch.targets) for batch in batches)
    records = sum(len(batch.vertices) for batch in batches)
    found = _Found(*(np.empty(rows + 1, np.uint32) for rows in (edges, records, records)))
    linked = arrived = 0
    for batch in batches:
        linked, arrived = _find_boundary(batch, state.is_boundary.data, found, linked, arrived)
    targets, in_added = np.empty((2, linked + 1), np.uint32)
    least = 2 if linked > _MANY_EDGES else 1
    listed = _count(found.targets[:linked], least, state.scratch(), targets, in_added)
    updates = VertexUpdates(
        in_ids=state.ids.keys.take(targets[:listed]),
        in_added=in_added[:listed],
        out_ids=state.ids.keys.take(found.sources[:arrived]),
        out_added=found.links[:arrived],
    )
    return updates, (linked + 1) / (edges + 1)


def apply_updates(state: State, updates: VertexUpdates) -> VertexUpdates:
    """Apply another shard's updates, and place the edges that waited for its vertices.

    Return the reply: all that was known here of those of its vertices that were interior.
    """
    known, columns = len(state.ids), updates.ids()
    slots = state.add_vertices(np.concatenate(columns))
    marked = mark_boundary(state, slots)
    reply = _all_about(state, marked[marked < known])
    placed, _, targets, sources = np.split(slots, np.cumsum(list(map(len, columns[:-1]))))
    _apply(state.view(), updates, placed, targets, sources)
    release_arrived(state, sources)
    return reply


def release_arrived(state: State, vertices: Slots) -> None:
    """Place the edges that waited for vertices which have arrived on another shard."""
    if state.options.algorithm == "degree-io" and state.totals["buffered"]:
        state.reserve_output(0)
        degree_io.release_arrived(state.view(), vertices)


def _all_about(state: State, slots: Slots) -> VertexUpdates:
    ids, vertices = state.ids.keys.take(slots), state.vertices.data.take(slots)
    lists = list_replicas(ids, state.replicas.data.take(slots, axis=0), state.options.machines)
    linked, arrived = vertices["in_degree"] > 0, vertices["arrived"] | vertices["unfinished"]
    return VertexUpdates(
        replica_ids=ids.repeat(np.diff(lists.offsets)),
        replica_machines=lists.machines,
        in_ids=ids[linked],
        in_added=vertices["in_degree"][linked],
        out_ids=ids[arrived],
        out_added=vertices["out_degree"][arrived],
    )


@kernel
def _mark_boundary(view: View, slots: Slots, marked: Slots) -> int:
    totals, count = view.totals[0], 0
    for slot in slots:
        if not view.is_boundary[slot]:
            view.is_boundary[slot] = True
            replicas = count_bits(view.replicas, slot)
            totals.boundary_placed_vertices += replicas > 0
            totals.boundary_replicas += replicas
            tally(view.replicas, slot, view.boundary_loads, 1)
            marked[count] = slot
            count += 1
    totals.boundary_vertices += count
    return count


@kernel
def _find_boundary(
    batch: Batch, is_boundary: Flags, found: _Found, linked: int, arrived: int
) -> tuple[int, int]:
    """Add to the rows of `found` that are in use, and return their new numbers."""
    for edge in range(len(batch.targets)):
        found.targets[index(linked)] = batch.targets[edge]
        linked += is_boundary[batch.targets[edge]]
    for record in range(len(batch.vertices)):
        if is_boundary[batch.vertices[record]]:
            found.sources[arrived] = batch.vertices[record]
            found.links[arrived] = batch.offsets[record + 1] - batch.offsets[record]
            arrived += 1
    return linked, arrived


@kernel
def _count(slots: Slots, least: int, counts: Slots, listed: Slots, added: Array) -> int:
    found = 0
    for i in range(len(slots)):
        counts[slots[i]] += 1
    for i in range(len(slots)):
        listed[index(found)], added[index(found)] = slots[i], counts[slots[i]]
        found += counts[slots[i]] >= least
        counts[slots[i]] = 0
    return found


@kernel
def _apply(
    view: View, updates: VertexUpdates, placed: Slots, targets: Slots, sources: Slots
) -> None:
    for i in range(len(placed)):
        add_replica(view, placed[i], updates.replica_machines[i])
    for i in range(len(targets)):
        vertex = view.vertices[targets[i]]
        vertex.in_degree = min(vertex.in_degree + updates.in_added[i], MAX_DEGREE)
    for i in range(len(sources)):
        vertex = view.vertices[sources[i]]
        vertex.out_degree = min(vertex.out_degree + updates.out_added[i], MAX_DEGREE)
        vertex.arrived = True

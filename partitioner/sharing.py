"""What shards tell each other. It steers the placing, and no edge's fate depends on it.

A vertex is *private* to one shard, or *shared*: known to all, which tell each other its replicas
and degrees. It never becomes private again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .algorithms import degree_io
from .bits import count_bits, index
from .compile import kernel
from .layout import MAX_DEGREE, Batch, View
from .replica_sets import list_replicas
from .state import State
from .types import Array, Flags, Ids, Machines, Slots
from .updates import add_replica

_MANY_EDGES = 1 << 17


class News(NamedTuple):
    """What has changed for some vertices."""

    replica_ids: Ids = np.empty(0, np.int64)
    replica_machines: Machines = np.empty(0, np.uint16)
    unplaced_ids: Ids = np.empty(0, np.int64)
    """New vertices that have no replica yet."""
    in_ids: Ids = np.empty(0, np.int64)
    in_added: Array = np.empty(0, np.uint32)
    out_ids: Ids = np.empty(0, np.int64)
    """The vertices whose records arrived."""
    out_added: Array = np.empty(0, np.uint32)

    def ids(self) -> tuple[Ids, Ids, Ids, Ids]:
        return self.replica_ids, self.unplaced_ids, self.in_ids, self.out_ids


class Census(NamedTuple):
    """What a set of vertices adds to a graph's quality."""

    vertices: int
    placed_vertices: int
    replicas: int


class _Found(NamedTuple):
    """A row for each edge that leads to a shared vertex, and for each record of one."""

    targets: Slots
    sources: Slots
    links: Array


def share(state: State, slots: Slots) -> Slots:
    """Mark vertices as shared, and return those that were not, each once."""
    marked = np.empty_like(slots)
    return marked[: _share(state.view(), slots, marked)]


def private_census(state: State) -> Census:
    totals = state.totals
    return Census(
        len(state.ids) - int(totals["shared_vertices"]),
        int(totals["placed_vertices"] - totals["shared_placed_vertices"]),
        int(totals["replicas"] - totals["shared_replicas"]),
    )


def added_degrees(state: State, batches: Sequence[Batch]) -> tuple[News, float]:
    """Sum up what `batches` add to shared vertices, and return the share of edges leading to one.

    Among many, a lone in-edge goes untold.
    """
    edges = sum(len(batch.targets) for batch in batches)
    records = sum(len(batch.vertices) for batch in batches)
    found = _Found(*(np.empty(rows + 1, np.uint32) for rows in (edges, records, records)))
    linked = arrived = 0
    for batch in batches:
        linked, arrived = _find_shared(batch, state.shared.data, found, linked, arrived)
    targets, in_added = np.empty((2, linked + 1), np.uint32)
    least = 2 if linked > _MANY_EDGES else 1
    told = _count(found.targets[:linked], least, state.scratch(), targets, in_added)
    news = News(
        in_ids=state.ids.keys.take(targets[:told]),
        in_added=in_added[:told],
        out_ids=state.ids.keys.take(found.sources[:arrived]),
        out_added=found.links[:arrived],
    )
    return news, (linked + 1) / (edges + 1)


def hear(state: State, news: News) -> News:
    """Fold in another shard's news, and place the edges that waited for its vertices.

    Return the answer: all that was known here of those of its vertices that were private.
    """
    known, columns = len(state.ids), news.ids()
    slots = state.add_vertices(np.concatenate(columns))
    marked = share(state, slots)
    answer = _all_about(state, marked[marked < known])
    placed, _, targets, sources = np.split(slots, np.cumsum(list(map(len, columns[:-1]))))
    _fold_in(state.view(), news, placed, targets, sources)
    if state.options.algorithm == "degree-io" and state.totals["buffered"]:
        state.reserve_output(0)
        degree_io.release_arrived(state.view(), sources)
    return answer


def _all_about(state: State, slots: Slots) -> News:
    ids, vertices = state.ids.keys.take(slots), state.vertices.data.take(slots)
    lists = list_replicas(ids, state.replicas.data.take(slots, axis=0), state.options.machines)
    linked, arrived = vertices["in_degree"] > 0, vertices["arrived"] | vertices["unfinished"]
    return News(
        replica_ids=ids.repeat(np.diff(lists.offsets)),
        replica_machines=lists.machines,
        in_ids=ids[linked],
        in_added=vertices["in_degree"][linked],
        out_ids=ids[arrived],
        out_added=vertices["out_degree"][arrived],
    )


@kernel
def _share(view: View, slots: Slots, marked: Slots) -> int:
    totals, count = view.totals[0], 0
    for slot in slots:
        if not view.shared[slot]:
            view.shared[slot] = True
            replicas = count_bits(view.replicas, slot)
            totals.shared_placed_vertices += replicas > 0
            totals.shared_replicas += replicas
            marked[count] = slot
            count += 1
    totals.shared_vertices += count
    return count


@kernel
def _find_shared(
    batch: Batch, shared: Flags, found: _Found, linked: int, arrived: int
) -> tuple[int, int]:
    """Add to the rows of `found` that are in use, and return their new numbers."""
    for edge in range(len(batch.targets)):
        found.targets[index(linked)] = batch.targets[edge]
        linked += shared[batch.targets[edge]]
    for record in range(len(batch.vertices)):
        if shared[batch.vertices[record]]:
            found.sources[arrived] = batch.vertices[record]
            found.links[arrived] = batch.offsets[record + 1] - batch.offsets[record]
            arrived += 1
    return linked, arrived


@kernel
def _count(slots: Slots, least: int, counts: Slots, told: Slots, added: Array) -> int:
    found = 0
    for i in range(len(slots)):
        counts[slots[i]] += 1
    for i in range(len(slots)):
        told[index(found)], added[index(found)] = slots[i], counts[slots[i]]
        found += counts[slots[i]] >= least
        counts[slots[i]] = 0
    return found


@kernel
def _fold_in(view: View, news: News, placed: Slots, targets: Slots, sources: Slots) -> None:
    for i in range(len(placed)):
        add_replica(view, placed[i], news.replica_machines[i])
    for i in range(len(targets)):
        vertex = view.vertices[targets[i]]
        vertex.in_degree = min(vertex.in_degree + news.in_added[i], MAX_DEGREE)
    for i in range(len(sources)):
        vertex = view.vertices[sources[i]]
        vertex.out_degree = min(vertex.out_degree + news.out_added[i], MAX_DEGREE)
        vertex.arrived = True

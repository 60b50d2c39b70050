"""Rebuilding state from what was seen and what was placed, without deciding anything again."""

from collections.abc import Iterable

import numpy as np

from ..jit.compile import kernel
from ..state.state import State, edge_keys, sources
from ..state.updates import add_load, add_replica, see_edge, see_record
from ..state.view import Batch, View
from ..types import Ids, Machines, RecordColumns, Slots, Times
from ..validation import checked
from .unplaced import UnplacedEdges


class Replay:
    """A rebuilding of a state from records and assignments. Its buffer starts empty.

    Give it each record before the assignments of its edges. The edges that are seen and never
    assigned become the buffer at `finish`.
    """

    def __init__(self, state: State) -> None:
        self.state = state
        self._unplaced = UnplacedEdges()

    @property
    def surplus(self) -> int:
        """Assignments that matched no edge: repeated, or never in the input. Exact at `finish`."""
        return self._unplaced.misses

    def hold(self, src: Slots, dst: Slots, since: Times) -> None:
        """Take in edges that the degrees already count, such as a snapshot's buffer."""
        self._unplaced.append(edge_keys(src, dst), since)

    def see(self, records: RecordColumns, times: Times) -> None:
        """Count in records, each with the time at which it was first seen."""
        batch = see(self.state, records)
        self.hold(sources(batch), batch.targets, np.repeat(times, np.diff(batch.offsets)))

    def assign(self, src: Ids, dst: Ids, machines: Machines) -> None:
        """Apply assignments, and strike each from the unplaced edges, the oldest copy first."""
        src_slots, dst_slots = self.state.add_vertices(src), self.state.add_vertices(dst)
        _assign(self.state.view(), src_slots, dst_slots, machines)
        self._unplaced.strike(edge_keys(src_slots, dst_slots))

    def remove(self, src: Ids, dst: Ids, machines: Machines) -> None:
        """No edge of an append-only graph is ever removed, so these match none."""
        self._unplaced.misses += len(src)

    def finish(self) -> None:
        keys, since = self._unplaced.remaining()
        self.state.refill_buffer((keys >> 32).astype(np.uint32), keys.astype(np.uint32), since)


def see(state: State, records: RecordColumns) -> Batch:
    """Count records in the degrees, and place nothing."""
    batch = state.admit(checked(records))
    count_degrees(state.view(), batch)
    return batch


def learn_in_degrees(state: State, batches: Iterable[RecordColumns]) -> None:
    """Give a new state the final in-degrees of the graph that it is about to place."""
    counted = State(state.options)
    for records in batches:
        see(counted, records)
    slots = state.add_vertices(counted.ids.keys)
    state.vertices.data["in_degree"][slots] = counted.vertices.data["in_degree"][slots]
    state.rules = state.rules._replace(in_degrees_known=True)


def add_replicas(state: State, ids: Ids, machines: Machines) -> None:
    """Note that each of `ids` has a replica on the machine beside it."""
    slots = state.add_vertices(ids)
    _add_replicas(state.view(), slots, machines)


@kernel
def count_degrees(view: View, batch: Batch) -> None:
    for record in range(len(batch.vertices)):
        see_record(view, batch, record)
    for edge in range(len(batch.targets)):
        see_edge(view, batch.targets[edge])


@kernel
def _assign(view: View, src: Slots, dst: Slots, machines: Machines) -> None:
    for i in range(len(src)):
        add_replica(view, src[i], machines[i])
        add_replica(view, dst[i], machines[i])
        add_load(view, machines[i])


@kernel
def _add_replicas(view: View, vertices: Slots, machines: Machines) -> None:
    for i in range(len(vertices)):
        add_replica(view, vertices[i], machines[i])

"""Placed edges in the order in which they are written out: machine by machine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .jit.bits import index
from .jit.compile import kernel
from .state.state import State
from .types import Array, Counts, Ids, Machines, Slots


class EdgesByMachine(NamedTuple):
    """Placed edges, sorted by machine.

    Machine k gets the rows from `offsets[k]` to `offsets[k + 1]`, in the order of deciding.

    It stays valid while its state goes on, even on another thread: ids are never overwritten.
    """

    ids: Ids
    src: Slots
    dst: Slots
    offsets: Counts
    replica_slots: Slots
    replica_machines: Machines
    """With `replica_slots`, the replicas that these edges created, or that went with them."""

    def by_machine(self, most: int = 1 << 18) -> Iterator[tuple[int, Ids, Ids]]:
        """Yield `(machine, src, dst)` for each machine that got edges, up to `most` at a time."""
        offsets = self.offsets.tolist()
        for machine in np.flatnonzero(np.diff(self.offsets)).tolist():
            for start in range(offsets[machine], offsets[machine + 1], most):
                rows = slice(start, min(start + most, offsets[machine + 1]))
                yield machine, self.ids_of(self.src[rows]), self.ids_of(self.dst[rows])

    def ids_of(self, slots: Slots) -> Ids:
        found = np.empty(len(slots), np.int64)
        _look_up(self.ids, slots, found)
        return found


def take_by_machine(state: State) -> EdgesByMachine:
    """Return all that was placed since the last call."""
    return sort_by_machine(state, state.take_output())


def sort_by_machine(state: State, output: Array) -> EdgesByMachine:
    offsets = np.zeros(len(state.loads) + 1, np.int64)
    replicas = _count(output, offsets[1:])
    edges_by_machine = EdgesByMachine(
        state.ids.keys,
        np.empty(len(output), np.uint32),
        np.empty(len(output), np.uint32),
        offsets.cumsum(),
        np.empty(replicas, np.uint32),
        np.empty(replicas, np.uint16),
    )
    _fill(edges_by_machine, output, edges_by_machine.offsets.copy())
    return edges_by_machine


@kernel
def _count(output: Array, edges: Counts) -> int:
    """Count the edges of each machine, and return the new replicas."""
    replicas = 0
    for i in range(len(output)):
        edges[output[i].machine] += 1
        replicas += output[i].new_src + output[i].new_dst
    return replicas


@kernel
def _fill(edges_by_machine: EdgesByMachine, output: Array, next_rows: Counts) -> None:
    replica = 0
    for i in range(len(output)):
        edge = output[i]
        row = index(next_rows[edge.machine])
        next_rows[edge.machine] += 1
        edges_by_machine.src[row], edges_by_machine.dst[row] = edge.src, edge.dst
        for vertex, is_new in (edge.src, edge.new_src), (edge.dst, edge.new_dst):
            if is_new:
                edges_by_machine.replica_slots[index(replica)] = vertex
                edges_by_machine.replica_machines[index(replica)] = edge.machine
                replica += 1


@kernel
def _look_up(ids: Ids, slots: Slots, found: Ids) -> None:
    for i in range(len(slots)):
        found[i] = ids[slots[i]]

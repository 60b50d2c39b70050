"""Settled edges in the order in which they are written out: machine by machine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .bits import index
from .compile import kernel
from .state import State
from .types import Array, Counts, Ids, Machines, Slots


class Shipment(NamedTuple):
    """Machine k gets the rows from `offsets[k]` to `offsets[k + 1]`, in the order of deciding."""

    src: Ids
    dst: Ids
    offsets: Counts
    replica_slots: Slots
    replica_machines: Machines
    """With `replica_slots`, the replicas that these edges created."""

    def by_machine(self) -> Iterator[tuple[int, Ids, Ids]]:
        """Yield `(machine, src, dst)` for each machine that got an edge."""
        for machine in np.flatnonzero(np.diff(self.offsets)).tolist():
            rows = slice(self.offsets[machine], self.offsets[machine + 1])
            yield machine, self.src[rows], self.dst[rows]


def take_shipment(state: State) -> Shipment:
    """Return all that was settled since the last call. It shares no memory with the state."""
    output = state.take_output()
    offsets = np.zeros(state.options.machines + 1, np.int64)
    replicas = _count(output, offsets[1:])
    shipment = Shipment(
        np.empty(len(output), np.int64),
        np.empty(len(output), np.int64),
        offsets.cumsum(),
        np.empty(replicas, np.uint32),
        np.empty(replicas, np.uint16),
    )
    _fill(shipment, output, state.ids.keys, shipment.offsets.copy())
    return shipment


@kernel
def _count(output: Array, edges: Counts) -> int:
    """Count the edges of each machine, and return the new replicas."""
    replicas = 0
    for i in range(len(output)):
        edges[output[i].machine] += 1
        replicas += output[i].new_src + output[i].new_dst
    return replicas


@kernel
def _fill(shipment: Shipment, output: Array, ids: Ids, next_rows: Counts) -> None:
    replica = 0
    for i in range(len(output)):
        edge = output[i]
        row = index(next_rows[edge.machine])
        next_rows[edge.machine] += 1
        shipment.src[row], shipment.dst[row] = ids[edge.src], ids[edge.dst]
        for vertex, is_new in (edge.src, edge.new_src), (edge.dst, edge.new_dst):
            if is_new:
                shipment.replica_slots[index(replica)] = vertex
                shipment.replica_machines[index(replica)] = edge.machine
                replica += 1

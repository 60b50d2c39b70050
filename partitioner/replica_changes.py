"""Finding the machines that must learn of a change in a vertex's replicas.

A machine knows from its own edges which vertices it holds. So it needs a vertex's replica set only
if another machine holds the vertex too, or if it is the master of a vertex without replicas.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .jit.bits import count_bits, index, lowest_machine, mix
from .jit.compile import inline, kernel
from .state.state import State
from .state.view import IS_REPORTED, WAS_UNPLACED, View
from .types import BitSets, Ids, Machines, Slots


class ReplicaSets(NamedTuple):
    """The machines that hold each of some vertices, as far as one of them is to know."""

    machine: int
    ids: Ids
    sets: BitSets


class ReplicaChanges:
    """A search of a state for unreported replica sets, which goes on where it last stopped.

    Of the boundary vertices, which all shards know, each shard reports a share.
    """

    def __init__(self, state: State, shard: int = 0, shards: int = 1) -> None:
        self._state, self._share = state, (shard, shards)
        self._slot = self._numbering = 0
        self._reported = self._searching = 0

    @property
    def unreported(self) -> int:
        """The changes of vertices and replicas since the last whole search began."""
        return self._size() - self._reported

    def take(self, most: int) -> list[ReplicaSets]:
        """Return about `most` sets at the most, and count them as reported."""
        state = self._state
        if self._numbering != state.totals["renumberings"]:
            self._slot, self._numbering = 0, state.totals["renumberings"]
        if not self._slot:
            self._searching = self._size()
        room = most + len(state.loads) + 1
        slots, machines = np.empty(room, np.uint32), np.empty(room, np.uint16)
        rows, self._slot = _search(state.view(), self._slot, *self._share, most, slots, machines)
        if self._slot == len(state.ids):
            self._slot, self._reported = 0, self._searching
        return list(self._by_machine(slots[:rows], machines[:rows]))

    def _by_machine(self, slots: Slots, machines: Machines) -> Iterator[ReplicaSets]:
        state, counts = self._state, np.bincount(machines)
        parts = np.split(slots[np.argsort(machines, kind="stable")], counts.cumsum())
        for machine in np.flatnonzero(counts).tolist():
            rows = parts[machine]
            yield ReplicaSets(machine, state.ids.keys.take(rows), state.replicas.data.take(rows, 0))

    def _size(self) -> int:
        totals = self._state.totals
        return len(self._state.ids) + int(totals["replicas"] + totals["revisions"])


def assume_crash(state: State) -> None:
    """A vertex that a recovered state has yet to report may have been reported as unplaced."""
    flags = state.reported.data[: len(state.ids)]
    flags[flags < IS_REPORTED] = WAS_UNPLACED


@kernel
def _search(
    view: View, first: int, shard: int, shards: int, most: int, slots: Slots, machines: Machines
) -> tuple[int, int]:
    """Fill rows of a vertex and a machine to send it to. Return their number, and the next slot."""
    rows = 0
    for slot in range(first, len(view.ids)):
        flags = view.reported[index(slot)]
        if flags & IS_REPORTED:
            continue
        if rows >= most:
            return rows, slot
        replicas, scrambled = count_bits(view.replicas, slot), mix(view.ids[slot])
        is_ours = reports(view, slot, shard, shards)
        if is_ours and replicas > 1:
            rows = _add_holders(view, slot, slots, machines, rows)
        is_unplaced = is_ours and not replicas
        if is_unplaced or (replicas > 0 and flags == WAS_UNPLACED):
            slots[rows], machines[rows] = slot, scrambled % view.rules.machines
            rows += 1
        stays_unplaced = not replicas and flags == WAS_UNPLACED
        view.reported[slot] = IS_REPORTED | WAS_UNPLACED * (is_unplaced or stays_unplaced)
    return rows, len(view.ids)


@inline
def reports(view: View, slot: int, shard: int, shards: int) -> bool:
    """Whether it is for this shard to report a vertex."""
    return shards == 1 or not view.is_boundary[slot] or mix(view.ids[slot]) % shards == shard


@inline
def _add_holders(view: View, slot: int, slots: Slots, machines: Machines, rows: int) -> int:
    for word_number in range(view.replicas.shape[1]):
        word = view.replicas[slot, word_number]
        while word:
            slots[rows], machines[rows] = slot, lowest_machine(word_number, word)
            word &= word - 1
            rows += 1
    return rows

"""Reading replica bit sets: which machines hold a vertex, and which of them is its master."""

from typing import NamedTuple

import numpy as np

from ..jit.bits import index, lowest_machine, mix
from ..jit.compile import inline, kernel
from ..types import BitSets, Counts, Ids, Machines


class ReplicaLists(NamedTuple):
    """The replicas and the master of some vertices.

    Vertex `ids[i]` is on `machines[offsets[i]:offsets[i + 1]]`, in rising order.
    """

    ids: Ids
    masters: Machines
    offsets: Counts
    machines: Machines


def list_replicas(ids: Ids, sets: BitSets, machine_count: int) -> ReplicaLists:
    """Spell out the bit set of each vertex, and choose its master.

    The master is the replica with the lowest `mix(mix(id) + machine)`, so a new replica either
    takes over or changes nothing. A vertex without replicas gets `mix(id) % p`.
    """
    offsets = np.zeros(len(ids) + 1, np.int64)
    np.cumsum(np.bitwise_count(sets.view(np.uint64)).sum(axis=1, dtype=np.int64), out=offsets[1:])
    masters, machines = np.empty(len(ids), np.uint16), np.empty(offsets[-1], np.uint16)
    lists = ReplicaLists(ids, masters, offsets, machines)
    _fill(lists, sets, machine_count)
    return lists


def sets_of(lists: ReplicaLists, machine_count: int) -> BitSets:
    """The reverse of `list_replicas`."""
    sets = np.zeros((len(lists.ids), (machine_count + 63) // 64), np.int64)
    rows = np.repeat(np.arange(len(sets)), np.diff(lists.offsets))
    machines = lists.machines.astype(np.int64)
    np.bitwise_or.at(sets, (rows, machines >> 6), 1 << (machines & 63))
    return sets


def machines_below(machines: int, words: int) -> BitSets:
    """Return the words of the set that has every machine under `machines`."""
    return np.packbits(np.arange(64 * words) < machines, bitorder="little").view("<i8")


def count_by_machine(sets: BitSets, machines: int) -> Counts:
    """Return how many of the sets have each machine."""
    counts = np.zeros(64 * sets.shape[1], np.int64)
    _count_by_machine(sets, counts)
    return counts[:machines]


@inline
def tally(sets: BitSets, row: int, counts: Counts, amount: int) -> None:
    """Add `amount` to the count of each machine in one set."""
    for word_number in range(sets.shape[1]):
        word = sets[index(row), word_number]
        while word:
            counts[index(lowest_machine(word_number, word))] += amount
            word &= word - 1


@kernel
def _count_by_machine(sets: BitSets, counts: Counts) -> None:
    for row in range(len(sets)):
        tally(sets, row, counts, 1)


@kernel
def _fill(lists: ReplicaLists, sets: BitSets, machine_count: int) -> None:
    filled = 0
    for row in range(len(lists.ids)):
        vertex_hash = mix(lists.ids[row])
        master, lowest = vertex_hash % machine_count, 2**63 - 1
        for word_number in range(sets.shape[1]):
            word = sets[row, word_number]
            while word:
                machine = lowest_machine(word_number, word)
                word &= word - 1
                lists.machines[filled] = machine
                filled += 1
                rank = mix(vertex_hash + machine)
                if rank < lowest:
                    master, lowest = machine, rank
        lists.masters[row] = master

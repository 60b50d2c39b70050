"""On which machines each vertex is, and how many of its groups are on each.

A vertex has room for no more counts than it has groups and fixed replicas, so they take memory in
proportion to the edges, and not to the vertices times p.
"""

from typing import NamedTuple

import numpy as np

from ..jit.bits import count_bits, exclude, holds, include, index, lowest_machine, rank
from ..jit.compile import inline, kernel
from ..types import Array, BitSets, Counts, Slots
from .groups import Groups

UNPLACED = -1
_FIXED = 3
"""The count that a fixed replica starts with. Being low, it lets shards leave one by turns."""


class PinCounts(NamedTuple):
    """Vertex v's counts are in `counts` from `starts[v]`, one for each machine of `sets[v]`."""

    sets: BitSets
    starts: Counts
    counts: Slots


def count_pins(fixed: BitSets, memberships: Slots, groups: Groups, machines: Array) -> PinCounts:
    """Count the groups, which `machines` places, and the `fixed` replicas."""
    sets, starts = replica_sets(fixed, groups, machines), np.empty(len(fixed), np.int64)
    pins = PinCounts(sets, starts, np.zeros(_lay_out(fixed, memberships, starts), np.uint32))
    _fill(pins, fixed, groups, machines)
    return pins


def replica_sets(fixed: BitSets, groups: Groups, machines: Array) -> BitSets:
    sets = fixed.copy()
    _include_groups(sets, groups, machines)
    return sets


def set_sizes(sets: BitSets) -> Counts:
    sizes: Counts = np.bitwise_count(sets.view(np.uint64)).sum(axis=1, dtype=np.int64)
    return sizes


@inline
def pins_on(pins: PinCounts, vertex: int, machine: int) -> int:
    if not holds(pins.sets, vertex, machine):
        return 0
    return int(pins.counts[index(_position(pins, vertex, machine))])


@inline
def enter(pins: PinCounts, vertex: int, machine: int) -> bool:
    """Count one more group, and return whether that makes a replica."""
    at = _position(pins, vertex, machine)
    if holds(pins.sets, vertex, machine):
        pins.counts[index(at)] += 1
        return False
    for i in range(pins.starts[vertex] + count_bits(pins.sets, vertex), at, -1):
        pins.counts[index(i)] = pins.counts[index(i - 1)]
    pins.counts[index(at)] = 1
    include(pins.sets, vertex, machine)
    return True


@inline
def leave(pins: PinCounts, vertex: int, machine: int) -> bool:
    """Count one group less, and return whether a replica has gone."""
    at = _position(pins, vertex, machine)
    pins.counts[index(at)] -= 1
    if pins.counts[index(at)]:
        return False
    exclude(pins.sets, vertex, machine)
    for i in range(at, pins.starts[vertex] + count_bits(pins.sets, vertex)):
        pins.counts[index(i)] = pins.counts[index(i + 1)]
    return True


@inline
def _position(pins: PinCounts, vertex: int, machine: int) -> int:
    return int(pins.starts[index(vertex)]) + rank(pins.sets, vertex, machine)


@kernel
def _lay_out(fixed: BitSets, memberships: Slots, starts: Counts) -> int:
    room = 0
    for vertex in range(len(starts)):
        starts[vertex] = room
        room += min(count_bits(fixed, vertex) + memberships[vertex], 64 * fixed.shape[1])
    return room


@kernel
def _include_groups(sets: BitSets, groups: Groups, machines: Array) -> None:
    for group in range(len(machines)):
        if machines[group] != UNPLACED:
            for i in range(groups.offsets[group], groups.offsets[group + 1]):
                include(sets, groups.members[index(i)], machines[group])


@kernel
def _fill(pins: PinCounts, fixed: BitSets, groups: Groups, machines: Array) -> None:
    for vertex in range(len(fixed)):
        for word_number in range(fixed.shape[1]):
            word = fixed[vertex, word_number]
            while word:
                at = _position(pins, vertex, lowest_machine(word_number, word))
                pins.counts[index(at)] = _FIXED
                word &= word - 1
    for group in range(len(machines)):
        if machines[group] != UNPLACED:
            for i in range(groups.offsets[group], groups.offsets[group + 1]):
                pins.counts[index(_position(pins, groups.members[index(i)], machines[group]))] += 1

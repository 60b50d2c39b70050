"""On which machines each of a window's vertices is, and for how many reasons.

A vertex has room for no more machines than it has groups and earlier replicas, so memory follows
the window and not the window times p.
"""

from typing import NamedTuple

import numpy as np

from ...bits import index, lowest_machine
from ...compile import inline, kernel
from ...types import Array, BitSets, Slots
from .groups import Groups

UNPLACED = -1

_SPAN = np.dtype([("start", "u4"), ("end", "u4")])
_ENTRY = np.dtype([("machine", "u4"), ("uses", "u4")])


class Presence(NamedTuple):
    """Vertex v's entries are `entries[spans[v].start:spans[v].end]`, in no order.

    An earlier replica counts as one use, which nothing takes away.
    """

    spans: Array
    entries: Array


def presence_of(earlier: BitSets, room: Slots, groups: Groups, machines: Array) -> Presence:
    """`room` bounds each vertex's entries, and `machines` says where each group is."""
    spans = np.empty(len(room), _SPAN)
    presence = Presence(spans, np.empty(room.sum(dtype=np.int64), _ENTRY))
    _fill(presence, earlier, room, groups, machines)
    return presence


@inline
def enter(presence: Presence, vertex: int, machine: int) -> None:
    span = presence.spans[vertex]
    for i in range(span.start, span.end):
        if presence.entries[i].machine == machine:
            presence.entries[i].uses += 1
            return
    presence.entries[span.end].machine = machine
    presence.entries[span.end].uses = 1
    span.end += 1


@inline
def leave(presence: Presence, vertex: int, machine: int) -> None:
    span = presence.spans[vertex]
    for i in range(span.start, span.end):
        entry = presence.entries[i]
        if entry.machine == machine:
            entry.uses -= 1
            if not entry.uses:
                span.end -= 1
                last = presence.entries[span.end]
                entry.machine, entry.uses = last.machine, last.uses
            return


@kernel
def _fill(
    presence: Presence, earlier: BitSets, room: Slots, groups: Groups, machines: Array
) -> None:
    start = 0
    for vertex in range(len(room)):
        span = presence.spans[vertex]
        span.start = span.end = start
        start += room[vertex]
        for word_number in range(earlier.shape[1]):
            word = earlier[vertex, word_number]
            while word:
                presence.entries[span.end].machine = lowest_machine(word_number, word)
                presence.entries[span.end].uses = 1
                span.end += 1
                word &= word - 1
    for group in range(len(machines)):
        if machines[group] != UNPLACED:
            for i in range(groups.offsets[group], groups.offsets[group + 1]):
                enter(presence, groups.members[index(i)], machines[group])

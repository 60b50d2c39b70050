"""Finding out, at the end of a step, what became of the vertices that it touched.

A replica goes here, and so does a vertex. A replica set that a loader was sent stands until the
same shard sends another. So where no other will follow, it is *withdrawn* at once.
"""

from typing import NamedTuple

import numpy as np

from ..jit.bits import count_bits, holds, index, is_empty, lowest_machine, mix
from ..jit.compile import inline, kernel
from ..replica_changes import reports
from ..state.replica_sets import tally
from ..state.view import IS_REPORTED, WAS_UNPLACED
from ..types import BitSets, Counts, Machines, Slots
from .lists import LENGTH
from .replica_counts import gather
from .state import MutableState
from .view import (
    HAS_RECORD,
    IS_ALIVE,
    IS_OPEN,
    MAY_HAVE_LEFT,
    NEWLY_SHARED,
    STEP_FLAGS,
    MutableView,
    is_shared,
)


class Withdrawals(NamedTuple):
    """The vertices whose replica sets no longer stand, each with a machine that may have one."""

    slots: Slots
    machines: Machines
    rows: Counts


def review_vertices(state: MutableState, shard: int = 0, shards: int = 1) -> tuple[Slots, Machines]:
    """Bring the touched vertices up to date, empty their list, and return the withdrawals."""
    room = len(state.touched) + int(state.totals["replicas"])
    found = Withdrawals(np.empty(room, np.uint32), np.empty(room, np.uint16), np.zeros(1, np.int64))
    _review(state.mutable_view(), shard, shards, np.empty_like(state.replicas.data[:1]), found)
    return found.slots[: found.rows[0]], found.machines[: found.rows[0]]


def assume_crash(state: MutableState) -> None:
    """After a recovery, it is unknown what an earlier owner reported of some vertices.

    These are the ones without a replica, and those that the other shards have changed since.
    """
    count, reported = len(state.ids), state.reported.data
    is_alive = state.flags.data[:count] & IS_ALIVE > 0
    is_unplaced = is_alive & (state.replica_counts.spans.data[:count, LENGTH] == 0)
    reported[:count][is_unplaced] |= WAS_UNPLACED
    reported[state.touched["slot"]] = WAS_UNPLACED


@kernel
def _review(view: MutableView, shard: int, shards: int, old: BitSets, found: Withdrawals) -> None:
    for row in range(view.counters[0].touched):
        vertex = view.touched[row].slot
        is_ours = reports(view.base, vertex, shard, shards)
        if view.flags[vertex] & (MAY_HAVE_LEFT | NEWLY_SHARED):
            _review_replicas(view, vertex, is_ours, old, found)
        is_alive = _review_life(view, vertex)
        if view.base.reported[vertex] & WAS_UNPLACED:
            _review_empty_set(view, vertex, is_ours and is_alive, found)
        if not is_alive:
            view.base.reported[vertex] = IS_REPORTED
        view.flags[vertex] &= ~STEP_FLAGS
    view.counters[0].touched = 0


@inline
def _review_replicas(
    view: MutableView, vertex: int, is_ours: bool, old: BitSets, found: Withdrawals
) -> None:
    """A vertex that has become a boundary vertex may be another shard's to report from now on."""
    replicas, totals = view.base.replicas, view.base.totals[0]
    for word_number in range(replicas.shape[1]):
        old[0, word_number] = replicas[vertex, word_number]
    gather(view.replica_counts, vertex, replicas, vertex, True)
    before, after = count_bits(old, 0), count_bits(replicas, vertex)
    is_handed_over, was_last = view.flags[vertex] & NEWLY_SHARED != 0, before > 0 and after == 0
    if before == after and not is_handed_over:
        return
    totals.replicas -= before - after
    totals.placed_vertices -= was_last
    totals.revisions += before - after + 1
    _recount(view.base.replica_loads, old, replicas, vertex)
    if is_shared(view, vertex):
        _recount(view.base.boundary_loads, old, replicas, vertex)
        totals.boundary_replicas -= before - after
        totals.boundary_placed_vertices -= was_last
    view.base.reported[vertex] &= WAS_UNPLACED
    if before > 1 and (is_ours or is_handed_over):
        gets_new_set = after > 1 and is_ours
        for word_number in range(replicas.shape[1]):
            word = old[0, word_number] & ~(replicas[vertex, word_number] if gets_new_set else 0)
            while word:
                _withdraw(found, vertex, lowest_machine(word_number, word))
                word &= word - 1


@inline
def _recount(loads: Counts, old: BitSets, replicas: BitSets, vertex: int) -> None:
    tally(old, 0, loads, -1)
    tally(replicas, vertex, loads, 1)


@inline
def _review_life(view: MutableView, vertex: int) -> bool:
    """Return whether a vertex is in the graph: it has an edge or a record, on any shard."""
    row, flags, counters = view.base.vertices[vertex], view.flags[vertex], view.counters[0]
    has_record = flags & HAS_RECORD != 0 or (
        view.base.rules.is_shard and view.others[vertex].records > 0
    )
    has_edge = row.in_degree > 0 or row.out_degree > 0 or not is_empty(view.base.replicas, vertex)
    row.arrived, row.unfinished = row.arrived and has_record, flags & IS_OPEN != 0
    is_alive = bool(has_record or has_edge)
    if is_alive != (flags & IS_ALIVE != 0):
        change = 1 if is_alive else -1
        view.flags[vertex] ^= IS_ALIVE
        counters.alive += change
        counters.boundary_alive += change * is_shared(view, vertex)
        view.base.reported[vertex] &= WAS_UNPLACED
        view.base.totals[0].revisions += 1
    return is_alive


@inline
def _review_empty_set(
    view: MutableView, vertex: int, is_reported: bool, found: Withdrawals
) -> None:
    """After a crash its master may have another set than the empty one, which must then stand."""
    base, replicas = view.base, count_bits(view.base.replicas, vertex)
    if is_reported and not replicas:
        return
    master = mix(base.ids[vertex]) % base.rules.machines
    if not (is_reported and replicas > 1 and holds(base.replicas, vertex, master)):
        _withdraw(found, vertex, master)
    base.reported[vertex] = 0
    base.totals[0].revisions += 1


@inline
def _withdraw(found: Withdrawals, vertex: int, machine: int) -> None:
    row = index(found.rows[0])
    found.slots[row], found.machines[row] = vertex, machine
    found.rows[0] += 1

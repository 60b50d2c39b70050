"""What the shards of a mutable graph send each other about their boundary vertices.

All of it is differences, whose sum for one shard is that shard's own part of a vertex. So it can
be applied in any order of the shards, but each must be applied once.
"""

from typing import NamedTuple

import numpy as np

from ..boundary import mark_boundary, release_arrived
from ..by_machine import EdgesByMachine
from ..jit.compile import kernel
from ..state.replica_sets import list_replicas
from ..state.updates import add_replica
from ..state.view import MAX_DEGREE
from ..types import Array, BitSets, Ids, Machines, Slots
from .lists import Pool, length_of
from .replica_counts import ELSEWHERE, count_down, count_up, gather, has_room_to_count
from .state import MutableState, is_present
from .view import IS_ALIVE, MAY_HAVE_LEFT, NEWLY_SHARED, MutableView, touch

_NO_IDS = np.empty(0, np.int64)


class VertexChanges(NamedTuple):
    """How a shard's own part of some vertices has changed."""

    replica_ids: Ids = _NO_IDS
    replica_machines: Machines = np.empty(0, np.uint16)
    lost_ids: Ids = _NO_IDS
    lost_machines: Machines = np.empty(0, np.uint16)
    degree_ids: Ids = _NO_IDS
    in_change: Array = np.empty(0, np.int32)
    out_change: Array = np.empty(0, np.int32)
    record_change: Array = np.empty(0, np.int8)
    status_ids: Ids = _NO_IDS
    status: Array = np.empty(0, np.uint8)
    """For loaders, in place of the degrees: ABSENT, LINKED or RECORDED."""
    emptied_ids: Ids = _NO_IDS
    """For the shard's own recovery: it has nothing left of these, which may come back interior."""

    def ids(self) -> tuple[Ids, Ids, Ids]:
        return self.replica_ids, self.lost_ids, self.degree_ids


ABSENT, LINKED, RECORDED = range(3)
"""A shard has nothing of a vertex; only edges to it; a record of it."""


def share(state: MutableState, slots: Slots) -> None:
    """Make these boundary vertices. Of those that were not, the step sends the whole own part."""
    _touch_newly_shared(state.mutable_view(), mark_boundary(state, slots))


def apply_changes(state: MutableState, changes: VertexChanges) -> None:
    """Apply other shards' changes, and place the edges that waited for their vertices."""
    slots = state.add_vertices(np.concatenate(changes.ids()))
    share(state, slots)
    release_arrived(state, count_changes(state, changes, slots))


def count_changes(state: MutableState, changes: VertexChanges, slots: Slots) -> Slots:
    """Given the slots of all their ids, count them in, and return the vertices that arrived."""
    gained, lost, changed = np.split(slots, np.cumsum(list(map(len, changes.ids()[:-1]))))
    for machines in changes.replica_machines, changes.lost_machines:
        state.know_machines(int(machines.max(initial=0)) + 1)  # Another shard may have grown first.
    state.run(_gain, state.replica_counts, len(gained), gained, changes.replica_machines)
    _apply(state.mutable_view(), changes, lost, changed)
    arrived: Slots = changed[changes.record_change > 0]
    return arrived


def changes_for_shards(
    state: MutableState, after: Array, placed: EdgesByMachine, removed: EdgesByMachine
) -> VertexChanges:
    """Return a settled step's changes, given the own parts `after` it of the touched vertices."""
    ids, is_boundary, flags = state.ids.keys, state.is_boundary.data, state.flags.data

    def of_known(edges: EdgesByMachine) -> tuple[Ids, Machines]:
        slots = edges.replica_slots
        rows = np.flatnonzero(is_boundary[slots] & (flags[slots] & NEWLY_SHARED == 0))
        return ids[slots[rows]], edges.replica_machines[rows]

    rows = np.flatnonzero(is_boundary[after["slot"]])
    before, after = state.touched[rows], after[rows]
    is_new = flags[after["slot"]] & NEWLY_SHARED > 0
    before[is_new] = 0
    parts = "in_degree", "out_degree", "record"
    change = np.array([after[part] - before[part] for part in parts]).view(np.int32)
    changed = np.flatnonzero(change.any(axis=0))
    known, whole = of_known(placed), _own_replicas(state, after["slot"][is_new])
    gained = np.append(known[0], whole[0]), np.append(known[1], whole[1])
    in_change, out_change, record_change = change[:, changed]
    degrees = ids[after["slot"][changed]], in_change, out_change, record_change.astype(np.int8)
    emptied = ids[after["slot"][is_present(before) & ~is_present(after)]]
    return VertexChanges(*gained, *of_known(removed), *degrees, emptied_ids=emptied)


def _own_replicas(state: MutableState, slots: Slots) -> tuple[Ids, Machines]:
    ids, sets = state.ids.keys[slots], state.replicas.data[slots]
    _gather_own(state.replica_counts.pool(), slots, sets)
    lists = list_replicas(ids, sets, state.options.machines)
    return ids.repeat(np.diff(lists.offsets)), lists.machines


@kernel
def _gather_own(counts: Pool, slots: Slots, sets: BitSets) -> None:
    for row in range(len(slots)):
        gather(counts, slots[row], sets, row, False)


@kernel
def _touch_newly_shared(view: MutableView, slots: Slots) -> None:
    for slot in slots:
        touch(view, slot, NEWLY_SHARED)
        view.counters[0].boundary_alive += view.flags[slot] & IS_ALIVE != 0


@kernel
def _gain(view: MutableView, first: int, slots: Slots, machines: Machines) -> int:
    for row in range(first, len(slots)):
        if not has_room_to_count(view.replica_counts, slots[row], slots[row]):
            return row
        count_up(view.replica_counts, slots[row], ELSEWHERE | machines[row])
        add_replica(view.base, slots[row], machines[row])
        touch(view, slots[row], 0)
    return len(slots)


@kernel
def _apply(view: MutableView, changes: VertexChanges, lost: Slots, changed: Slots) -> None:
    """Should messages have been lost, nothing falls below this shard's own part."""
    for row in range(len(lost)):
        count_down(view.replica_counts, lost[row], ELSEWHERE | changes.lost_machines[row])
        touch(view, lost[row], MAY_HAVE_LEFT)
    for row in range(len(changed)):
        slot = changed[row]
        touch(view, slot, 0)
        vertex, others = view.base.vertices[slot], view.others[slot]
        added = max(changes.in_change[row], -np.int64(others.in_degree))
        added = min(added, MAX_DEGREE - vertex.in_degree)
        vertex.in_degree += added
        others.in_degree += added
        own_out_degree = length_of(view.out_edges, slot)
        vertex.out_degree = max(vertex.out_degree + changes.out_change[row], own_out_degree)
        others.records = max(others.records + changes.record_change[row], 0)
        vertex.arrived |= changes.record_change[row] > 0

"""Applying records to the set of edges, in their order."""

import numpy as np

from ..jit.bits import index
from ..jit.compile import inline, kernel
from ..jit.prefetch import prefetch
from ..state.state import with_edges
from ..state.view import Batch
from ..types import Array, Flags, RecordColumns
from ..validation import checked
from . import out_edges
from .lists import may_lengthen, span_of
from .out_edges import BELOW_KEY, KEY_SHIFT, LISTED, REMOVED
from .state import MutableState
from .view import (
    ADD,
    DELETE,
    HAS_RECORD,
    HAS_REMOVALS,
    IS_ALIVE,
    IS_OPEN,
    IS_REPLACING,
    REMOVE,
    REPLACE,
    MutableView,
    is_shared,
    touch,
)


def edit(state: MutableState, records: RecordColumns, actions: Array) -> tuple[Batch, Flags]:
    """Return the records that list edges, with only their new edges, and a mask of them.

    The caller places or buffers these edges. Raises ValueError for bad input.
    """
    columns, actions = checked(records), np.require(actions, np.uint8, ["C", "W"])
    if actions.shape != columns.vertices.shape or actions.max(initial=ADD) > DELETE:
        raise ValueError("there must be one known action for each record")
    batch = state.admit(columns)
    is_new = np.zeros(len(batch.targets), np.bool_)
    state.reserve_work(int(np.diff(batch.offsets).max(initial=0)))
    state.run(_edit, state.out_edges, len(actions), batch, actions, is_new)
    vertices, offsets, targets, more = with_edges(batch, is_new)
    lists = actions <= REPLACE
    return Batch(vertices[lists], offsets[np.append(True, lists)], targets, more[lists]), lists


@kernel
def _edit(view: MutableView, first: int, batch: Batch, actions: Array, is_new: Flags) -> int:
    for record in range(first, len(actions)):
        u = batch.vertices[record]
        _fetch_ahead(view, batch, record)
        touch(view, u, 0)
        if actions[record] == REMOVE:
            _remove_listed(view, batch, record)
        elif actions[record] == DELETE:
            _remove_all(view, u, True, False)
            view.flags[u] &= ~(HAS_RECORD | IS_OPEN | IS_REPLACING)
        elif not _add_listed(view, batch, record, actions[record] == REPLACE, is_new):
            return record
    return len(actions)


@inline
def _add_listed(
    view: MutableView, batch: Batch, record: int, replaces: bool, is_new: Flags
) -> bool:
    """Return False, and change nothing, if the lists lack room."""
    edges, work, counters = view.out_edges, view.work, view.counters[0]
    u, first = batch.vertices[record], batch.offsets[record]
    count = batch.offsets[record + 1] - first
    new, known = _look_up(view, batch, record)
    if not may_lengthen(edges, u, new):
        return False

    view.flags[u] |= HAS_RECORD | IS_REPLACING * replaces | IS_OPEN * batch.more[record]
    listed, revived = LISTED * (view.flags[u] & (IS_REPLACING | IS_OPEN) != 0), 0
    for i in range(count, count + known):
        cell = index(work[index(i)])
        revived += edges.values[cell] & REMOVED != 0
        edges.values[cell] = edges.values[cell] & ~REMOVED | listed
    for i in range(new):
        is_new[index(first + (work[index(i)] & BELOW_KEY))] = True
        _meet(view, work[index(i)] >> KEY_SHIFT)
        work[index(i)] = work[index(i)] & ~BELOW_KEY | listed
    if new:
        out_edges.insert(edges, u, work, new)

    unchanged = (known - revived) * (view.flags[u] & IS_REPLACING != 0)
    counters.added += new + revived
    counters.marked -= revived
    counters.unchanged += unchanged
    view.base.totals[0].dropped += count - new - revived - unchanged
    if listed and not batch.more[record]:
        _remove_all(view, u, view.flags[u] & IS_REPLACING != 0, True)
        view.flags[u] &= ~(IS_OPEN | IS_REPLACING)
    return True


@inline
def _look_up(view: MutableView, batch: Batch, record: int) -> tuple[int, int]:
    """Count a record's distinct edges that are new, and those that are known.

    `work` starts with the new ones, sorted, each with its position in the record below its key.
    After as many entries as the record has edges come the cells of the known ones.
    """
    work, first = view.work, batch.offsets[record]
    count, new, known, previous, cell = batch.offsets[record + 1] - first, 0, 0, -1, -1
    for i in range(count):
        work[index(i)] = np.int64(batch.targets[index(first + i)]) << KEY_SHIFT | i
    out_edges.sort(work, count)
    for i in range(count):
        target = work[index(i)] >> KEY_SHIFT
        if target == previous:
            continue
        previous = target
        cell = out_edges.find_after(view.out_edges, batch.vertices[record], target, cell)
        if cell < 0:
            work[index(new)] = work[index(i)]
            new += 1
        else:
            work[index(count + known)] = cell
            known += 1
    return new, known


@inline
def _remove_listed(view: MutableView, batch: Batch, record: int) -> None:
    u = batch.vertices[record]
    for edge in range(batch.offsets[record], batch.offsets[record + 1]):
        _meet(view, batch.targets[edge])
        cell = out_edges.find(view.out_edges, u, batch.targets[edge])
        if cell < 0 or view.out_edges.values[cell] & REMOVED:
            view.counters[0].missed += 1
        else:
            _mark_removed(view, u, cell)


@inline
def _remove_all(view: MutableView, u: int, removes: bool, spares_listed: bool) -> None:
    """End a vertex's record, so that no edge is LISTED any more."""
    start, end = span_of(view.out_edges, u)
    values, spared = view.out_edges.values, REMOVED | LISTED * spares_listed
    for cell in range(start, end):
        if removes and not values[index(cell)] & spared:
            _mark_removed(view, u, cell)
        values[index(cell)] &= ~LISTED


@inline
def _mark_removed(view: MutableView, u: int, cell: int) -> None:
    view.out_edges.values[index(cell)] = view.out_edges.values[index(cell)] & ~LISTED | REMOVED
    view.flags[u] |= HAS_REMOVALS
    view.counters[0].removed += 1
    view.counters[0].marked += 1


@inline
def _meet(view: MutableView, target: int) -> None:
    """A further edge changes nothing that must be reviewed about an interior vertex."""
    if not view.flags[index(target)] & IS_ALIVE or is_shared(view, target):
        touch(view, target, 0)


@inline
def _fetch_ahead(view: MutableView, batch: Batch, record: int) -> None:
    last = len(batch.vertices) - 1
    later, nearer = batch.vertices[min(record + 6, last)], batch.vertices[min(record + 3, last)]
    prefetch(view.out_edges.spans, later)
    prefetch(view.base.vertices, later)
    prefetch(view.out_edges.keys, span_of(view.out_edges, nearer)[0])
    prefetch(view.out_edges.values, span_of(view.out_edges, nearer)[0])

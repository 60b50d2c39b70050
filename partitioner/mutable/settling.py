"""Finding out, at the end of a step, what became of the edges that it placed and removed."""

import numpy as np

from ..jit.bits import index
from ..jit.compile import inline, kernel
from ..jit.prefetch import AHEAD, prefetch
from ..state import buffer
from ..state.updates import add_replica
from ..state.view import PLACED_EDGE
from ..types import Array, Counts
from .lists import resize, span_of
from .out_edges import PLACE, REMOVED, SEEN, UNPLACED, find, find_after, sort_whole
from .replica_counts import count_down, count_up, has_room_to_count
from .state import MutableState
from .view import HAS_REMOVALS, MAY_HAVE_LEFT, MutableView, touch


def settle_edges(state: MutableState) -> tuple[Array, Array]:
    """Return the edges that machines gain, and those that they lose, as rows of PLACED_EDGE.

    An end is marked as new if this shard's first edge of it comes to the machine, or its last goes.
    """
    output, kept = state.take_output(), np.zeros(1, np.int64)
    state.run(_book, state.replica_counts, len(output), output, kept)
    removed = np.empty(state.counters["marked"], PLACED_EDGE)
    taken = _take_off_machines(state.mutable_view(), removed)
    if drop_removed(state) > taken + len(output) - kept[0]:
        purge_buffer(state, whole=False)
    state.recount_loads()
    return output[: kept[0]], removed[:taken]


def drop_removed(state: MutableState) -> int:
    """Take the edges that are REMOVED and on no machine out of the graph, and count them."""
    return _drop_removed(state.mutable_view())


def purge_buffer(state: MutableState, *, whole: bool) -> None:
    """Leave each edge in the buffer once, and only if it is in the graph and on no machine.

    Unless `whole`, that is known to hold for the edges of vertices without removals.
    """
    _purge(state.mutable_view(), whole)
    if whole or state.options.algorithm == "window":  # A window must have no gaps.
        buffer.compact(state.view())


@inline
def put_on(view: MutableView, cell: int, u: int, v: int, machine: int) -> tuple[bool, bool]:
    """Note an edge's machine, and return for each end whether it had no edge there."""
    view.out_edges.values[index(cell)] |= machine + 1
    return _arrive(view, u, machine), _arrive(view, v, machine)


@inline
def take_off(view: MutableView, cell: int, u: int, v: int) -> tuple[bool, bool]:
    """Take an edge from its machine, and return for each end whether it has no edge left there."""
    machine = (view.out_edges.values[index(cell)] & PLACE) - 1
    view.out_edges.values[index(cell)] &= ~PLACE
    view.base.loads[index(machine)] -= 1
    return leave(view, u, machine), leave(view, v, machine)


@inline
def leave(view: MutableView, vertex: int, machine: int) -> bool:
    """Count one edge less of a vertex on a machine, and return whether it was the last."""
    was_last = count_down(view.replica_counts, vertex, machine)
    if was_last:
        touch(view, vertex, MAY_HAVE_LEFT)
    return was_last


@inline
def _arrive(view: MutableView, vertex: int, machine: int) -> bool:
    is_first = count_up(view.replica_counts, vertex, machine)
    if is_first:
        add_replica(view.base, vertex, machine)
        touch(view, vertex, 0)
    return is_first


@kernel
def _book(view: MutableView, first: int, output: Array, kept: Counts) -> int:
    """Keep the algorithm's choices, but undo those for edges that were removed meanwhile."""
    cell = -1
    for row in range(first, len(output)):
        u, v, machine = output[row].src, output[row].dst, np.int64(output[row].machine)
        _fetch_ahead(view, output, row)
        if not has_room_to_count(view.replica_counts, u, v):
            return row
        cell = find_after(view.out_edges, u, v, cell)
        if view.out_edges.values[index(cell)] & REMOVED:
            view.base.loads[machine] -= 1
            touch(view, u, MAY_HAVE_LEFT)
            touch(view, v, MAY_HAVE_LEFT)
            continue
        edge = output[index(kept[0])]
        edge.src, edge.dst, edge.machine = u, v, machine
        edge.new_src, edge.new_dst = put_on(view, cell, u, v, machine)  # type: ignore[arg-type]
        kept[0] += 1
    return len(output)


@inline
def _fetch_ahead(view: MutableView, output: Array, row: int) -> None:
    """Fetch where a later edge's lists lie, and the lists of a nearer one."""
    later = output[index(min(row + AHEAD, len(output) - 1))]
    nearer = output[index(min(row + AHEAD // 2, len(output) - 1))]
    start, _ = span_of(view.out_edges, nearer.src)
    prefetch(view.out_edges.spans, later.src)
    prefetch(view.out_edges.keys, start)
    prefetch(view.out_edges.values, start)
    prefetch(view.replica_counts.spans, later.src)
    prefetch(view.replica_counts.spans, later.dst)
    start, end = span_of(view.replica_counts, nearer.dst)
    prefetch(view.replica_counts.keys, start * (end - start > 1))


@kernel
def _take_off_machines(view: MutableView, removed: Array) -> int:
    edges, taken = view.out_edges, 0
    for row in range(view.counters[0].touched):
        u = view.touched[row].slot
        start, end = span_of(edges, u)
        for cell in range(start, end if view.flags[u] & HAS_REMOVALS else start):
            value = edges.values[index(cell)]
            if value & REMOVED and value & PLACE != UNPLACED:
                edge = removed[index(taken)]
                edge.src, edge.dst, edge.machine = u, edges.keys[index(cell)], (value & PLACE) - 1
                edge.new_src, edge.new_dst = take_off(view, cell, u, edge.dst)
                taken += 1
    return taken


@kernel
def _drop_removed(view: MutableView) -> int:
    edges, dropped = view.out_edges, 0
    for row in range(view.counters[0].touched):
        u = view.touched[row].slot
        if not view.flags[u] & HAS_REMOVALS:
            continue
        sort_whole(edges, u, view.work)
        start, end = span_of(edges, u)
        kept = start
        for cell in range(start, end):
            v, value = edges.keys[index(cell)], edges.values[index(cell)]
            if value & (REMOVED | PLACE) == REMOVED:
                touch(view, v, 0)
                view.base.vertices[v].in_degree -= 1
            else:
                edges.keys[index(kept)], edges.values[index(kept)] = v, value
                kept += 1
        resize(edges, u, kept - start)
        view.base.vertices[u].out_degree -= end - kept
        dropped += end - kept
    view.counters[0].marked -= dropped
    return dropped


@kernel
def _purge(view: MutableView, whole: bool) -> None:
    totals, values = view.base.totals[0], view.out_edges.values
    for clears_marks in False, True:
        for entry in range(totals.buffer_head, totals.buffer_tail):
            edge = view.base.buffer[index(entry)]
            if not edge.held or not (whole or view.flags[edge.src] & HAS_REMOVALS):
                continue
            cell = find(view.out_edges, edge.src, edge.dst)
            if not clears_marks and (cell < 0 or values[cell] & (PLACE | REMOVED | SEEN)):
                buffer.take(view.base, entry)
            else:
                values[cell] ^= SEEN

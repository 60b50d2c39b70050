"""Filling the window from a stream of records, and emptying it."""

import math

from ...jit.compile import inline, kernel
from ...optimiser.pin_counts import UNPLACED
from ...state.buffer import FIRST_ENTRY, append, take
from ...state.state import State
from ...state.updates import assign, see_edge, see_record
from ...state.view import IMBALANCE_SCALE, Batch, View
from ...state.waits import note_wait
from ...types import Array
from ..greedy import least_loaded_common
from .decide import decide

_TRUST = 2
"""Room is granted for half of the edges that are still expected, so that every machine can take a
part of the last ones, and of their vertices. It is never for more than this many times the edges
seen, which bounds the harm of an estimate that is too high."""


def place(state: State, batch: Batch, now: float) -> None:
    record, edge = 0, -1
    while record < len(batch.vertices):
        record, edge = _fill(state.view(), batch, record, edge, now)
        if state.totals["buffered"] >= state.options.max_buffer:
            full = int(state.totals["buffered"])
            _empty(state, hold_over=True)
            state.totals["left_when_full"] += full - state.totals["buffered"]


def release(state: State, until: float = math.inf) -> None:
    """Decide the whole window if any of it was buffered at or before `until`."""
    since = state.buffered_since()
    if since is not None and since <= until:
        _empty(state, hold_over=False)


def _empty(state: State, hold_over: bool) -> None:
    view = state.view()
    capacity = _capacity_for(view, int(state.totals["placed"] + state.totals["buffered"]))
    _emit_decided(view, decide(state, capacity, hold_over))


@kernel
def _fill(view: View, batch: Batch, first: int, resume_at: int, now: float) -> tuple[int, int]:
    """Go on from an edge of record `first`, or from -1 for its start, until the window is full.

    An edge whose ends already share a machine with room costs nothing there, and does not wait.
    """
    totals = view.totals[0]
    for record in range(first, len(batch.vertices)):
        u, start = batch.vertices[record], resume_at
        if record > first or resume_at < 0:
            see_record(view, batch, record)
            start = batch.offsets[record]
        for edge in range(start, batch.offsets[record + 1]):
            v = batch.targets[edge]
            see_edge(view, v)
            machine = least_loaded_common(view, u, v)
            if machine >= 0 and view.loads[machine] < _capacity(view, totals.placed):
                assign(view, u, v, machine)
                continue
            append(view, u, v, False, now)
            if totals.buffered >= view.rules.max_buffer:
                return record, edge + 1
    return len(batch.vertices), -1


@kernel
def _emit_decided(view: View, machines: Array) -> None:
    """Emit the decided edges, and move the others to the front of the buffer."""
    totals = view.totals[0]
    head = totals.buffer_head
    totals.buffer_head = totals.buffer_tail = FIRST_ENTRY
    for i in range(len(machines)):
        u, v = take(view, head + i)
        if machines[i] == UNPLACED:
            append(view, u, v, False, view.buffer[head + i].since)
        else:
            note_wait(view.waits, view.buffer[head + i].since)
            assign(view, u, v, machines[i])


@kernel
def _capacity_for(view: View, edges: int) -> int:
    """The capacity, but at least what it takes to fit `edges` at all."""
    return max(_capacity(view, edges), -(-edges // view.rules.machines))


@inline
def _capacity(view: View, edges: int) -> int:
    """Return the most that a machine may hold once `edges` are in."""
    rules = view.rules
    horizon = max(edges, min((edges + rules.expected_edges) // 2, _TRUST * edges))
    return int(rules.max_imbalance * horizon / (IMBALANCE_SCALE * rules.machines))

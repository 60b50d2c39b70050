"""Moving edges: each is a removal from one machine and an assignment to another, in one step.

An edge is first lifted, and assigned as an algorithm would do it. It lets go of its old replicas
only once the step's edges are settled, so no replica goes and comes back within a step.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import kernel
from ..optimiser.terms import capacity_for
from ..state.updates import assign
from ..state.view import PLACED_EDGE
from ..types import Array, Counts, Flags, Ids, Machines
from .out_edges import PLACE, REMOVED, find
from .settling import leave
from .state import MutableState
from .view import MutableView


class Moves(NamedTuple):
    """Edges to take from `origin` to `target`. They are ids, since slots may change meanwhile."""

    src: Ids
    dst: Ids
    origin: Machines
    target: Machines

    def take(self, rows: slice | Flags | Counts) -> "Moves":
        return Moves(self.src[rows], self.dst[rows], self.origin[rows], self.target[rows])


NO_MOVES = Moves(*np.empty((2, 0), np.int64), *np.empty((2, 0), np.uint16))

_MOVE = np.dtype([(name, np.int64) for name in ("src", "dst", "origin", "target", "cell")])
"""A move of slots, with the cell of its edge in `out_edges`."""
_NO_CELL = -1


class Outcome(NamedTuple):
    """What became of some moves."""

    moved: int
    without_room: Moves
    """Those that could be made but for a full target."""


def lift(state: MutableState, moves: Moves) -> Outcome:
    """Begin the moves that still fit. Call it after the step's last record.

    A move is passed over if its edge has gone, is to be removed or is no longer on its origin, or
    if its target is not in use or has no room.
    """
    rows = np.empty(len(moves.src), _MOVE)
    for name, ids in ("src", moves.src), ("dst", moves.dst):
        rows[name] = state.ids.find(np.require(ids, np.int64, ["C", "W"]))
    rows["origin"], rows["target"] = moves.origin, moves.target
    _find_cells(state.mutable_view(), rows)
    cells, firsts = np.unique(rows["cell"], return_index=True)
    valid = np.sort(firsts[cells != _NO_CELL])
    has_room = _has_room(state, rows[valid])
    rows = rows[valid[has_room]]

    lifted = np.empty(len(rows), PLACED_EDGE)
    state.reserve_output(len(rows))
    _lift(state.mutable_view(), rows, lifted)
    state.lifted = np.append(state.lifted, lifted)
    state.recount_loads()
    return Outcome(len(rows), moves.take(valid[~has_room]))


def vacate(state: MutableState) -> Array:
    """End the step's moves, and return their removals as `settle_edges` does."""
    lifted, state.lifted = state.lifted, np.empty(0, PLACED_EDGE)
    _vacate(state.mutable_view(), lifted)
    return lifted


def _has_room(state: MutableState, rows: Array) -> Flags:
    """New edges may have taken the room that a plan counted on. A full machine may not gain."""
    loads, options = state.loads, state.options
    capacity = capacity_for(int(loads.sum()), options.machines, options.imbalance_bound)
    room = np.maximum(capacity - loads, 0)
    room += np.bincount(rows["origin"], minlength=len(loads))
    room -= np.bincount(rows["target"], minlength=len(loads))
    is_kept = np.ones(len(rows), np.bool_)
    _drop_until_room(rows, room, options.machines, is_kept)
    return is_kept


@kernel
def _find_cells(view: MutableView, rows: Array) -> None:
    for row in range(len(rows)):
        move = rows[row]
        move.cell = _NO_CELL
        is_in_use = move.target < view.base.rules.machines
        if min(move.src, move.dst) >= 0 and is_in_use and move.target != move.origin:
            cell = find(view.out_edges, move.src, move.dst)
            if cell >= 0 and view.out_edges.values[cell] & (PLACE | REMOVED) == move.origin + 1:
                move.cell = cell


@kernel
def _drop_until_room(rows: Array, room: Counts, machines: int, is_kept: Flags) -> None:
    """The last moves go first, and none from a dropped machine. One that goes takes room back."""
    has_dropped = True
    while has_dropped:
        has_dropped = False
        for row in range(len(rows) - 1, -1, -1):
            move = rows[row]
            if is_kept[row] and room[move.target] < 0 and move.origin < machines:
                is_kept[row], has_dropped = False, True
                room[move.target] += 1
                room[move.origin] -= 1


@kernel
def _lift(view: MutableView, rows: Array, lifted: Array) -> None:
    for row in range(len(rows)):
        move = rows[row]
        view.out_edges.values[move.cell] &= ~PLACE
        view.base.loads[move.origin] -= 1
        assign(view.base, move.src, move.dst, move.target)
        lifted[row].src, lifted[row].dst, lifted[row].machine = move.src, move.dst, move.origin


@kernel
def _vacate(view: MutableView, lifted: Array) -> None:
    for row in range(len(lifted)):
        edge = lifted[row]
        edge.new_src = leave(view, edge.src, edge.machine)
        edge.new_dst = leave(view, edge.dst, edge.machine)

"""Moving edges: each is a removal from one machine and an assignment to another, in one step.

An edge is first lifted, and assigned as an algorithm would do it. It lets go of its old replicas
only once the step's edges are settled, so no replica goes and comes back within a step.
"""

from typing import NamedTuple

import numpy as np

from ..jit.compile import kernel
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

    def take(self, rows: slice | Flags) -> "Moves":
        return Moves(self.src[rows], self.dst[rows], self.origin[rows], self.target[rows])


NO_MOVES = Moves(*np.empty((2, 0), np.int64), *np.empty((2, 0), np.uint16))


def lift(state: MutableState, moves: Moves) -> int:
    """Begin the moves that still fit, and count them. Call it after the step's last record.

    A move is passed over if its edge has gone, is to be removed or is no longer on its origin, or
    if its target is not in use.
    """
    src, dst = (state.ids.find(np.require(ids, np.int64, ["C", "W"])) for ids in moves[:2])
    origin, target = (np.require(machines, np.uint16, ["C", "W"]) for machines in moves[2:])
    lifted = np.empty(len(src), PLACED_EDGE)
    state.reserve_output(len(src))
    count = _lift(state.mutable_view(), src, dst, origin, target, lifted)
    state.lifted = np.append(state.lifted, lifted[:count])
    state.recount_loads()
    return count


def vacate(state: MutableState) -> Array:
    """End the step's moves, and return their removals as `settle_edges` does."""
    lifted, state.lifted = state.lifted, np.empty(0, PLACED_EDGE)
    _vacate(state.mutable_view(), lifted)
    return lifted


@kernel
def _lift(
    view: MutableView, src: Counts, dst: Counts, origin: Machines, target: Machines, lifted: Array
) -> int:
    values, count = view.out_edges.values, 0
    for row in range(len(src)):
        u, v = src[row], dst[row]
        if min(u, v) < 0 or target[row] == origin[row] or target[row] >= view.base.rules.machines:
            continue
        cell = find(view.out_edges, u, v)
        if cell >= 0 and values[cell] & (PLACE | REMOVED) == origin[row] + 1:
            values[cell] &= ~PLACE
            view.base.loads[origin[row]] -= 1
            assign(view.base, u, v, np.int64(target[row]))  # type: ignore[arg-type]
            lifted[count].src, lifted[count].dst, lifted[count].machine = u, v, origin[row]
            count += 1
    return count


@kernel
def _vacate(view: MutableView, lifted: Array) -> None:
    for row in range(len(lifted)):
        edge = lifted[row]
        edge.new_src = leave(view, edge.src, edge.machine)
        edge.new_dst = leave(view, edge.dst, edge.machine)

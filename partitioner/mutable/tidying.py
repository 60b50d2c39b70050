"""Giving back the memory of the edges and vertices that have gone. It runs between two steps."""

import numpy as np

from ..jit.bits import index
from ..jit.compile import kernel
from ..types import Slots
from .lists import Pool, span_of
from .state import MutableState
from .view import IS_ALIVE

AT_REST, IN_A_HURRY = 1.2, 2.0
"""How many times its content an array may be. Tidying takes a pass over it, so a backlog waits."""

_FEW_ROWS = 1100
_BUFFER_SLACK, _FEW_ENTRIES = 4, 1 << 14


def tidy(state: MutableState, slack: float) -> None:
    """Shrink what has too much room."""
    if is_too_large(len(state.flags.data), state.vertex_count, slack):
        drop_gone(state)
    tidy_edges(state, slack)


def tidy_edges(state: MutableState, slack: float) -> None:
    for lists in state.out_edges, state.replica_counts:
        if is_too_large(lists.room, lists.in_use, slack):
            lists.repack(*lists.dump(len(state.ids)))
    needed = _BUFFER_SLACK * (int(state.totals["buffered"]) + _FEW_ENTRIES)
    if slack <= AT_REST and state.buffer_room > needed:
        state.shrink_buffer()


def is_too_large(room: int, in_use: int, slack: float) -> bool:
    return room > slack * in_use + _FEW_ROWS


def drop_gone(state: MutableState) -> None:
    """Drop the vertices that are no longer in the graph, which changes all slots."""
    is_kept = state.flags.data[: len(state.ids)] & IS_ALIVE > 0
    new_slots = np.cumsum(is_kept, dtype=np.uint32) - np.uint32(1)
    _renumber(state.out_edges.pool(), new_slots)
    state.keep_vertices(is_kept, new_slots)
    state.recount_vertices()


@kernel
def _renumber(edges: Pool, new_slots: Slots) -> None:
    """The slots keep their order, so the lists stay sorted."""
    for u in range(len(new_slots)):
        start, end = span_of(edges, u)
        for cell in range(start, end):
            edges.keys[index(cell)] = new_slots[edges.keys[index(cell)]]

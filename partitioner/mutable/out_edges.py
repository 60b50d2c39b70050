"""Each vertex's out-edges: the target's slot as the key, and the machine and flags as the value.

A list is sorted in two runs, of which the first has the longest multiple of 256 cells. So adding
one edge to a hub moves few cells. This layout is stored in snapshots.
"""

import numpy as np

from ..jit.bits import index
from ..jit.compile import inline
from ..types import Counts
from .lists import Pool, resize, span_of

UNPLACED, PLACE = 0, (1 << 13) - 1
"""The bits PLACE of a value hold the machine plus 1."""
REMOVED = 1 << 13
"""A record has removed the edge, but it is still on its machine or in the buffer."""
LISTED = 1 << 14
"""The edge is in a part of a record whose last part is yet to come."""
SEEN = 1 << 15
"""For use within one kernel."""

KEY_SHIFT = 31
"""While cells are sorted, each is one number: its key, shifted by this, and anything below."""
BELOW_KEY = (1 << KEY_SHIFT) - 1
RUN = 256


@inline
def find(edges: Pool, u: int, v: int) -> int:
    """Return the cell of edge (u, v), or -1."""
    start, end = span_of(edges, u)
    second = _second_run(start, end)
    cell = _bisect(edges, start, second, v)
    return cell if cell >= 0 else _bisect(edges, second, end, v)


@inline
def find_after(edges: Pool, u: int, v: int, last: int) -> int:
    """`find`, for edges that often come in the order of their cells, given the one found `last`."""
    start, end = span_of(edges, u)
    guess = last + 1 if start <= last + 1 < end else start
    return guess if start < end and edges.keys[index(guess)] == v else find(edges, u, v)


@inline
def insert(edges: Pool, u: int, work: Counts, count: int) -> None:
    """Add the first `count` of `work`, which are sorted. It needs RUN more entries to work in."""
    start, end = span_of(edges, u)
    length, first_run = end - start, _second_run(start, end) - start
    resize(edges, u, length + count)
    start, end = span_of(edges, u)
    _merge(edges, start + first_run, start + length, work, count)
    if first_run and _second_run(start, end) - start != first_run:
        _join_runs(edges, start, start + first_run, end, work)


@inline
def sort_whole(edges: Pool, u: int, work: Counts) -> None:
    """Make one run of a list, so that cells can be taken out. `work` needs RUN entries."""
    start, end = span_of(edges, u)
    if end - start > RUN:
        _join_runs(edges, start, _second_run(start, end), end, work)


@inline
def sort(work: Counts, count: int) -> None:
    """Shell's sort, since a kernel cannot allocate. Lists are mostly short, or nearly in order."""
    gap = 1
    while 8 * gap < count:
        gap = 9 * gap // 4 + 2
    while gap:
        for i in range(gap, count):
            entry, at = work[index(i)], i
            while at >= gap and work[index(at - gap)] > entry:
                work[index(at)] = work[index(at - gap)]
                at -= gap
            work[index(at)] = entry
        gap = 0 if gap == 1 else max(4 * (gap - 1) // 9, 1)


@inline
def _second_run(start: int, end: int) -> int:
    return end - ((end - start) & (RUN - 1))


@inline
def _bisect(edges: Pool, start: int, end: int, key: int) -> int:
    count = end - start
    while count > 1:
        half = count >> 1
        start += half * (edges.keys[index(start + half)] <= key)
        count -= half
    return start if count and edges.keys[index(start)] == key else -1


@inline
def _join_runs(edges: Pool, start: int, second: int, end: int, work: Counts) -> None:
    for cell in range(second, end):
        work[cell - second] = np.int64(edges.keys[cell]) << KEY_SHIFT | edges.values[cell]
    _merge(edges, start, second, work, end - second)


@inline
def _merge(edges: Pool, start: int, end: int, work: Counts, count: int) -> None:
    """Merge `work` into a run, from the back, so that the run ends `count` cells later."""
    for i in range(count - 1, -1, -1):
        key = work[index(i)] >> KEY_SHIFT
        while end > start and edges.keys[index(end - 1)] > key:
            end -= 1
            edges.keys[index(end + i + 1)] = edges.keys[index(end)]
            edges.values[index(end + i + 1)] = edges.values[index(end)]
        edges.keys[index(end + i)] = key
        edges.values[index(end + i)] = work[index(i)] & BELOW_KEY

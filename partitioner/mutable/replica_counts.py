"""What holds each replica in being: this shard's edges there, and the other shards that have any.

A vertex has a list of keys, each of which is a count and a *holder*: a machine, and whether the
count is of other shards. A count that is full goes on in a further key. Snapshots store these.
"""

import numpy as np

from ..jit.bits import include, index
from ..jit.compile import inline
from ..types import BitSets
from .lists import START, Pool, has_room, key_at, length_of, resize, set_key, span_of

ELSEWHERE = 1 << 12
"""Added to a machine, it makes the holder for the other shards."""

_ONE = 1 << 13
_HOLDER = _ONE - 1
_LIMIT = 2**32


@inline
def holder_of(key: int) -> int:
    return key & _HOLDER


@inline
def count_of(key: int) -> int:
    return key // _ONE


@inline
def has_room_to_count(counts: Pool, u: int, v: int) -> bool:
    """Whether `count_up` may be called once for each."""
    return has_room(counts, length_of(counts, u) + length_of(counts, v) + 4)


@inline
def count_up(counts: Pool, vertex: int, holder: int) -> bool:
    """Return whether the count was 0."""
    if _add_in_place(counts, vertex, holder, _ONE):
        return False
    length, is_first = length_of(counts, vertex), _position(counts, vertex, holder) < 0
    resize(counts, vertex, length + 1)
    set_key(counts, vertex, length, _ONE | holder)
    return is_first


@inline
def count_down(counts: Pool, vertex: int, holder: int) -> bool:
    """Return whether the count has fallen to 0. One that was 0 stays so."""
    if _add_in_place(counts, vertex, holder, -_ONE):
        return False
    length, at = length_of(counts, vertex), _position(counts, vertex, holder)
    if at < 0:
        return False
    set_key(counts, vertex, at, key_at(counts, vertex, length - 1))
    resize(counts, vertex, length - 1)
    return _position(counts, vertex, holder) < 0


@inline
def gather(counts: Pool, vertex: int, sets: BitSets, row: int, with_elsewhere: bool) -> None:
    """Fill a row with the machines that have a count."""
    for word_number in range(sets.shape[1]):
        sets[row, word_number] = 0
    for i in range(length_of(counts, vertex)):
        key = key_at(counts, vertex, i)
        if with_elsewhere or not key & ELSEWHERE:
            include(sets, row, key & (ELSEWHERE - 1))


@inline
def _add_in_place(counts: Pool, vertex: int, holder: int, step: int) -> bool:
    """Change a key that is there and stays in range, and return whether there was one."""
    start, end = span_of(counts, vertex)
    if end - start == 1:
        fits = start & _HOLDER == holder and _ONE <= start + step < _LIMIT
        counts.spans[index(vertex), START] = start + step * fits
        return fits
    for cell in range(start, end):
        key = np.int64(counts.keys[index(cell)])
        if key & _HOLDER == holder and _ONE <= key + step < _LIMIT:
            counts.keys[index(cell)] = key + step
            return True
    return False


@inline
def _position(counts: Pool, vertex: int, holder: int) -> int:
    for i in range(length_of(counts, vertex)):
        if key_at(counts, vertex, i) & _HOLDER == holder:
            return i
    return -1

"""What the scanners of JSON and of msgpack records have in common."""

from typing import NamedTuple

import numpy as np

from ..jit import inline
from ..model.actions import Action
from ..model.names import Ids, NameTable
from ..model.records import Actions, Flags, Records, unless_all_add
from .words import Bytes, is_same

OTHER, VERTEX, OUT, MORE, VERSION, REPLACE, REMOVE, DELETE = 0, 1, 2, 4, 8, 16, 32, 64
"""A record's keys, as bits."""

MAX_DEPTH = 16
"""A value that is nested deeper is left to the plain decoder, which knows the real limit."""

_KEYS = np.frombuffer(b"vertexoutmorereplaceremovedelete", np.uint8)


class Rows(NamedTuple):
    """The arrays of a `Records` that is being filled.

    Every target takes a byte of the text at least, so `targets` has a row for each byte.
    """

    vertices: Ids
    offsets: Ids
    targets: Ids
    more: Flags
    actions: Actions
    is_mutable: bool


def new_rows(records: int, text_bytes: int, is_mutable: bool) -> Rows:
    offsets = np.empty(records + 1, np.int64)
    offsets[0] = 0
    vertices, targets = np.empty(records, np.int64), np.empty(text_bytes, np.int64)
    more, actions = np.empty(records, np.bool_), np.empty(records, np.uint8)
    return Rows(vertices, offsets, targets, more, actions, is_mutable)


def records_of(rows: Rows, count: int, names: NameTable) -> Records:
    """Copy out the first `count` rows, so as not to keep the far larger arrays alive."""
    offsets = rows.offsets[: count + 1].copy()
    targets = rows.targets[: offsets[-1]].copy()
    more, actions = rows.more[:count].copy(), unless_all_add(rows.actions[:count].copy())
    return Records(rows.vertices[:count].copy(), offsets, targets, more, names, actions)


@inline
def end_row(rows: Rows, row: int, seen: int, true: int) -> bool:
    """Return whether the keys `seen`, of which some were `true`, surely make a record."""
    asked = seen & (VERTEX | OUT | REMOVE) | true & (REPLACE | DELETE)
    rows.more[row] = true & MORE != 0
    if asked & ~REPLACE == VERTEX | OUT:
        rows.actions[row] = Action.REPLACE.value if asked & REPLACE else Action.ADD.value
        return True
    rows.actions[row] = Action.REMOVE.value if asked & REMOVE else Action.DELETE.value
    if asked & DELETE:
        rows.offsets[row + 1] = rows.offsets[row]
    return rows.is_mutable and asked in (VERTEX | REMOVE, VERTEX | DELETE)


@inline
def key_of(text: Bytes, start: int, end: int) -> int:
    size = end - start
    if size == 6 and is_same(text, start, _KEYS, 0, 6):
        return VERTEX
    if size == 3 and is_same(text, start, _KEYS, 6, 3):
        return OUT
    if size == 4 and is_same(text, start, _KEYS, 9, 4):
        return MORE
    if size == 7 and is_same(text, start, _KEYS, 13, 7):
        return REPLACE
    if size == 6 and is_same(text, start, _KEYS, 20, 6):
        return REMOVE
    if size == 6 and is_same(text, start, _KEYS, 26, 6):
        return DELETE
    return VERSION if size == 1 and is_same(text, start, _KEYS, 0, 1) else OTHER

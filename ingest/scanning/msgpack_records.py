"""One record in msgpack, with any order of keys and extra keys; and a batch's list of names."""

import numpy as np

from ..jit import inline, subroutine
from .fields import (
    DELETE,
    MAX_DEPTH,
    MORE,
    OUT,
    REMOVE,
    REPLACE,
    VERSION,
    VERTEX,
    Rows,
    end_row,
    key_of,
)
from .interning import UNSURE, Interner, identify
from .words import Bytes, byte_at, find_unusual, peek, skip_character

_FIXMAP, _FIXARRAY, _FIXSTR, _NIL, _FALSE, _TRUE = 0x80, 0x90, 0xA0, 0xC0, 0xC2, 0xC3
_BIN_8, _BIN_32, _FLOAT_32, _FLOAT_64 = 0xC4, 0xC6, 0xCA, 0xCB
_UINT_8, _INT_8, _INT_64, _STR_8, _STR_32 = 0xCC, 0xD0, 0xD3, 0xD9, 0xDB
_ARRAY_16, _MAP_16, _NEGATIVE = 0xDC, 0xDE, 0xE0


@subroutine
def scan_msgpack(text: Bytes, at: int, end: int, rows: Rows, row: int, interner: Interner) -> int:
    """Fill one row, and return the position after the record, or UNSURE."""
    (pairs, at), seen, true = _read_count(text, at, end, _FIXMAP, _MAP_16), 0, 0
    for _ in range(pairs):
        start, at = _read_text(text, at, end)
        if at == UNSURE:
            return UNSURE
        key = key_of(text, start, at)
        if seen & key:
            return UNSURE
        if key == VERTEX:
            rows.vertices[row], at = _read_vertex(text, at, end, interner)
            at = at if rows.vertices[row] >= 0 else UNSURE
        elif key & (OUT | REMOVE):
            at = _read_targets(text, at, end, rows, row, interner)
        elif key & (MORE | REPLACE | DELETE):
            true |= key * (peek(text, at, end) == _TRUE)
            at = at + 1 if peek(text, at, end) in (_TRUE, _FALSE) else UNSURE
        elif key == VERSION:
            at = at + 1 if peek(text, at, end) == 1 else UNSURE
        else:
            at = _skip_value(text, at, end, MAX_DEPTH)
        if at == UNSURE:
            return UNSURE
        seen |= key
    return at if end_row(rows, row, seen, true) else UNSURE


@inline
def scan_names(text: Bytes, interner: Interner) -> bool:
    """Take in a list of strings that is all of `text`, and return whether that was sure."""
    count, at = _read_count(text, 0, len(text), _FIXARRAY, _ARRAY_16)
    for _ in range(count):
        vertex, at = _read_name(text, at, len(text), interner)
        if vertex < 0:
            return False
    return count >= 0 and at == len(text)


@inline
def _read_targets(text: Bytes, at: int, end: int, rows: Rows, row: int, interner: Interner) -> int:
    (links, at), first = _read_count(text, at, end, _FIXARRAY, _ARRAY_16), rows.offsets[row]
    if not 0 <= links <= end - at:
        return UNSURE
    for edge in range(first, first + links):
        vertex, at = _read_vertex(text, at, end, interner)
        if vertex < 0:
            return UNSURE
        rows.targets[np.uint64(edge)] = vertex
    rows.offsets[row + 1] = first + links
    return at


@inline
def _read_vertex(text: Bytes, at: int, end: int, interner: Interner) -> tuple[int, int]:
    """Return an id, negative if unsure, and its end."""
    kind = peek(text, at, end)
    if kind < _FIXMAP:
        return kind, at + 1
    if _UINT_8 <= kind < _INT_8:
        return _read_big_endian(text, at + 1, end, 1 << (kind - _UINT_8))
    if _INT_8 <= kind <= _INT_64 and peek(text, at + 1, end) < 0x80:
        return _read_big_endian(text, at + 1, end, 1 << (kind - _INT_8))
    return _read_name(text, at, end, interner)


@subroutine
def _read_name(text: Bytes, at: int, end: int, interner: Interner) -> tuple[int, int]:
    start, at = _read_text(text, at, end)
    return UNSURE if at == UNSURE else identify(text, start, at, interner), at


@inline
def _read_text(text: Bytes, at: int, end: int) -> tuple[int, int]:
    """Return the start and the end of a string of valid UTF-8. The end may be UNSURE."""
    kind = peek(text, at, end)
    size, start = kind - _FIXSTR if kind < _NIL else -1, at + 1
    if _STR_8 <= kind <= _STR_32:
        size, start = _read_big_endian(text, at + 1, end, 1 << (kind - _STR_8))
    if not 0 <= size <= end - start:
        return start, UNSURE
    at, end = start, start + size
    while UNSURE < at < end:
        at = find_unusual(text, at, end, 0, 0)
        if at < end:
            at = skip_character(text, at, end) if byte_at(text, at) >= 0x80 else at + 1
    return start, at


@subroutine
def _skip_value(text: Bytes, at: int, end: int, depth: int) -> int:
    """Check and pass over a value, unless it has extension types or keys that are not strings."""
    kind = peek(text, at, end)
    if 0 <= kind < _FIXMAP or kind >= _NEGATIVE or kind in (_NIL, _FALSE, _TRUE):
        return at + 1
    if _FLOAT_32 <= kind <= _INT_64:
        at += 1 + (4 << (kind - _FLOAT_32) if kind <= _FLOAT_64 else 1 << (kind & 3))
        return at if at <= end else UNSURE
    if _BIN_8 <= kind <= _BIN_32:
        size, at = _read_big_endian(text, at + 1, end, 1 << (kind - _BIN_8))
        return at + size if 0 <= size <= end - at else UNSURE
    is_map = _FIXMAP <= kind < _FIXARRAY or kind >= _MAP_16
    fixed, long = (_FIXMAP, _MAP_16) if is_map else (_FIXARRAY, _ARRAY_16)
    count, inside = _read_count(text, at, end, fixed, long)
    if count < 0:
        return _read_text(text, at, end)[1]
    at = inside if depth else UNSURE
    while count and at != UNSURE:
        at = _read_text(text, at, end)[1] if is_map else at
        at, count = UNSURE if at == UNSURE else _skip_value(text, at, end, depth - 1), count - 1
    return at


@inline
def _read_count(text: Bytes, at: int, end: int, fixed: int, long: int) -> tuple[int, int]:
    """Return the length of a map or a list, negative if there is none, and its header's end."""
    kind = peek(text, at, end)
    if fixed <= kind < fixed + 16:
        return kind - fixed, at + 1
    if long <= kind <= long + 1:
        return _read_big_endian(text, at + 1, end, 2 << (kind - long))
    return -1, at


@inline
def _read_big_endian(text: Bytes, at: int, end: int, size: int) -> tuple[int, int]:
    """Return an unsigned integer, negative if it is cut short or passes 2^63-1, and its end."""
    if at + size > end:
        return -1, at
    value = 0
    for i in range(at, at + size):
        value = value << 8 | byte_at(text, i)
    return value, at + size

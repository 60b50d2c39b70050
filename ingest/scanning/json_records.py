"""One record in JSON, with any order of keys, spacing, escapes and extra keys."""

import numpy as np

from ..jit import inline, subroutine
from .fields import DELETE, MORE, OUT, REMOVE, REPLACE, VERSION, VERTEX, Rows, end_row, key_of
from .interning import UNSURE, Interner, free_space, identify
from .json_text import (
    BACKSLASH,
    CLOSE_LIST,
    CLOSE_MAP,
    COMMA,
    FALSE,
    OPEN_LIST,
    OPEN_MAP,
    QUOTE,
    TRUE,
    skip_colon,
    skip_space,
    skip_string,
    skip_value,
    skip_word,
    unescape,
)
from .words import Bytes, find_unusual, peek, read_decimal


@subroutine
def scan_json(
    text: Bytes, at: int, end: int, newline: int, rows: Rows, row: int, interner: Interner
) -> int:
    """Fill one row, and return the position after the record and its space, or UNSURE."""
    at, seen, true, expected = skip_space(text, at, end, newline), 0, 0, OPEN_MAP
    while peek(text, at, end) == expected:
        start = skip_space(text, at + 1, end, newline) + 1
        if peek(text, start - 1, end) != QUOTE:
            return UNSURE
        at, has_escapes = skip_string(text, start, end)
        if at == UNSURE or (has_escapes and _may_spell_a_key(text, start, at)):
            return UNSURE
        key = key_of(text, start, at - 1)
        at = skip_colon(text, at, end, newline)
        if at == UNSURE or seen & key:
            return UNSURE
        if key & (VERTEX | OUT | REMOVE):
            at = _read_vertices(text, at, end, newline, key != VERTEX, rows, row, interner)
        elif key & (MORE | REPLACE | DELETE):
            true |= key * (skip_word(text, at, end, TRUE) != UNSURE)
            at = at + len(TRUE) if true & key else skip_word(text, at, end, FALSE)
        elif key == VERSION:
            at = at + 1 if peek(text, at, end) == ord("1") else UNSURE
        else:
            at = skip_value(text, at, end, newline)
        if at == UNSURE:
            return UNSURE
        at, seen, expected = skip_space(text, at, end, newline), seen | key, COMMA
    is_whole = end_row(rows, row, seen, true) and peek(text, at, end) == CLOSE_MAP
    return skip_space(text, at + 1, end, newline) if is_whole else UNSURE


@inline
def _may_spell_a_key(text: Bytes, start: int, end: int) -> bool:
    """Whether a string has an escape that could stand for an ASCII letter."""
    for at in range(start, end - 4):
        is_escape = text[at] == BACKSLASH and text[at + 1] == ord("u")
        if is_escape and text[at + 2] == text[at + 3] == ord("0") and text[at + 4] <= ord("7"):
            return True
    return False


@inline
def _read_vertices(
    text: Bytes,
    at: int,
    end: int,
    newline: int,
    is_list: bool,
    rows: Rows,
    row: int,
    interner: Interner,
) -> int:
    """Read the list of targets, or else the record's own vertex. One loop compiles faster."""
    edge = rows.offsets[row]
    if is_list:
        if peek(text, at, end) != OPEN_LIST:
            return UNSURE
        at = skip_space(text, at + 1, end, newline)
        if peek(text, at, end) == CLOSE_LIST:
            rows.offsets[row + 1] = edge
            return at + 1
    while True:
        vertex, at = _read_vertex(text, at, end, interner)
        if vertex < 0:
            return UNSURE
        if not is_list:
            rows.vertices[row] = vertex
            return at
        rows.targets[np.uint64(edge)] = vertex
        edge, at = edge + 1, skip_space(text, at, end, newline)
        if peek(text, at, end) != COMMA:
            rows.offsets[row + 1] = edge
            return at + 1 if peek(text, at, end) == CLOSE_LIST else UNSURE
        at = skip_space(text, at + 1, end, newline)


@inline
def _read_vertex(text: Bytes, at: int, end: int, interner: Interner) -> tuple[int, int]:
    """Return an id, negative if unsure, and its end. A fraction fails at the caller's comma."""
    if peek(text, at, end) != QUOTE:
        return read_decimal(text, at, end)
    start, at = at + 1, find_unusual(text, at + 1, end, QUOTE, BACKSLASH)
    if peek(text, at, end) == QUOTE:
        return identify(text, start, at, interner), at + 1
    return _read_unusual_name(text, start, end, interner)


@subroutine
def _read_unusual_name(text: Bytes, start: int, end: int, interner: Interner) -> tuple[int, int]:
    at, _ = skip_string(text, start, end)
    if at == UNSURE:
        return UNSURE, at
    first = free_space(interner)
    last = unescape(text, start, at - 1, interner.data, first)
    return UNSURE if last == UNSURE else identify(interner.text, first, last, interner), at

"""Scanning a block of a file: JSON Lines, or rows of cells. It must be valid UTF-8."""

import numpy as np

from ..jit import inline, kernel
from ..model.names import Ids, NameTable
from ..model.records import Flags, Records
from .fields import Rows, new_rows, records_of
from .interning import UNSURE, Interner, identify, with_interner
from .json_records import scan_json
from .json_text import NEWLINE, QUOTE, SPACE, skip_space
from .words import Bytes, byte_at, find_unusual, peek

_SHORTEST_RECORD = len('{"vertex":0,"out":[]}')
_HASH, _PERCENT, _TAB, _OPEN_MAP = b"#%\t{"


def scan_json_lines(block: bytes, *, mutable: bool = False) -> Records | None:
    """Return the records of whole lines, or None unless each is surely valid, or a comment."""
    text = np.frombuffer(block, np.uint8)
    rows = new_rows(len(text) // _SHORTEST_RECORD + 1, len(text), mutable)
    count, names = with_interner(len(text), lambda interner: _scan_json(text, rows, interner))
    return None if count == UNSURE else records_of(rows, count, names)


def scan_rows(
    block: bytes, separator: str, width: int, ends: tuple[int, int], comment_marks: str
) -> tuple[Ids, Ids, NameTable] | None:
    """Return the ids in the two columns `ends`, of whole lines that each have `width` cells.

    Return None if any line has a quote, padding or a fault, or may be a comment.
    """
    if max(ends) >= width:
        return None
    text, is_mark = np.frombuffer(block, np.uint8), np.zeros(256, np.bool_)
    is_mark[[mark.encode(errors="replace")[0] for mark in comment_marks]] = True
    src, dst = (np.empty(len(text) // 4 + 1, np.int64) for _ in range(2))

    def scan(interner: Interner) -> int:
        return _scan_rows(text, ord(separator), width, *ends, is_mark, src, dst, interner)

    count, names = with_interner(len(text), scan)
    return None if count == UNSURE else (src[:count], dst[:count], names)


@kernel
def _scan_json(text: Bytes, rows: Rows, interner: Interner) -> int:
    at, end, count = 0, len(text), 0
    while at < end:
        at = skip_space(text, at, end, SPACE)
        if peek(text, at, end) in (_HASH, _PERCENT):
            while peek(text, at, end) not in (NEWLINE, -1):
                at += 1
        elif peek(text, at, end) != NEWLINE:
            at = scan_json(text, at, end, SPACE, rows, count, interner)
            count += 1
        if at == UNSURE or peek(text, at, end) != NEWLINE:
            return UNSURE
        at += 1
    return count


@kernel
def _scan_rows(
    text: Bytes,
    separator: int,
    width: int,
    source: int,
    target: int,
    is_mark: Flags,
    src: Ids,
    dst: Ids,
    interner: Interner,
) -> int:
    at = count = 0
    while at < len(text):
        if is_mark[byte_at(text, at)] or _is_space(text, at):
            return UNSURE
        for column in range(width):
            start, at = at, _find_cell_end(text, at, separator)
            if at == UNSURE or byte_at(text, at) != (separator if column < width - 1 else NEWLINE):
                return UNSURE
            if column in (source, target):
                vertex = identify(text, start, at, interner)
                if vertex < 0 or _is_space(text, start) or _is_space(text, _last_of(text, at)):
                    return UNSURE
                (src if column == source else dst)[np.uint64(count)] = vertex
            at += 1
        count += 1
    return count


@inline
def _find_cell_end(text: Bytes, start: int, separator: int) -> int:
    """Between spaces, a tab parts cells too and a brace may open networkx's attributes."""
    at = start
    if separator == SPACE and peek(text, at, len(text)) == _OPEN_MAP:
        return UNSURE
    while True:
        at = find_unusual(text, at, len(text), separator, QUOTE)
        byte = peek(text, at, len(text))
        if byte in (separator, NEWLINE):
            return at
        if byte in (QUOTE, -1) or (byte == _TAB and separator == SPACE):
            return UNSURE
        if byte == 0xEF and _three_bytes(text, at) == 0xEFBBBF:  # a byte-order mark
            return UNSURE
        at += 1


@inline
def _last_of(text: Bytes, end: int) -> int:
    """Return where the character before `end` starts."""
    at = end - 1
    while at and byte_at(text, at) & 0xC0 == 0x80:
        at -= 1
    return at


@inline
def _is_space(text: Bytes, at: int) -> bool:
    """Whether `str.strip` might remove the character at `at`."""
    if byte_at(text, at) < 0x80:
        return byte_at(text, at) <= SPACE
    start = _three_bytes(text, at)
    is_in_range = 0xE28080 <= start <= 0xE2808A or 0xE280A8 <= start <= 0xE280AF
    return is_in_range or start >> 8 in (0xC285, 0xC2A0) or start in (0xE19A80, 0xE2819F, 0xE38080)


@inline
def _three_bytes(text: Bytes, at: int) -> int:
    second, third = peek(text, at + 1, len(text)), peek(text, at + 2, len(text))
    return byte_at(text, at) << 16 | (second & 0xFF) << 8 | third & 0xFF

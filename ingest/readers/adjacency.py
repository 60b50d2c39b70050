"""Adjacency lines: a vertex, in PowerGraph's form a count, and then its targets."""

import re
from collections.abc import Iterable, Iterator

from ..errors import RecordError, excerpt
from ..records import Record, Records, batched, make_record
from .cells import SPACES, split
from .comments import ambiguous, is_escaped_name, is_marked, is_plainly_comment
from .context import Context
from .header import UNLIKE
from .text import Block, Sample, lines_from

_INTEGER, _INTEGERS = re.compile(r"[0-9]+"), re.compile(r"[0-9\s:,;]+")
_CONVINCING_COUNTS = 3
"""With so many different counts all fitting their lines, the second column is no target."""


def read_adjacency(context: Context, sample: Sample, blocks: Iterable[Block]) -> Iterator[Records]:
    rows = [(number, text) for number, text in sample if not _is_comment(context, number, text)]
    if rows and _has_header(context, rows):
        blocks, rows = lines_from(rows[0][0] + 1, blocks), rows[1:]
    lines = [text for _, text in rows]
    separator = context.options.separator_mark or _detect_separator(lines)
    counted = context.options.format == "powergraph"
    if context.options.format is None:
        counted = _detect_counts(context, [_cells(text, separator) for text in lines])
    return batched(_records(context, blocks, separator, counted))


def _has_header(context: Context, rows: Sample) -> bool:
    (number, first), *body = rows
    is_unlike = (
        body and not _INTEGERS.fullmatch(first) and all(_INTEGERS.fullmatch(t) for _, t in body)
    )
    if context.options.header is None and is_unlike:
        raise context.error(UNLIKE, number)
    return bool(context.options.header)


def _records(
    context: Context, blocks: Iterable[Block], separator: str, counted: bool
) -> Iterator[Record]:
    for block in blocks:
        for number, text in block.lines():
            if _is_comment(context, number, text) or not (cells := _cells(text, separator)):
                continue
            try:
                if counted and not _fits_count(cells):
                    raise RecordError(
                        "shape", f"the count does not fit the targets in {excerpt(text)}"
                    )
                yield make_record(cells[0], cells[1 + counted :])
            except RecordError as error:
                context.bad(error, number)


def _cells(text: str, separator: str) -> list[str]:
    """Any punctuation parts integers, as in `1: 2, 3`. A colon after a vertex is not its name's."""
    if separator == SPACES and _INTEGERS.fullmatch(text):
        return _INTEGER.findall(text)
    cells = split(text, separator)
    return [cells[0].removesuffix(":"), *cells[1:]] if cells else cells


def _detect_separator(lines: list[str]) -> str:
    """Tabs let names hold spaces, except in `1<TAB>2 3 4`, where spaces part the ids."""
    if all(map(_INTEGERS.fullmatch, lines)):
        return SPACES
    if any("\t" in text.strip() for text in lines):
        return "\t"
    for mark in ",;":
        is_used = any(mark in text for text in lines)
        if is_used and not any(" " in text.strip().replace(f"{mark} ", mark) for text in lines):
            return mark
    return SPACES


def _detect_counts(context: Context, rows: list[list[str]]) -> bool:
    if not rows or not all(map(_fits_count, filter(None, rows))):
        return False
    if len({len(cells) for cells in rows}) < _CONVINCING_COUNTS:
        raise context.error(
            "the second column could be a count or a target: "
            "say which with --format powergraph or --format adjacency"
        )
    context.note("the second column is taken as a count; --format adjacency reads it as a target")
    return True


def _fits_count(cells: list[str]) -> bool:
    return len(cells) > 1 and cells[1] == str(len(cells) - 2)


def _is_comment(context: Context, number: int, text: str) -> bool:
    marks = context.options.comment_marks
    if not is_marked(text, marks) or (marks is None and is_escaped_name(text)):
        return False
    if marks is None and not is_plainly_comment(text):
        raise context.error(ambiguous(text), number)
    return True

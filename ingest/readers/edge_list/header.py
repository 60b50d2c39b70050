"""Finding an edge list's header, any title above it, and a first line that only counts."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from .. import column_names as vocabulary
from ..columns import has_chosen
from ..input_file import InputFile
from ..profile import Column, columns_of, kind_of

UNLIKE = "this line is unlike those after it: say with --header or --no-header what it is"

_HEADER_ROWS = 20
_NUMBER = re.compile(r"[-+]?[.,]*+\d[\d.,:/ TZeE+%-]*+|(?i:nan|[-+]?inf)")
_CODE = re.compile(r"[\d@.]")


class Row(NamedTuple):
    """A line's number and its cells."""

    line: int
    cells: list[str]
    is_underlined: bool = False


def is_number(cell: str) -> bool:
    """Whether a cell is a number, a date or a time, however it is spelled."""
    return _NUMBER.fullmatch(cell) is not None


def find_header(
    input_file: InputFile, rows: list[Row], is_whole: bool, earlier: list[str] | None
) -> Row | None:
    """Return the header among a file's first `rows`. Raises InputError where that is unclear.

    `earlier` is the header of the file before, which this one may repeat or do without.
    """
    wanted = input_file.options.header
    if wanted is False or not rows:
        return None
    for i, row in enumerate(rows[:_HEADER_ROWS]):
        if row.cells == earlier or row.is_underlined or _names_ends(input_file, row, rows[i + 1 :]):
            _check_title(input_file, rows[:i], row, rows[i + 1 :])
            return row
    first = next((i for i, row in enumerate(rows[:_HEADER_ROWS]) if _filled(row) > 1), 0)
    candidate, body = rows[first], [row.cells for row in rows[first + 1 :]]
    table = columns_of(body, len(candidate.cells))
    is_edge = any(map(is_number, candidate.cells)) or _recurs(candidate.cells, table)
    is_part = earlier and len(earlier) == len(candidate.cells) and not any(map(is_number, earlier))
    if is_part and is_edge:
        return None
    _refuse_two_headers(input_file, rows[first:])
    if wanted or _is_plainly_header(candidate.cells, table):
        return candidate
    if is_part:
        return None
    if _may_be_header(candidate.cells, body, table, is_whole):
        raise input_file.doubt(UNLIKE, candidate.line)
    if _may_be_counts(candidate.cells, body, is_whole):
        raise input_file.doubt(
            "this line may count the vertices and the edges: pass "
            f"--skip-lines {candidate.line}, or --no-header if it is an edge",
            candidate.line,
        )
    if len(body) >= 5 and not is_edge and not any(map(_CODE.search, candidate.cells)):
        input_file.note("taken as an edge; pass --header if it names the columns", candidate.line)
    return None


def _names_ends(input_file: InputFile, row: Row, body: list[Row]) -> bool:
    """`node1 node2` above `node2 node3` is an edge, and `source sink` among its like may be one."""
    if has_chosen(input_file, row.cells):
        return True
    if not (family := next(vocabulary.named_pairs(row.cells), None)):
        return False
    ends = {row.cells[i] for i in family[0][:2]}
    cells = {cell for other in body if other.cells != row.cells for cell in other.cells}
    if input_file.options.header:
        return True
    if all(end[-1].isdigit() for end in ends):
        return _stems(ends).isdisjoint(_stems(cells))
    if ends <= cells:
        raise input_file.doubt(
            "these words come again as vertices: say with --header or --no-header what they are",
            row.line,
        )
    return True


def _is_plainly_header(cells: list[str], table: list[Column]) -> bool:
    """Words above numbers or URLs are, and so is `V1,V2` or `0,1` above anything else."""
    names = cells[not cells[0] :]
    if len(names) > 1 and vocabulary.are_numbered(names):
        if not names[0].isdigit():
            values = {value for column in table for value in column.values if value[-1].isdigit()}
            return bool(table[-1].cells) and _stems(set(names)).isdisjoint(_stems(values))
        has_no_ids = sum(bool(c.cells) and not any(map(str.isdigit, c.cells)) for c in table) > 1
        return names[0] == "0" and (not cells[0] or has_no_ids)
    are_words = all(kind_of(cell) in ("text", "nothing") for cell in cells)
    return are_words and _is_unlike(cells, table) and not _recurs(cells, table)


def _may_be_header(
    cells: list[str], body: list[list[str]], table: list[Column], is_whole: bool
) -> bool:
    if len(body) < 3:
        return False
    if _is_unlike(cells, table):
        return True
    if all(map(str.isdigit, cells[:2])) and not any(c.isdigit() for row in body for c in row[:2]):
        return True
    if cells[0] == "0" and vocabulary.are_numbered(cells):  # pandas' `0,1` or `0,1,2`, above ids
        return not _recurs(cells[:1] if table[-1].kind == "decimals" else cells, table)
    if _recurs(cells, table):
        return False
    ends = cells[:2]
    if not all(kind_of(cell) == "text" for cell in ends):
        return False
    if any(map(vocabulary.is_familiar, ends)):
        return True
    if not any(map(_CODE.search, ends)) and all(map(_CODE.search, table[0].cells)):
        return True
    seen = Counter(cell for row in body for cell in row[:2])
    return is_whole and len(body) >= 5 and all(max(map(seen.__getitem__, r[:2])) > 1 for r in body)


def _may_be_counts(cells: list[str], body: list[list[str]], is_whole: bool) -> bool:
    """`n m`, `m n` or `n n m`, where m fits the rows that follow, and n their vertices."""
    ends = {cell for row in body for cell in row[:2]}
    if len(body) < 3 or len(cells) > 3 or not all(c.isdecimal() and len(c) < 19 for c in cells):
        return False
    first = list(map(int, cells[1:] if len(cells) == 3 and cells[0] == cells[1] else cells[:2]))
    if len(first) != 2:
        return False
    highest = max((int(end) for end in ends if end.isdecimal() and len(end) < 19), default=0)
    if not is_whole:
        n, m = first if first[0] >= highest else sorted(first)
        return n >= highest and m > len(body) and str(n) != body[0][0]
    return any(
        m in (len(body), len(body) / 2) and (n == len(ends) or n >= highest) and (m, n) > (2, 2)
        for n, m in itertools.permutations(first)
    )


def _refuse_two_headers(input_file: InputFile, rows: list[Row]) -> None:
    """Several rows of words above nothing but numbers are a title and a header, or else edges."""
    words = list(itertools.takewhile(lambda row: not any(map(is_number, row.cells)), rows))
    body = rows[len(words) :]
    if 1 < len(words) < len(body) and all(
        is_number(cell) for row in body for cell in row.cells[:2]
    ):
        raise input_file.doubt(
            f"the first lines are words and the rest numbers: pass --skip-lines {words[-1].line}, "
            "or --no-header if they are edges",
            words[0].line,
        )


def _check_title(input_file: InputFile, above: list[Row], header: Row, body: list[Row]) -> None:
    table = columns_of([row.cells for row in body], len(header.cells))
    for row in above:
        if _filled(row) == _filled(header) and not _is_unlike(row.cells, table):
            raise input_file.doubt(
                f"this looks like a header, yet line {row.line} above it looks like an edge: "
                f"pass --skip-lines {header.line - 1} or --no-header",
                header.line,
            )
    if above:
        input_file.note("taken as a title above the header", above[0].line)


def _is_unlike(cells: list[str], table: list[Column]) -> bool:
    """Whether a row has a word in a column that otherwise has only numbers, or only URLs."""
    return any(
        kind_of(cell) == "text"
        and not is_number(cell)
        and column.cells
        and (all(map(is_number, column.cells)) or all("://" in other for other in column.cells))
        for cell, column in zip(cells, table, strict=False)
    )


def _recurs(cells: list[str], table: list[Column]) -> bool:
    return any(cell in column.values for cell in cells[:2] for column in table[:2])


def _stems(cells: set[str]) -> set[str]:
    return {cell.rstrip("0123456789") for cell in cells if cell[-1:].isdigit()}


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))

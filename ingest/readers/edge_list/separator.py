"""Detecting what stands between the cells of an edge list."""

from collections import Counter
from collections.abc import Callable

from ..column_names import names_ends
from ..columns import has_chosen
from ..input_file import InputFile
from ..vertex_cells import as_digits
from .cells import SPACES, split

_CANDIDATES = "\t", ",", ";", "|", SPACES
_HEADER_ROWS = 20

Rows = list[list[str]]


def detect_separator(input_file: InputFile, lines: list[str]) -> str:
    """Narrow the marks that split most lines by one test after another, until one is left."""
    kind = input_file.options.format
    if kind == "tsv":
        return "\t"
    is_csv = kind == "csv" or ".csv" in input_file.suffixes
    tables = {mark: [row for t in lines if (row := split(t, mark))] for mark in _CANDIDATES}

    def is_padding(mark: str) -> bool:
        """Whether the spaces only follow commas, or are part of a CSV file's names."""
        return mark == SPACES and (is_csv or _most(tables[mark], lambda row: row[0][-1:] in ",;|"))

    tests: list[Callable[[str, Rows], bool]] = [
        lambda _, rows: _most(rows, lambda row: len(row) > 1),
        lambda _, rows: any(
            names_ends(r) or has_chosen(input_file, r) for r in rows[:_HEADER_ROWS]
        ),
        lambda _, rows: _most(
            rows, lambda row: len(row) > 1 and (row[0] + row[1]).isdigit() and all(row[:2])
        ),
        lambda mark, _: mark == "\t",
        lambda _, rows: _most(rows, lambda row: as_digits(row[0]) is not None),
        lambda mark, _: not is_padding(mark),
        lambda _, rows: len({len(row) for row in rows}) == 1,
    ]
    left = [mark for mark in _CANDIDATES if any(len(row) > 1 for row in tables[mark])]
    for test in tests:
        left = [mark for mark in left if test(mark, tables[mark])] or left
    if len(left) > 1 and any(tables[mark] != tables[left[0]] for mark in left):
        marks = " or ".join("spaces" if mark == SPACES else repr(mark) for mark in left)
        raise input_file.doubt(f"cells could be separated by {marks}: say which with --separator")
    return left[0] if left else SPACES


def usual_width(rows: Rows) -> int:
    """Return the commonest number of cells above 1, and of equally common ones the first."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return widths.most_common(1)[0][0] if widths else 2


def _most(rows: Rows, test: Callable[[list[str]], bool]) -> bool:
    return 2 * sum(map(test, rows)) > len(rows)

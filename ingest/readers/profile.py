"""What a sample of a table's column is like: its kind of value, and what it shares with another."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Literal

from .vertex_cells import MISSING, as_digits

Kind = Literal["integers", "decimals", "times", "URLs", "text", "nothing"]

_MONTH = "(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_TIME = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{{4}}|\d\d?/\d\d?/\d\d"
    rf"|\d\d?[- ]{_MONTH}[- ]\d+|(\w{{3}},? )?{_MONTH} +\d\d?,? \d[\d:]+)([ T,].*)?"
    r"|\d\d?:\d\d(:\d\d.*)?"
)
_DECIMAL = re.compile(r"[-+]?(\d*[.,])?\d+([eE][-+]?\d+)?%?|[-+]?(?i:inf)")
_EPOCHS = (1900, 2100), (19000101, 21001231), (6e8, 2.2e9), (6e11, 2.2e12)
"""Years, dates as 20190301, and the seconds and milliseconds of Unix time."""


def kind_of(cell: str) -> Kind:
    if not cell or cell in MISSING:
        return "nothing"
    if as_digits(cell.removeprefix("-")):
        return "integers"
    if "://" in cell:
        return "URLs"
    return "decimals" if _DECIMAL.fullmatch(cell) else "times" if _TIME.fullmatch(cell) else "text"


class Column:
    """The cells of one column, without those that hold nothing."""

    def __init__(self, cells: Iterable[str]) -> None:
        self.cells = [cell for cell in cells if cell and cell not in MISSING]

    @cached_property
    def values(self) -> set[str]:
        return {as_digits(cell) or cell for cell in set(self.cells)}

    @cached_property
    def kind(self) -> Kind:
        """That of nearly all its cells. Whole numbers among decimals are decimals too."""
        kinds = Counter(map(kind_of, self.cells))
        if kinds["decimals"] > len(self.cells) / 5:
            kinds["decimals"] += kinds.pop("integers", 0)
        [(kind, count)] = kinds.most_common(1) or [("nothing", 0)]
        return kind if count >= 0.8 * len(self.cells) else "text"

    @cached_property
    def integers(self) -> list[int]:
        digits = (as_digits(cell.removeprefix("-")) for cell in self.cells)
        return [int(text[:19]) for text in digits if text] if self.kind == "integers" else []

    @property
    def is_unique(self) -> bool:
        return len(self.values) == len(self.cells)

    @property
    def counts_rows(self) -> bool:
        """A long count may have gaps, as a table has once it is filtered."""
        steps = {after - before for before, after in pairwise(self.integers)}
        is_long = len(self.integers) >= 8
        return len(self.integers) >= 3 and (steps == {1} or (is_long and min(steps) > 0))

    @property
    def may_be_times(self) -> bool:
        return self.kind == "times" or any(self._is_within(*epoch) for epoch in _EPOCHS)

    @property
    def is_measure(self) -> bool:
        """Whether it looks like weights, ratings or times, and not like vertices."""
        return self.kind in ("decimals", "nothing") or self.may_be_times or self._is_within(0, 5)

    def overlap(self, other: "Column") -> float:
        """Return the share of the two columns' values that is in both."""
        return len(self.values & other.values) / max(len(self.values | other.values), 1)

    def spans_like(self, other: "Column") -> bool:
        """Whether both have many integers, up to nearly the same: sparse ids hardly overlap."""
        highest = [max(c.integers, default=0) * (len(c.values) > 100) for c in (self, other)]
        return min(highest) > 0.9 * max(highest)

    def _is_within(self, low: float, high: float) -> bool:
        return bool(self.integers) and low <= min(self.integers) and max(self.integers) <= high


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[Column]:
    """A row of one cell is a bad line, and tells nothing of the columns."""
    return [Column(row[i] for row in rows if max(i, 1) < len(row)) for i in range(width)]

"""From a cell of text to a vertex, and refusing a cell that is likely to be something else."""

import re
from decimal import Decimal
from typing import NamedTuple

from ..errors import RecordError, excerpt

MISSING = frozenset(
    r"NA N/A n/a #N/A #REF! #VALUE! <NA> NaN nan NaT NULL null (null) None \N ...".split()  # noqa: SIM905
)
"""What R, pandas, Spark, databases and spreadsheets write for no value."""
VERBATIM = "--verbatim takes every cell as it stands"

_FLOAT = re.compile(r"([0-9]{1,16}(?:\.[0-9]{1,24})?)(?:([eE])\+?[0-9]{1,2})?")
_THOUSAND = re.compile(r"[1-9][0-9]{0,2}\.000")
_ITEM = r"""\s*(?:'([^']*)'|"([^"]*)"|([^{0}]*))\s*(?:{0}|\Z)"""


def as_digits(cell: str) -> str | None:
    """Return the digits of an integer that may be written as a float, such as 2.0 or 1e+05.

    Return None for any other cell, and for a float that has been rounded.
    """
    if cell.isascii() and cell.isdigit():
        return cell
    if not (match := _FLOAT.fullmatch(cell)) or _THOUSAND.fullmatch(cell):
        return None
    value = Decimal(cell)
    if value >= 2**53 or value % 1:
        return None
    digits = str(int(value))
    # R takes an exponent only where that is the shorter, and then rounds nothing.
    is_exact = len(match[1]) > len(digits) or (match[2] == "e" and len(cell) <= len(digits))
    return digits if is_exact else None


def items_of(cell: str, mark: str) -> list[str]:
    """Return the items of a list in one cell, such as `a;b` or `['a', 'b']`."""
    if cell[:1] + cell[-1:] in ("[]", "{}", "()"):
        cell = cell[1:-1]
    items = map("".join, re.findall(_ITEM.format(re.escape(mark)), cell))
    return list(filter(None, map(str.strip, items)))


class VertexRule(NamedTuple):
    """How one file spells its vertices."""

    verbatim: bool = False
    integers: bool = False
    """Whether nearly all of them are ids."""

    def vertex(self, cell: str, line: str = "") -> str:
        """Return the vertex that a cell of `line` stands for, or raise RecordError."""
        if self.verbatim:
            return cell
        if cell in MISSING and f'"{cell}"' not in line:
            raise RecordError("id", f"{excerpt(cell)} seems to mark a missing value; {VERBATIM}")
        if not self.integers:
            return cell
        if digits := as_digits(cell):
            return digits
        raise RecordError("id", f"{excerpt(cell)} is no id, unlike the other vertices; {VERBATIM}")

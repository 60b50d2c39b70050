"""Telling comments, rulers and footers from edges, whose source may begin with `#` or `%` too."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ..column_names import names_ends
from .cells import SPACES, split

MARKS = "#%"

_PLAINLY_COMMENT = re.compile(r"#+(\s|$)|%+( |$)")
_PERCENT_ESCAPE = re.compile(r"%[0-9A-F]{2}|%(\d[a-f]|[a-f]\d)")
_DECORATION = re.compile(r"(?=.*(--|==))[-=+|:,;\s]{3,}|\(\d+ rows?( affected)?\)\s*")
_REMARK = re.compile(r"(?<![ \t])([ \t]++)(#+(?:\s|$)|#)")


def is_marked(text: str, marks: str | None) -> bool:
    """Whether a line begins as a comment does."""
    return text.lstrip().startswith(tuple(MARKS if marks is None else marks))


def is_plainly_comment(text: str) -> bool:
    return _PLAINLY_COMMENT.match(text.lstrip()) is not None


def is_escaped_name(text: str) -> bool:
    return _PERCENT_ESCAPE.match(text.lstrip()) is not None


def is_decoration(text: str) -> bool:
    """Whether a line is a ruler or a count of rows, as a database prints them round a table."""
    return _DECORATION.fullmatch(text) is not None


def top_lines(sample: Iterable[tuple[int, str]], marks: str | None) -> int:
    """Return the last line of the comments that open a file.

    There, a marked line is a comment whatever its shape, if it or a later one begins like prose.
    """
    last = 0
    for number, text in sample:
        if not is_marked(text, marks) or (marks is None and is_escaped_name(text)):
            break
        last = number if is_plainly_comment(text) else last
    return last


def without_likely_remark(text: str) -> str:
    """For a line whose separator is not known yet."""
    match = _REMARK.search(text) if "#" in text else None
    if not match or not (match[2] != "#" or text[: match.start()][-1:].isdigit()):
        return text
    head = text[: match.start()]
    return head if re.search(r"[\s,;|]", head.strip()) and head.count('"') % 2 == 0 else text


@dataclass(frozen=True)
class CommentRule:
    """What the rest of a file suggests about its marked lines."""

    marks: str | None
    """The user's own, which settle every line."""
    separator: str
    width: int
    mostly_integers: bool
    cells: frozenset[str] = frozenset()
    """Those of the sample's lines that are not in doubt."""
    marks_in_names: str = ""
    """The marks that begin a cell other than a line's first."""

    def is_comment(self, text: str) -> bool | None:
        """Judge a marked line. None means that it could be either."""
        if self.marks is not None:
            return True
        if is_escaped_name(text):
            return False
        cells, mark = split(text, self.separator), text.lstrip()[0]
        written = len(cells) if self.separator == SPACES else text.count(self.separator) + 1
        fits = len(cells) == self.width or 2 <= len(cells) < self.width <= written
        if not fits or names_ends([cells[0].lstrip(MARKS), *cells[1:]]):
            return True
        if is_plainly_comment(text):
            # Prose has spaces, and commas with a space after them, but hardly ever a tab.
            is_prose = f"{self.separator} " in text and cells[1] not in self.cells
            return self.separator == SPACES or self.mostly_integers or is_prose or None
        if self.mostly_integers:
            return None if cells[1].isdigit() else True
        if mark in self.marks_in_names or (mark == "%" and self.separator != SPACES):
            return False
        return None

    def without_remark(self, text: str) -> str:
        """Cut off a comment that follows a whole edge. `a,Issue # 5` has none."""
        if "#" not in text or "#" not in (MARKS if self.marks is None else self.marks):
            return text
        for match in _REMARK.finditer(text):
            head, is_plain = text[: match.start()], match[2] != "#"
            cells = split(head, self.separator)
            if len(cells) < self.width or head.count('"') % 2:
                continue
            is_set_off = self.separator == SPACES or match[1] != " " or cells[-1] in self.cells
            is_after_number = cells[-1][-1].isdigit() and (self.mostly_integers or self.width > 2)
            return head if (is_plain and is_set_off) or is_after_number else text
        return text


def ambiguous(text: str) -> str:
    mark = text.lstrip()[0]
    return (
        f"a line that begins with {mark} could be a comment or an edge: "
        f"say which with --comments '{mark}' or --comments none"
    )

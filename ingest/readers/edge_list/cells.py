"""Splitting a line into cells.

The csv module cannot part cells at any run of blanks, or keep a quote that is part of a name.
"""

import re
from collections.abc import Iterator
from functools import cache
from itertools import islice

SPACES = " "
"""The separator that stands for any run of spaces and tabs."""
MAX_CELLS = 4096

_DOUBLING = r'"((?:[^"]++|"")*+)"'
_ESCAPING = r'"((?:[^"\\]++|\\.)*+)"'
_OPEN_QUOTE = re.compile(r' *"(?:[^"]++|"")*+\Z')
_BLANKS = re.compile(r"[ \t]+")
_TUPLE = re.compile(
    r"\s*(?:[(\[{]((?:[^()\[\]{}]++|\([^()]*+\)|\{[^{}]*+\})++)[)\]}],?|('.*,\s*'.*'))\s*"
)
_LITERAL = re.compile(r""""[^"]*"|(?:^|(?<=[, ]))u?'((?:[^'\\]|\\.)*)'(?=\s*(?:,|$))""")


def split(text: str, separator: str, most: int | None = MAX_CELLS) -> list[str]:
    """Return the cells, trimmed and unquoted, without the empty ones at the end.

    A quote counts only if it opens a cell and its partner closes it, so `"Weird Al" Yankovic` is
    read as it stands. A line of more than `most` cells gives one more than that.
    """
    if separator == SPACES:
        text = text.strip()
    if '"' in text:
        cells = [cell for cell, _ in islice(_scan(text, separator), most and most + 1)]
    elif separator == SPACES:
        cells = _BLANKS.split(text, most or 0)
    else:
        cells = [cell.strip() for cell in text.split(separator, most or -1)]
    if most and len(cells) > most:
        cells[most] = "..."
    while cells and not cells[-1]:
        cells.pop()
    return cells


def ends_inside_quotes(text: str, separator: str) -> bool:
    """Whether a quoted cell goes on in the next line."""
    cells = islice(_scan(text, separator), MAX_CELLS) if '"' in text else ()
    return any(at is not None and _OPEN_QUOTE.match(text, at) for _, at in cells)


def without_attributes(text: str) -> str:
    """Cut off the dictionary that networkx writes after each edge."""
    if "{" not in text or not (text := text.rstrip()).endswith("}"):
        return text
    start = text.find("{'") if "{'" in text else len(text) - 2 * text.endswith("{}")
    is_dictionary = text[start:] == "{}" or "': " in text[start:]
    return text[: start - 1] if is_dictionary and text[start - 1] in " \t,;|" else text


def untupled(text: str) -> str | None:
    """Return `(1, 'a')`, as a program prints a pair, as the line `1, "a"`; or else None."""
    if not (match := _TUPLE.fullmatch(text)):
        return None
    return _LITERAL.sub(_requoted, without_attributes(match[1] or match[2]))


def _requoted(match: re.Match[str]) -> str:
    if match[1] is None:
        return match[0]
    return '"' + _unescaped(match[1]).replace('"', '""') + '"'


def _unescaped(text: str) -> str:
    return re.sub(r"""\\([\\"'])""", r"\1", text)


def _scan(text: str, separator: str) -> Iterator[tuple[str, int | None]]:
    """Yield each cell, with its position unless it was quoted."""
    doubling, escaping = _cell_pattern(separator, _DOUBLING), _cell_pattern(separator, _ESCAPING)
    may_escape, position = '\\"' in text, 0
    while True:
        match = doubling.match(text, position)
        assert match
        quoted = match[1] and match[1].replace('""', '"')
        # Spark and R put a backslash before a quote, and so does a Windows path that ends a cell.
        other = escaping.match(text, position) if may_escape else None
        if (
            other
            and '\\"' in (other[1] or "")
            and (quoted is None or text.count('"', match.end()) % 2)
        ):
            match, quoted = other, _unescaped(other[1])
        yield (match[2].strip(), position) if quoted is None else (quoted, None)
        if not match[3]:
            return
        position = match.end()


@cache
def _cell_pattern(separator: str, quoted: str) -> re.Pattern[str]:
    if separator == SPACES:
        return re.compile(rf"(?:{quoted}|([^ \t]*))([ \t]+|\Z)")
    mark = re.escape(separator)
    return re.compile(rf"(?: *{quoted} *|([^{mark}]*))({mark}|\Z)")

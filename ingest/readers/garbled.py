"""Noticing that a sample's cells hold more than vertices: lists, weights or punctuation."""

import re

from ..errors import excerpt
from .input_file import InputFile
from .profile import Column
from .vertex_cells import VERBATIM, items_of

_PUNCTUATION = re.compile(r"""^(\w*\((?!.*\))|[(\[{<'";:,]+)|[)\]}>'";:,]{1,9}$""")
_WEIGHTED = re.compile(r"(.+)[:=][-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?[,;]?")
_TWO_NUMBERS = re.compile(r"\W*\d+(?![.,]\d+$)[^\w.]+\d+(\.\d+)?\W*")
_PRINTED = re.compile(r"[A-Za-z][\w.]*\((\w+=.*|\d+\)?)|b?'.*'|\w+=\w+|\d+ +(//|--).*")
_QUOTED_LIST = re.compile(r"""[\[{(](['"].*['"],?)?[\]})]""")


def check_vertices(input_file: InputFile, sources: Column, targets: Column) -> None:
    """Raise InputError unless each cell looks like one vertex."""
    options = input_file.options
    if options.verbatim or options.split_targets or not targets.cells:
        return
    if _have_weights(sources, targets):
        problem = f"{excerpt(targets.cells[0])} may be a target with its weight"
        raise input_file.doubt(f"{problem}: pass --format weighted-adjacency; {VERBATIM}")
    for mark in ",;| ":
        if cell := _a_list(sources, targets, mark):
            raise input_file.doubt(
                f"{excerpt(cell)} may be a list: pass --split-targets '{mark}'; {VERBATIM}"
            )
    stripped = [Column(_PUNCTUATION.sub("", cell) for cell in c.cells) for c in (sources, targets)]
    would_join = stripped[0].overlap(stripped[1]) > sources.overlap(targets) + 0.25
    for column, bare, other in zip((sources, targets), stripped, (targets, sources), strict=True):
        odd = [cell for cell in column.cells if _PUNCTUATION.search(cell)]
        is_ending = _all_end_in_marks(column) and not _all_end_in_marks(other)
        if (
            (len(odd) > len(column.cells) / 3 and (would_join or bare.kind == "integers"))
            or is_ending
            or _all_match(column, _PRINTED)
            or (
                other.kind in ("integers", "decimals")
                and column.kind == "text"
                and _all_match(column, _TWO_NUMBERS)
            )
        ):
            cell = (odd or column.cells)[0]
            advice = "pass --format adjacency" if cell.endswith(":") else "remove the rest"
            raise input_file.doubt(f"{excerpt(cell)} is more than a vertex: {advice}; {VERBATIM}")


def _all_match(column: Column, pattern: re.Pattern[str]) -> bool:
    return bool(column.cells) and all(pattern.fullmatch(cell[:100]) for cell in column.cells)


def _all_end_in_marks(column: Column) -> bool:
    return len(column.values) > 2 and all(cell[-1] in ";,:" for cell in column.cells)


def _have_weights(sources: Column, targets: Column) -> bool:
    heads = [match[1] for cell in targets.cells if (match := _WEIGHTED.fullmatch(cell))]
    if len(heads) < 0.9 * len(targets.cells) or any(map(_WEIGHTED.fullmatch, sources.cells)):
        return False
    return sources.kind == Column(heads).kind == "integers" or not sources.values.isdisjoint(heads)


def _a_list(sources: Column, targets: Column, mark: str) -> str | None:
    """Return a target whose items are vertices of the sample, or are of the sources' kind."""
    marked = [cell for cell in targets.cells if mark in cell]
    if mark == "," and all(map(_QUOTED_LIST.fullmatch, targets.cells)):
        return targets.cells[0]
    if not marked or any(mark in cell for cell in sources.cells):
        return None
    items = Column(item for cell in marked for item in items_of(cell[:1000], mark))
    if items.kind == sources.kind and items.kind in ("integers", "URLs"):
        return marked[0] if len(items.cells) > len(marked) else None
    known = sum(item in sources.values or item in targets.values for item in items.cells)
    return marked[0] if known > len(items.cells) * (0.5 if mark == " " else 0.3) else None

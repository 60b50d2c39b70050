"""The bulk path for lines of an edge list that hold names and need none of the finer rules."""

from collections.abc import Callable

import numpy as np

from ..errors import RecordError
from ..ids import Names
from .cells import SPACES
from .comments import MARKS
from .grouping import Edges
from .layout import Layout
from .text import Block

_NEWLINE = ord("\n")


def read_clean_rows(
    block: Block, layout: Layout, identify: Callable[[str, Names], int]
) -> Edges | None:
    """Return an edge for each line, or None if any line has a quote, padding, a mark or a fault."""
    separator, width = layout.separator, layout.width
    unusual = '"\ufeff' + "\t{" * (separator == SPACES)
    text = block.data.decode()
    if layout.bounds or (separator == SPACES and width > 2) or any(c in text for c in unusual):
        return None
    codes = np.frombuffer(block.data, np.uint8)
    line_ends = np.flatnonzero(codes[(codes == ord(separator)) | (codes == _NEWLINE)] == _NEWLINE)
    if np.any(np.diff(line_ends, prepend=-1) != width):
        return None

    cells = text.replace("\n", separator).split(separator)[:-1]
    marks = tuple(MARKS if layout.comments.marks is None else layout.comments.marks)
    if any(cell.lstrip().startswith(marks) for cell in set(cells[::width])):
        return None
    src, dst = cells[layout.source :: width], cells[layout.target :: width]
    distinct = dict.fromkeys(src) | dict.fromkeys(dst)
    if any(cell != cell.strip() for cell in distinct):
        return None
    if layout.header and all(layout.header[i] in distinct for i in (layout.source, layout.target)):
        return None
    names: Names = {}
    try:
        ids = {cell: identify(cell, names) for cell in distinct}
    except RecordError:
        return None
    src_ids, dst_ids = (np.fromiter(map(ids.get, ends), np.int64, len(ends)) for ends in (src, dst))
    return Edges(src_ids, dst_ids, names)

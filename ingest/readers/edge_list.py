"""Edge lists: a source and a target on each line, between tabs or spaces."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ..errors import RecordError, excerpt
from ..ids import Names, identify
from .grouping import Edges
from .integers import parse_integer_edges
from .text import Block, line_error

_COMMENT = re.compile(r"[#%]+(\s|$)")


def read_edge_list(name: str, blocks: Iterable[Block]) -> Iterator[Edges]:
    """Yield the edges of each block. A tab in the first edge makes tabs the only separator."""
    separator = None
    for block in blocks:
        lines = (
            (n, text) for n, text in block.lines() if text.strip() and not _COMMENT.match(text)
        )
        if separator is None:
            first = next((t for _, t in block.lines() if t.strip() and not _COMMENT.match(t)), None)
            if first is None:
                continue
            separator = "\t" if "\t" in first.strip() else " "
        if parsed := parse_integer_edges(block.data, separator):
            yield Edges(*parsed, {})
            continue
        ids: list[int] = []
        names: Names = {}
        for number, text in lines:
            cells = [cell.strip(" ") for cell in text.strip(" \t").split(separator) if cell]
            if len(cells) != 2:
                raise line_error(name, number, f"expected a source and a target: {excerpt(text)}")
            try:
                ids += identify(cells[0], names), identify(cells[1], names)
            except RecordError as error:
                raise line_error(name, number, error) from None
        ends = np.array(ids, np.int64)
        yield Edges(ends[0::2], ends[1::2], names)

"""Edge lists whose header counts their vertices from 1: Matrix Market and KONECT."""

import re
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..model.records import Records
from ..wording import counted
from .edge_list.cells import SPACES
from .edge_list.comments import CommentRule
from .edge_list.dialect import Dialect, IdRange
from .edge_list.reader import read_edges
from .edge_list.separator import usual_width
from .grouping import Edges, bare_vertices, group_runs
from .input_file import InputFile
from .text import Block, Sample
from .vertex_cells import VertexRule

MATRIX_MARKET = re.compile(r"\s*%%?MatrixMarket", re.IGNORECASE)
KONECT = re.compile(r"% *(sym|asym|bip)\b")

MAX_VERTICES = 2**32 - 2
MAX_BARE_VERTICES = 1 << 22
"""The vertices that only a header speaks of, beyond 16 for each edge."""
_VALUE_COLUMNS = {"pattern": 0, "integer": 1, "real": 1, "double": 1, "complex": 2}


class _Size(NamedTuple):
    """The counts that a file's header declares."""

    sources: int
    targets: int
    edges: int
    two_sided: bool
    """Whether sources and targets are different vertices, though both count from 1."""


def read_matrix_market(
    input_file: InputFile, sample: Sample, blocks: Iterable[Block]
) -> Iterator[Records]:
    """Row i and column j give the edge (i, j), once even if the matrix is symmetric."""
    words = sample[0][1].lower().split() if sample else []
    if words[1:3] != ["matrix", "coordinate"] or len(words) < 5 or words[3] not in _VALUE_COLUMNS:
        raise input_file.error("expected '%%MatrixMarket matrix coordinate FIELD SYMMETRY'", 1)
    line, text = next(((n, t) for n, t in sample if not t.lstrip().startswith("%")), (1, ""))
    numbers = _numbers(text)
    if numbers is None:
        raise input_file.error("expected the numbers of rows, columns and entries", line)
    size = _Size(*numbers, two_sided=numbers[0] != numbers[1])
    edges = yield from _read(input_file, size, 2 + _VALUE_COLUMNS[words[3]], line + 1, blocks)
    if edges != size.edges:
        raise input_file.error(
            f"the header promises {counted(size.edges, 'entry', 'entries')}, "
            f"and the file has {edges:,}"
        )


def read_konect(
    input_file: InputFile, sample: Sample, blocks: Iterable[Block]
) -> Iterator[Records]:
    kind = KONECT.match(sample[0][1]) if sample else None
    two_sided = kind is not None and kind[1] == "bip"
    numbers = _numbers(sample[1][1][1:]) if len(sample) > 1 and sample[1][1][0] == "%" else None
    width = usual_width([text.split(maxsplit=9) for _, text in sample if not text.startswith("%")])
    if numbers is None:
        if two_sided:
            raise input_file.error(
                "a bipartite file needs '% EDGES LEFT RIGHT' to tell its sides apart", 2
            )
        yield from group_runs(read_edges(input_file, _dialect(width, 1, None), blocks))
        return
    size = _Size(numbers[1], numbers[2], numbers[0], two_sided)
    edges = yield from _read(input_file, size, width, 1, blocks)
    if edges < size.edges:
        raise input_file.error(
            f"the header promises {counted(size.edges, 'edge')}, and the file has {edges:,}; "
            "--format edges reads the file without its header"
        )


def _read(
    input_file: InputFile, size: _Size, width: int, first_line: int, blocks: Iterable[Block]
) -> Generator[Records, None, int]:
    """Yield the edges, then the vertices that are in none. Return the number of lines read."""
    shift = size.sources if size.two_sided else 0
    vertices = max(size.sources, shift + size.targets)
    if vertices > MAX_VERTICES:
        raise input_file.error(
            f"the header gives {vertices:,} vertices; the limit is {MAX_VERTICES:,}"
        )
    if vertices > MAX_BARE_VERTICES + 16 * size.edges:
        raise input_file.error(
            f"the header gives {vertices:,} vertices for {counted(size.edges, 'edge')}, which "
            f"is over the limit: --format edges --skip-lines {first_line - 1} reads the edges alone"
        )
    if shift:
        input_file.note(
            f"sources and targets are different vertices, so target j is vertex {shift} + j"
        )
    seen = np.zeros(vertices + 1, np.bool_)
    seen[0] = True
    lines = -input_file.counts["skipped_lines"]

    def chunks() -> Iterator[Edges]:
        nonlocal lines
        dialect = _dialect(width, first_line, IdRange(1, size.sources, size.targets))
        for src, dst, _ in read_edges(input_file, dialect, blocks):
            lines += len(src)
            seen[src] = seen[dst + shift] = True
            yield Edges(src, dst + shift, {})

    yield from group_runs(chunks())
    lines += input_file.counts["skipped_lines"]
    if lines >= size.edges:
        for first in range(0, len(seen), 1 << 20):
            yield bare_vertices(first + np.flatnonzero(~seen[first : first + (1 << 20)]))
    return lines


def _dialect(width: int, first_line: int, bounds: IdRange | None) -> Dialect:
    comments, vertices = CommentRule("%", SPACES, width, True), VertexRule(verbatim=True)
    return Dialect(SPACES, width, 0, 1, first_line, None, comments, vertices, bounds)


def _numbers(text: str) -> tuple[int, int, int] | None:
    match = re.fullmatch(r"\s*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*", text)
    return match and (int(match[1]), int(match[2]), int(match[3]))

"""METIS graphs: line i lists the neighbours of vertex i, so each edge stands there twice."""

import re
from array import array
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np

from ..errors import excerpt
from ..model.records import Record, Records, batched
from ..wording import counted
from .grouping import bare_vertices
from .input_file import InputFile
from .numbered import MAX_BARE_VERTICES, MAX_VERTICES
from .text import PIECE, Block, Sample, in_pieces

_HEADER = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})(?:\s+([01]{1,3})(?:\s+([0-9]{1,3}))?)?\s*")
_NO_INTEGER = re.compile(r"[^0-9 \t]|[0-9]{19}")


class _Header(NamedTuple):
    vertices: int
    edges: int
    skipped: int
    """The size and the weights that begin a line."""
    stride: int

    @classmethod
    def parse(cls, text: str) -> Self | None:
        if not (match := _HEADER.fullmatch(text)) or int(match[1]) > MAX_VERTICES:
            return None
        has_size, has_weights, has_edge_weights = map(int, (match[3] or "0").zfill(3))
        skipped = has_size + has_weights * int(match[4] or 1)
        return cls(int(match[1]), int(match[2]), skipped, 1 + has_edge_weights)

    def neighbours(self, vertex: int, text: str) -> "array[int] | None":
        """Return None if the line cannot be that vertex's."""
        if self.stride == 1 and not self.skipped and len(text) > PIECE:
            listed: Iterable[list[str]] = map(str.split, in_pieces(text, r"\s"))
        else:
            cells = text.split()[self.skipped :]
            listed = [cells[:: self.stride] if len(cells) % self.stride == 0 else ["?"]]
        found = array("q")
        for piece in listed:
            if _NO_INTEGER.search(" ".join(piece)):
                return None
            found.extend(map(int, piece))
        fits = min(found, default=1) >= 1 and max(vertex, max(found, default=1)) <= self.vertices
        return found if fits else None


def read_metis(input_file: InputFile, sample: Sample, blocks: Iterable[Block]) -> Iterator[Records]:
    """Yield each edge once, from its lower end. No line can be skipped: its place is its id."""
    lines = _numbered(line for block in blocks for line in block.lines())
    _, number, text = next(lines, (0, 1, ""))
    if not (header := _Header.parse(text)):
        raise input_file.doubt(
            f"expected a METIS header of at most {MAX_VERTICES:,} vertices, not {excerpt(text)}; "
            "--format names another format",
            number,
        )
    if header.skipped or header.stride > 1:
        input_file.note("vertex and edge weights are not read")
    last = 0
    for records in batched(_records(input_file, header, lines)):
        last = int(records.vertices[-1])
        yield records
    # Editors drop the empty lines of the last vertices.
    if header.vertices - last > MAX_BARE_VERTICES:
        raise input_file.error(
            f"the header promises {header.vertices:,} vertices, and the lines end at {last:,}"
        )
    yield bare_vertices(np.arange(last + 1, header.vertices + 1))


def fits_metis(sample: Sample) -> bool:
    """Whether the first line is a header, and the others list each other as neighbours."""
    lines = [(vertex, text) for vertex, _, text in _numbered(sample) if len(text) < PIECE]
    if len(lines) < 3 or not (header := _Header.parse(lines[0][1])):
        return False
    edges = set()
    for vertex, text in lines[1:]:
        if (neighbours := header.neighbours(vertex, text)) is None or vertex in neighbours:
            return False
        edges |= {(vertex, other) for other in neighbours}
    inner = {(u, v) for u, v in edges if v <= lines[-1][0]}
    is_ragged = len({len(text.split()) for _, text in lines}) > 2
    is_enough = len(edges) == 2 * header.edges if sample.is_whole else bool(inner) or is_ragged
    return is_enough and all((v, u) in inner for u, v in inner)


def _numbered(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, int, str]]:
    """Yield each line that is not blank, after its vertex and its number. The header's is 0."""
    start = None
    for number, text in lines:
        if text.lstrip().startswith("%"):
            start = start and start + 1
        elif not text.isspace():
            start = start or number
            yield number - start, number, text


def _records(
    input_file: InputFile, header: _Header, lines: Iterator[tuple[int, int, str]]
) -> Iterator[Record]:
    last = found = asymmetry = 0
    for vertex, number, text in lines:
        if (neighbours := header.neighbours(vertex, text)) is None:
            raise input_file.doubt(
                f"expected the neighbours of vertex {vertex} of {header.vertices}, not "
                f"{excerpt(text)}; --format names another format than METIS",
                number,
            )
        yield from (Record(bare, array("q"), False, {}) for bare in range(last + 1, vertex))
        out = array("q", (v for v in neighbours if v >= vertex))
        last, found = vertex, found + len(out)
        asymmetry += sum(hash((vertex, v)) for v in out if v != vertex)
        asymmetry -= sum(hash((v, vertex)) for v in neighbours if v < vertex)
        yield Record(vertex, out, False, {})

    if found != header.edges:
        raise input_file.error(
            f"the header promises {counted(header.edges, 'edge')}, and the file has {found:,}"
        )
    if asymmetry:
        raise input_file.error(
            "an edge is listed at only one of its ends, which METIS does not allow"
        )

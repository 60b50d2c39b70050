"""The compiled path for lines of an edge list that hold names and need none of the finer rules."""

import numpy as np

from ...errors import RecordError
from ...model.ids import vertex_id
from ...model.names import NO_NAMES, table_of
from ...scanning.lines import scan_rows
from ..grouping import Edges
from ..text import BLOCK_BYTES, Block
from ..vertex_cells import MISSING, as_digits
from .cells import SPACES
from .comments import MARKS, is_decoration
from .dialect import Dialect

_MISSING_IDS = np.array(list(map(vertex_id, MISSING)))


def read_clean_rows(block: Block, dialect: Dialect) -> Edges | None:
    """Return an edge for each line, or None if any line has a quote, padding, a mark or a fault."""
    data = block.data
    if dialect.bounds or dialect.has_tuples or (dialect.separator == SPACES and dialect.width > 2):
        return None
    if len(data) > 3 * BLOCK_BYTES:  # a huge line, for which the scanner would take much memory
        return None
    outer_lines = data[: data.find(b"\n")], data[data.rfind(b"\n", 0, -1) + 1 :]
    has_remark = b"#" in data and (b" # " in data or b"  #" in data or b" #\n" in data)
    if has_remark or any(is_decoration(line.decode()) for line in outer_lines):
        return None
    marks = MARKS if dialect.comments.marks is None else dialect.comments.marks
    ends = dialect.source, dialect.target
    scanned = scan_rows(data, dialect.separator, dialect.width, ends, marks)
    if scanned is None or _may_repeat_the_header(edges := Edges(*scanned), dialect):
        return None
    if dialect.vertices.verbatim or not edges.names:
        return edges
    if dialect.vertices.integers:
        return _with_floats_as_ids(edges)
    return None if np.isin(scanned[2].ids, _MISSING_IDS).any() else edges


def _with_floats_as_ids(edges: Edges) -> Edges | None:
    """Return None if a name is no number."""
    names = table_of(edges.names)
    spelled = list(map(as_digits, names.values()))
    if spelled == list(names.values()):
        return edges
    if not all(digits and len(digits) < 19 and digits == str(int(digits)) for digits in spelled):
        return None
    ids = np.array(spelled, np.int64)
    src, dst = (np.where((rows := names.rows_of(e)) < 0, e, ids[rows]) for e in edges[:2])
    return Edges(src, dst, NO_NAMES)


def _may_repeat_the_header(edges: Edges, dialect: Dialect) -> bool:
    if not dialect.header:
        return False
    try:
        source, target = (vertex_id(dialect.header[i]) for i in (dialect.source, dialect.target))
    except RecordError:
        return False
    return bool(np.any((edges.src == source) & (edges.dst == target)))

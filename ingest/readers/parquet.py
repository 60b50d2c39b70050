"""Parquet tables of edges."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import RecordError
from ..model.ids import identify_all
from ..model.names import NO_NAMES
from ..model.records import Records
from ..scanning.interning import identify_column
from .columns import choose_ends
from .grouping import Edges, group_runs
from .input_file import InputFile
from .profile import Column
from .source import Source

_BATCH_ROWS, _SAMPLE_ROWS = 1 << 17, 1000


def read_parquet(input_file: InputFile, source: Source) -> Iterator[Records]:
    with ExitStack() as stack:
        try:
            table = pq.ParquetFile(source.as_file(stack), pre_buffer=False)
            yield from group_runs(_chunks(input_file, table))
        except (pa.ArrowException, OSError) as error:
            raise input_file.error(f"damaged, cut short or not Parquet: {error}") from None


def _chunks(input_file: InputFile, table: Any) -> Iterator[Edges]:
    names = table.schema_arrow.names
    wanted = [names[column] for column in choose_ends(input_file, names, _sample(table))]
    row = 1
    for batch in table.iter_batches(_BATCH_ROWS, columns=wanted):
        edges = _edges([_checked(input_file, name, batch[name]) for name in wanted])
        good = (edges.src >= 0) & (edges.dst >= 0)
        known = {} if good.all() else dict(edges.names.items())
        for bad in np.flatnonzero(~good).tolist():
            try:
                identify_all([batch[name][bad].as_py() for name in wanted], known)
            except RecordError as error:
                input_file.bad(error, row + bad, "row")
        yield Edges(edges.src[good], edges.dst[good], edges.names)
        row += len(batch)


def _sample(table: Any) -> list[Column]:
    """Long texts and nested values tell nothing of a column's part."""
    batch = next(table.iter_batches(_SAMPLE_ROWS), None)
    if batch is None:
        return [Column([]) for _ in table.schema_arrow.names]
    batch.validate(full=True)
    return [
        Column([] if pa.types.is_nested(column.type) else (str(v)[:200] for v in _values(column)))
        for column in batch.columns
    ]


def _values(column: Any) -> Any:
    is_time = pa.types.is_temporal(column.type)
    return (column.cast(pa.string()) if is_time else column).to_pylist()


def _checked(input_file: InputFile, name: str, column: Any) -> Any:
    """Return a column of int64 or of valid text. A null becomes a value that is no vertex."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_integer(column.type):
        return column.cast(pa.int64(), safe=False).fill_null(-1)
    if column.type not in (pa.string(), pa.large_string(), pa.string_view()):
        raise input_file.error(f"column '{name}' holds {column.type}, not integers or strings")
    column.validate(full=True)
    return column.cast(pa.large_string()).fill_null("")


def _edges(ends: list[Any]) -> Edges:
    """A cell that is no vertex gets a negative id."""
    texts = [column for column in ends if column.type != pa.int64()]
    if not texts:
        return Edges(np.asarray(ends[0]), np.asarray(ends[1]), NO_NAMES)
    cells = pa.concat_arrays(texts)
    _, offsets, data = cells.buffers()
    ids, names = identify_column(
        data.to_pybytes(), np.frombuffer(offsets, np.int64, len(cells) + 1).copy()
    )
    of_texts = iter(np.split(ids, len(texts)))
    src, dst = (np.asarray(c) if c.type == pa.int64() else next(of_texts) for c in ends)
    return Edges(src, dst, names)

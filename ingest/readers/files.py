"""Reading graph files as records."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ..records import Records
from .edge_list import read_edge_list
from .grouping import Edges, group_runs
from .source import open_source
from .text import read_blocks


def read_records(
    *paths: Path | str, on_read: Callable[[int], None] = lambda size: None
) -> Iterator[Records]:
    """Stream files, or standard input for "-", as batches of records. Raises InputError.

    `on_read` is told the size of each piece read from a file, before decompression.
    """

    def chunks() -> Iterator[Edges]:
        for path in paths:
            with open_source(path, on_read) as source:
                yield from read_edge_list(source.name, read_blocks(source))

    return group_runs(chunks())

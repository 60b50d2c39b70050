"""The edge lists of one run, which may be the parts of one table."""

import re
from collections.abc import Iterable, Iterator

from ...errors import InputError
from ...model.records import Records
from ...wording import counted
from ..grouping import group_runs
from ..input_file import InputFile
from ..text import Block, Sample
from .dialect import Dialect, detect_dialect
from .lookalikes import may_list_vertices
from .reader import read_edges

_SNAP_COUNTS = re.compile(r"# *Nodes: *\d+\s+Edges: *(\d{1,18})\s*")


class EdgeListSeries:
    """A reader of edge lists in turn. A header, or SNAP's count of edges, holds for later parts."""

    def __init__(self) -> None:
        self._earlier: tuple[str, Dialect] | None = None
        self._promise: tuple[InputFile, int] | None = None
        self._lines = 0

    def read(
        self, input_file: InputFile, sample: Sample, blocks: Iterable[Block]
    ) -> Iterator[Records]:
        if not sample:
            return
        dialect = detect_dialect(input_file, sample, self._earlier and self._earlier[1])
        self._compare(input_file, dialect)
        self._earlier = input_file.name, dialect
        for _, text in sample[:20]:
            if (match := _SNAP_COUNTS.fullmatch(text)) and input_file.options.format != "edges":
                self.check_count()
                self._promise, self._lines = (input_file, int(match[1])), 0
        self._lines -= input_file.counts["skipped_lines"]
        for records in group_runs(read_edges(input_file, dialect, blocks)):
            self._lines += len(records.targets)
            yield records
        self._lines += input_file.counts["skipped_lines"]

    def check_count(self) -> None:
        """Raise InputError if the files so far have fewer edges than a header has promised."""
        if self._promise and self._lines < self._promise[1]:
            raise self._promise[0].error(
                f"the header promises {counted(self._promise[1], 'edge')}, and the file has "
                f"{self._lines:,}: fetch the file again, or pass --format edges to read it so"
            )

    def _compare(self, input_file: InputFile, dialect: Dialect) -> None:
        if not self._earlier or input_file.options.source_column is not None:
            return
        files = self._earlier, (input_file.name, dialect)
        kinds = [[column.kind for column in each.ends] for _, each in files]
        if kinds[0] == kinds[1] or "nothing" in kinds[0] + kinds[1]:
            return
        for (name, each), (other, _) in files, files[::-1]:
            source, target = each.ends
            if source.kind != target.kind and may_list_vertices(source, target):
                raise InputError(
                    f"{name}: this is unlike {other}, and may be a table of vertices: leave it "
                    "out, or name the edge's columns with --source-column and --target-column"
                )

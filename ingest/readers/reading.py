"""Reading graph files as records, whatever their format."""

import logging
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ..errors import RecordError
from ..extras import needing
from ..model.records import Records
from .adjacency import read_adjacency
from .containers import files_of, unpacked
from .edge_list.series import EdgeListSeries
from .formats import detect_binary, detect_text
from .input_file import InputFile
from .json_lines import read_json_lines
from .metis import read_metis
from .numbered import read_konect, read_matrix_market
from .read_options import ReadOptions
from .source import Source, open_source
from .summary import Summary
from .text import lines_from, read_blocks, take_sample

log = logging.getLogger(__name__)

_TEXT_READERS = {
    "adjacency": read_adjacency,
    "powergraph": read_adjacency,
    "weighted-adjacency": read_adjacency,
    "jsonl": read_json_lines,
    "konect": read_konect,
    "metis": read_metis,
    "mtx": read_matrix_market,
}


def read_records(
    *paths: Path | str,
    options: ReadOptions | None = None,
    counts: Counter[str] | None = None,
    on_read: Callable[[int], None] = lambda size: None,
    mutable: bool | None = None,
) -> Iterator[Records]:
    """Stream files, or standard input for "-", as batches of records. Raises InputError.

    `counts` gathers what was left out, by kind. `on_read` is told the size of each piece read from
    a file, before decompression. How a file is read is logged, and any doubt as a warning.
    `mutable` is that of the graph that gets the records, if any. If true, they may take edges.
    """
    options = options or ReadOptions()
    counts = Counter() if counts is None else counts
    shared = InputFile("", options, counts, bool(mutable), is_published=mutable is not None)
    batches = _read_all(paths, shared, on_read)
    if options.regroup or options.order != "file":
        from .orders import reorder

        return reorder(batches, options.order, options.seed)
    return batches


def summarise(*paths: Path | str, options: ReadOptions) -> Iterator[Summary]:
    """Yield how each file would be read, having read no further than its first edges."""
    shared, series = InputFile("", options, Counter()), EdgeListSeries()
    for file in (file for path in paths for file in files_of(path)):
        input_file = replace(shared, summary=Summary())
        with closing(_read_file(file, input_file, series, lambda size: None)) as batches:
            if records := next((batch for batch in batches if len(batch.targets)), None):
                input_file.summary.take_edges(records)
        yield input_file.summary


def _read_all(
    paths: Iterable[Path | str], shared: InputFile, on_read: Callable[[int], None]
) -> Iterator[Records]:
    """A file's summary is logged unless an earlier one was read in the same way."""
    series, said = EdgeListSeries(), set()
    for file in [file for path in paths for file in files_of(path)]:
        summary = Summary()
        for records in _read_file(file, replace(shared, summary=summary), series, on_read):
            if len(records.targets) and summary.how() not in said:
                said.add(summary.how())
                summary.take_edges(records)
                log.info("%s", summary.line())
            if len(records):
                yield records
    if paths and not said:
        log.info("%s", summary.line())
    series.check_count()


def _read_file(
    path: Path | str, input_file: InputFile, series: EdgeListSeries, on_read: Callable[[int], None]
) -> Generator[Records, None, None]:
    with open_source(path, on_read) as outer, unpacked(outer) as source:
        input_file.name = input_file.summary.file = source.name
        kind = input_file.options.format or detect_binary(input_file, source)
        input_file.summary.format = kind or ""
        if input_file.options.fields and kind in ("parquet", "warc", "wat"):
            raise input_file.error(f"--preset and the fields' paths are for jsonl, not {kind}")
        try:
            if kind == "parquet":
                with needing("parquet", "Reading Parquet"):
                    from .parquet import read_parquet
                yield from read_parquet(input_file, source)
            elif kind in ("warc", "wat"):
                with needing("web", "Reading a web archive"):
                    from .warc import read_warc
                yield from read_warc(input_file, source)
            else:
                yield from _read_text(input_file, source, series)
        except RecordError as error:  # two names with one id, on lines far apart
            raise input_file.error(error) from None


def _read_text(input_file: InputFile, source: Source, series: EdgeListSeries) -> Iterator[Records]:
    blocks = lines_from(input_file.options.skip_lines + 1, read_blocks(input_file, source))
    sample, blocks = take_sample(blocks)
    input_file.first_lines = sample
    kind = input_file.options.format or detect_text(input_file, sample)
    input_file.summary.format = kind if kind in _TEXT_READERS else "edges"
    return _TEXT_READERS.get(kind, series.read)(input_file, sample, blocks)

"""Reading graph files as records, whatever their format."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from ..errors import RecordError
from ..extras import needing
from ..model.records import Records
from .adjacency import read_adjacency
from .edge_list.dialect import detect_dialect
from .edge_list.reader import read_edges
from .grouping import group_runs
from .input_file import InputFile
from .json_lines import read_json_lines
from .metis import read_metis
from .numbered import KONECT, MATRIX_MARKET, read_konect, read_matrix_market
from .read_options import Format, ReadOptions
from .source import Source, open_source
from .text import Block, Sample, lines_from, read_blocks, take_sample

_BY_SUFFIX: dict[str, Format] = {
    ".graph": "metis",
    ".metis": "metis",
    ".adj": "adjacency",
    ".adjlist": "adjacency",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".mtx": "mtx",
    ".parquet": "parquet",
    ".warc": "warc",
    ".wat": "wat",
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
    a file, before decompression. Choices that the reader makes for the user are logged as warnings.
    `mutable` is that of the graph that gets the records, if any. If true, they may take edges.
    """
    options = options or ReadOptions()
    counts = Counter() if counts is None else counts
    shared = InputFile("", options, counts, bool(mutable), is_published=mutable is not None)
    batches = (batch for path in paths for batch in _read_file(path, shared, on_read) if len(batch))
    if options.regroup or options.order != "file":
        from .orders import reorder

        return reorder(batches, options.order, options.seed)
    return batches


def _read_file(
    path: Path | str, shared: InputFile, on_read: Callable[[int], None]
) -> Iterator[Records]:
    with open_source(path, on_read) as source:
        input_file = replace(shared, name=source.name)
        kind = input_file.options.format or _detect_binary(input_file, source)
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
                yield from _read_text(input_file, source)
        except RecordError as error:  # two names with one id, on lines far apart
            raise input_file.error(error) from None


def _read_text(input_file: InputFile, source: Source) -> Iterator[Records]:
    blocks = lines_from(input_file.options.skip_lines + 1, read_blocks(input_file, source))
    sample, blocks = take_sample(blocks)
    readers = {
        "adjacency": read_adjacency,
        "powergraph": read_adjacency,
        "jsonl": read_json_lines,
        "konect": read_konect,
        "metis": read_metis,
        "mtx": read_matrix_market,
    }
    if not sample:
        input_file.note("the file is empty")
    kind = input_file.options.format or _detect_text(input_file, sample)
    return readers.get(kind, _read_edge_list)(input_file, sample, blocks)


def _read_edge_list(
    input_file: InputFile, sample: Sample, blocks: Iterable[Block]
) -> Iterator[Records]:
    return group_runs(read_edges(input_file, detect_dialect(input_file, sample), blocks))


def _detect_binary(input_file: InputFile, source: Source) -> Format | None:
    start = source.peek(512)
    if start.startswith(b"PK\x03\x04") or start[257:263] in (b"ustar\0", b"ustar "):
        raise input_file.error(
            "this is a zip or tar archive, or a workbook: unpack it, or save as CSV"
        )
    if start.startswith(b"PAR1") and b"\0" in start:
        return "parquet"
    if start.startswith((b"WARC/1.", b"WARC/0.")):
        return "warc"
    return _by_suffix(input_file)


def _detect_text(input_file: InputFile, sample: Sample) -> Format:
    first = sample[0][1] if sample else ""
    content = next((t.lstrip() for _, t in sample if not t.startswith(("#", "%", "//"))), "")
    if MATRIX_MARKET.match(first):
        return "mtx"
    if KONECT.match(first):
        return "konect"
    if content.startswith(("<?xml", "<!DOCTYPE", "<graphml", "<gexf", "digraph ", "*Vertices")):
        raise input_file.error("this format is not supported: export the graph as an edge list")
    is_json = content.strip() in ("{", "[") or content.replace(" ", "").startswith(
        ('{"', "[{", "[[")
    )
    return "jsonl" if is_json or input_file.options.fields else _by_suffix(input_file) or "edges"


def _by_suffix(input_file: InputFile) -> Format | None:
    suffixes = [s for s in input_file.suffixes if s not in (".gz", ".bz2", ".xz", ".zst")]
    return _BY_SUFFIX.get(suffixes[-1]) if suffixes else None

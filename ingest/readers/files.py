"""Reading graph files as records, whatever their format."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from ..errors import RecordError
from ..extras import needing
from ..records import Records
from .adjacency import read_adjacency
from .context import Context
from .edge_list import read_edges
from .grouping import group_runs
from .json_lines import read_json_lines
from .layout import detect_layout
from .metis import read_metis
from .numbered import KONECT, MATRIX_MARKET, read_konect, read_matrix_market
from .options import Format, ReadOptions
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
) -> Iterator[Records]:
    """Stream files, or standard input for "-", as batches of records. Raises InputError.

    `counts` gathers what was left out, by kind. `on_read` is told the size of each piece read from
    a file, before decompression. Choices that the reader makes for the user are logged as warnings.
    """
    options = options or ReadOptions()
    shared = Context("", options, Counter() if counts is None else counts)
    batches = (batch for path in paths for batch in _read_file(path, shared, on_read) if len(batch))
    if options.regroup or options.order != "file":
        from ..orders import reorder

        return reorder(batches, options.order, options.seed)
    return batches


def _read_file(
    path: Path | str, shared: Context, on_read: Callable[[int], None]
) -> Iterator[Records]:
    with open_source(path, on_read) as source:
        context = Context(source.name, shared.options, shared.counts, shared.noted)
        kind = context.options.format or _detect_binary(context, source)
        try:
            if kind == "parquet":
                with needing("parquet", "Reading Parquet"):
                    from .parquet import read_parquet
                yield from read_parquet(context, source)
            elif kind in ("warc", "wat"):
                with needing("web", "Reading a web archive"):
                    from .warc import read_warc
                yield from read_warc(context, source)
            else:
                yield from _read_text(context, source)
        except RecordError as error:  # two names with one id, on lines far apart
            raise context.error(error) from None


def _read_text(context: Context, source: Source) -> Iterator[Records]:
    blocks = lines_from(context.options.skip_lines + 1, read_blocks(context, source))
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
        context.note("the file is empty")
    kind = context.options.format or _detect_text(context, sample)
    return readers.get(kind, _read_edge_list)(context, sample, blocks)


def _read_edge_list(context: Context, sample: Sample, blocks: Iterable[Block]) -> Iterator[Records]:
    return group_runs(read_edges(context, detect_layout(context, sample), blocks))


def _detect_binary(context: Context, source: Source) -> Format | None:
    start = source.peek(512)
    if start.startswith(b"PK\x03\x04") or start[257:263] in (b"ustar\0", b"ustar "):
        raise context.error(
            "this is a zip or tar archive, or a workbook: unpack it, or save as CSV"
        )
    if start.startswith(b"PAR1") and b"\0" in start:
        return "parquet"
    if start.startswith((b"WARC/1.", b"WARC/0.")):
        return "warc"
    return _by_suffix(context)


def _detect_text(context: Context, sample: Sample) -> Format:
    first = sample[0][1] if sample else ""
    content = next((t.lstrip() for _, t in sample if not t.startswith(("#", "%", "//"))), "")
    if MATRIX_MARKET.match(first):
        return "mtx"
    if KONECT.match(first):
        return "konect"
    if content.startswith(("<?xml", "<!DOCTYPE", "<graphml", "<gexf", "digraph ", "*Vertices")):
        raise context.error("this format is not supported: export the graph as an edge list")
    is_json = content.strip() in ("{", "[") or content.replace(" ", "").startswith(
        ('{"', "[{", "[[")
    )
    return "jsonl" if is_json else _by_suffix(context) or "edges"


def _by_suffix(context: Context) -> Format | None:
    suffixes = [s for s in context.suffixes if s not in (".gz", ".bz2", ".xz", ".zst")]
    return _BY_SUFFIX.get(suffixes[-1]) if suffixes else None

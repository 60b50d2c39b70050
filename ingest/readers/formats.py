"""Telling a file's format, and naming one that is not read, with a way out."""

import re

from .input_file import InputFile
from .metis import fits_metis
from .numbered import KONECT, MATRIX_MARKET
from .read_options import Format
from .source import COMPRESSED_SUFFIXES, Source
from .text import Sample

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
_EXPORT = "export the graph as an edge list"
_DECOMPRESS = "decompress it, as only gzip, bzip2, xz and zstd are read"


def _networkx(reader: str, options: str = "") -> str:
    graph = f"{reader}(FILE{options})"
    return f"convert it with networkx, as in write_edgelist({graph}, OUT, delimiter='\\t')"


# How a file begins, what it then is, and what to do.
_FOREIGN_BYTES = [
    (rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18", "compressed with lz4", _DECOMPRESS),
    (rb"\x78[\x01\x9c\xda](?s:.*?)[\0-\x08]", "compressed with zlib (deflate)", _DECOMPRESS),
    (rb"\xff\x06\0\0sNaPpY|\x82SNAPPY", "compressed with Snappy", _DECOMPRESS),
    (rb"\x1f\x9d|\x5d\0\0|\x89LZO|LZIP\x01", "compressed in an old format", _DECOMPRESS),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", "unpack it"),
    (rb"filedesc://", "an ARC web archive", "convert it with `warcio recompress FILE OUT.warc.gz`"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", "save as CSV"),
    (rb"\x93NUMPY", "a NumPy array", "save it as text, with an edge on each line"),
    (rb"SQLite format 3\0", "an SQLite database", "export the edges as CSV"),
    (rb"ARROW1\0|ORC[\0-\x1f]|Obj\x01", "an Arrow, ORC or Avro table", "save it as Parquet"),
    (
        rb"\x89HDF|MATLAB \d|\x80[\2-\5]|(RD[AX]\d\n)?X\n\0",
        "an HDF5, MATLAB, pickle or R file",
        _EXPORT,
    ),
    (rb"%PDF-", "a PDF document", _EXPORT),
]
# The same for text, without its comments. {line} is the number of the line where the match ends.
_FOREIGN_TEXT = [
    (r"version https://git-lfs", "a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    (r"(<\?xml.*\s*)?<(!doctype html|html|head|body)\b", "an HTML page", "download the file again"),
    (r"(?=<)(?s:.*?)<graphml\b", "GraphML", _networkx("read_graphml")),
    (r"(?=<)(?s:.*?)<gexf\b", "GEXF", _networkx("read_gexf")),
    (r"<(\?xml|!doctype)", "XML", _EXPORT),
    (r"((creator|version) .*\s+)*graph\s*\[", "GML", _networkx("read_gml")),
    (r"(/\*(?s:.*?)\*/\s*)?(strict\s+)?(di)?graph\b[^{\n]*\s*\{", "Graphviz's DOT", _EXPORT),
    (r"\*(vertices|network)\b", "Pajek's format", _networkx("read_pajek")),
    (
        r"(c\b.*\n)*p +[a-z]+ +\d+ +\d+\s*\n(?=[acen] )",
        "the DIMACS format",
        "pass --format edges --comments cnp --source-column 2 --target-column 3",
    ),
    (r"(c\b.*\n)*p +[a-z]+ +\d+ +\d+", "the DIMACS format", "pass --format edges --comments cp"),
    (
        r"nodedef>(?s:.*?)\nedgedef>",
        "GDF",
        "pass --skip-lines {line} --source-column 1 --target-column 2",
    ),
    (r"nodedef>", "GDF", _EXPORT),
    (r"(weighted)?adjacencygraph\n", "Ligra's format", _EXPORT),
    (r"dl[\s,]+n\s*=", "UCINET's DL", _EXPORT),
    (
        r"(\S+ 0\n)*\S+ [1-9]\d*\n\S+ \{('.*)?\}(\n|$)",
        "networkx's multiline adjacency list",
        _networkx("read_multiline_adjlist", ", create_using=DiGraph"),
    ),
]
_NETWORKX_HEADER = re.compile(r"# GMT \w{3} \w{3} ")


def detect_binary(input_file: InputFile, source: Source) -> Format | None:
    """Return the format that a file's first bytes or else its name tell. Raises InputError."""
    start = source.peek(512)
    for pattern, what, advice in _FOREIGN_BYTES:
        if re.match(pattern, start):
            raise input_file.error(f"this is {what}, which is not supported: {advice}")
    if start.startswith(b"PAR1") and b"\0" in start:
        return "parquet"
    if start.startswith((b"WARC/1.", b"WARC/0.")):
        return "warc"
    is_text = start.lstrip().lower().startswith((b"version https:", b"<"))
    return None if is_text else _by_suffix(input_file)


def detect_text(input_file: InputFile, sample: Sample) -> Format:
    """Raises InputError for a format that is not read, or that only looks like an edge list."""
    if sample and MATRIX_MARKET.match(sample[0][1]):
        return "mtx"
    if sample and KONECT.match(sample[0][1]):
        return "konect"
    lines = [(n, t[:1000].strip()) for n, t in sample if not t.startswith(("#", "%", "//"))]
    _refuse_foreign(input_file, lines)
    first = lines[0][1].replace(" ", "") if lines else ""
    if first in ("{", "[") or first.startswith(('{"', "[{", "[[")) or input_file.options.fields:
        return "jsonl"
    _refuse_sections(input_file, sample)
    if by_suffix := _by_suffix(input_file):
        return by_suffix
    if len(sample) > 2 and _NETWORKX_HEADER.match(sample[1][1]):
        return "adjacency"
    if fits_metis(sample):
        raise input_file.doubt("this looks like METIS: pass --format metis, or else --format edges")
    return "edges"


def _refuse_foreign(input_file: InputFile, lines: list[tuple[int, str]]) -> None:
    text = "\n".join(line for _, line in lines)
    for pattern, what, advice in _FOREIGN_TEXT:
        if match := re.match(pattern, text, re.IGNORECASE):
            line = lines[min(match[0].count("\n"), len(lines) - 1)][0]
            raise input_file.doubt(f"this is {what}, not an edge list: {advice.format(line=line)}")


def _refuse_sections(input_file: InputFile, sample: Sample) -> None:
    """In TGF and LGL, a line that looks like a comment says what the lines after it are."""
    words = [text[:1000].split() for _, text in sample]
    marked = [i for i, row in enumerate(words) if row and row[0].startswith("#")]
    if len(marked) == 1 and words[at := marked[0]] == ["#"] and 1 < at < len(words) - 1:
        listed = {row[0] for row in words[:at] if row}
        if len(listed) == at and all(listed.issuperset(row[:2]) for row in words[at + 1 :]):
            raise input_file.doubt(
                "this is TGF, which lists vertices before its edges: pass "
                f"--skip-lines {sample[at][0]} --source-column 1 --target-column 2"
            )
    heads = {words[i][-1] for i in marked if len(words[i]) == 2}
    others = [row for row in words if row and not row[0].startswith("#")]
    is_lgl = marked[:1] == [0] and 1 < len(heads) == len(marked) <= marked[-1]
    if is_lgl and all(len(row) < 3 for row in others) and heads & {row[0] for row in others}:
        raise input_file.doubt(
            f"this looks like LGL: {_EXPORT}, or pass --format edges if it is one"
        )
    if ".tgf" in input_file.suffixes and not input_file.options.skip_lines:
        raise input_file.doubt("this is TGF: pass --skip-lines with the number of the line '#'")


def _by_suffix(input_file: InputFile) -> Format | None:
    suffixes = [s for s in input_file.suffixes if s not in COMPRESSED_SUFFIXES]
    return _BY_SUFFIX.get(suffixes[-1]) if suffixes else None

"""What a user can say about a file, for all that cannot be detected safely."""

import codecs
from dataclasses import dataclass
from typing import Literal, get_args

from ..errors import UsageError, excerpt
from .fields import Fields, Preset, choose_fields

Format = Literal[
    "edges",
    "tsv",
    "csv",
    "snap",
    "konect",
    "adjacency",
    "weighted-adjacency",
    "powergraph",
    "jsonl",
    "mtx",
    "metis",
    "parquet",
    "warc",
    "wat",
]
Order = Literal["file", "random", "bfs", "dfs"]

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_NO_MARKS = '"\n\r0123456789'


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options for reading files.

    Each field is the command-line option of the same name. None means: detect it.
    """

    format: Format | None = None
    encoding: str | None = None
    separator: str | None = None
    header: bool | None = None
    comments: str | None = None
    """The characters that start a comment line, or "none"."""
    skip_lines: int = 0
    source_column: str | int | None = None
    """A name in the header, or a position counted from 1."""
    target_column: str | int | None = None
    split_targets: str | None = None
    """The mark between several targets in one cell."""
    verbatim: bool = False
    """Take each cell as it stands, though it looks like a missing value, a float or a list."""
    vertex_field: str | None = None
    """In JSON Lines, a path such as `page.url`."""
    out_field: str | None = None
    status_field: str | None = None
    preset: Preset | None = None
    urls: bool | None = None
    """Whether the lines that those paths are for hold web pages."""
    skip_bad_lines: bool = False
    hosts: bool = False
    """In a web archive, make the host the vertex in place of the page."""
    regroup: bool = False
    order: Order = "file"
    seed: int = 0

    def __post_init__(self) -> None:
        if self.format not in (None, *get_args(Format)):
            raise UsageError(f"--format must be one of {', '.join(get_args(Format))}")
        if self.order not in get_args(Order):
            raise UsageError(f"--order must be one of {', '.join(get_args(Order))}")
        if self.encoding is not None:
            _check_encoding(self.encoding)
        for flag, mark in ("--separator", self.separator_mark), ("--split-targets", self.list_mark):
            if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in _NO_MARKS):
                raise UsageError(f"{flag} must be tab, space or one ASCII mark, such as ';'")
        if (self.source_column is None) != (self.target_column is None):
            raise UsageError("--source-column and --target-column go together")
        if self.skip_lines < 0 or self.seed < 0:
            raise UsageError("--skip-lines and --seed cannot be negative")
        self._check_fields()

    @property
    def fields(self) -> Fields | None:
        return choose_fields(self.preset, self.vertex_field, self.out_field, self.status_field)

    @property
    def implies_urls(self) -> bool:
        return self.preset is not None or self.status_field is not None

    @property
    def separator_mark(self) -> str | None:
        return self.separator and _SEPARATORS.get(self.separator, self.separator)

    @property
    def list_mark(self) -> str | None:
        return self.split_targets and _SEPARATORS.get(self.split_targets, self.split_targets)

    @property
    def comment_marks(self) -> str | None:
        return "" if self.comments == "none" else self.comments

    def _check_fields(self) -> None:
        if self.fields is None and self.urls is not None:
            raise UsageError("--urls and --no-urls go with --vertex-field or --out-field")
        if self.fields is not None and self.format not in (None, "jsonl"):
            raise UsageError(f"--preset and the fields' paths are for jsonl, not {self.format}")
        if self.implies_urls and self.urls is False:
            raise UsageError("--preset and --status-field are for web pages: omit --no-urls")


def _check_encoding(encoding: str) -> None:
    try:
        codecs.getincrementaldecoder(encoding)
        "".encode(encoding)
    except LookupError:
        raise UsageError(f"--encoding {excerpt(encoding)} is not a known text encoding") from None

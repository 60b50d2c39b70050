"""The graph files that a command reads, and the options that say how."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from spowergraph.ingest.errors import InputError
from spowergraph.ingest.readers.containers import files_of
from spowergraph.ingest.readers.fields import Preset
from spowergraph.ingest.readers.read_options import Format, Order, ReadOptions

if TYPE_CHECKING:
    from spowergraph.ingest.model.records import Records
    from spowergraph.ingest.readers.summary import Summary

Files = Annotated[
    list[str],
    Argument(metavar="FILE...", help='Graph files or folders of parts; "-" for standard input.'),
]


def _option(*names: str, **settings: Any) -> Any:
    return Option(*names, rich_help_panel="Reading files", **settings)


def _detected(text: str, *names: str, **settings: Any) -> Any:
    return _option(*names, help=text, show_default="detected", **settings)


@dataclass(frozen=True)
class Reading:
    """The flags that say how to read files."""

    format: Annotated[Format | None, _detected("The files' format.")] = None
    encoding: Annotated[str | None, _detected("Such as cp1251.", metavar="NAME")] = None
    separator: Annotated[str | None, _detected("tab, space or a mark.", metavar="MARK")] = None
    header: Annotated[
        bool | None, _detected("Whether a first row names the columns.", "--header/--no-header")
    ] = None
    comments: Annotated[
        str | None, _detected("The marks that start a comment line, or none.", metavar="MARKS")
    ] = None
    source_column: Annotated[
        str | None, _detected("A name, or a position from 1.", metavar="COLUMN")
    ] = None
    target_column: Annotated[
        str | None, _detected("A name, or a position from 1.", metavar="COLUMN")
    ] = None
    split_targets: Annotated[
        str | None, _option(metavar="MARK", help="What parts several targets in one cell.")
    ] = None
    verbatim: Annotated[
        bool, _option("--verbatim", help="Take cells such as NA, 2.0 or (1 as names.")
    ] = False
    vertex_field: Annotated[
        str | None, _option(metavar="PATH", help="Where JSON has the vertex, as in page.url.")
    ] = None
    out_field: Annotated[
        str | None, _option(metavar="PATH", help="Where JSON has the targets, as in links[].url.")
    ] = None
    status_field: Annotated[
        str | None, _option(metavar="PATH", help="Where JSON has a page's HTTP status.")
    ] = None
    preset: Annotated[Preset | None, _option(help="The paths for this crawler's JSON.")] = None
    urls: Annotated[
        bool | None, _detected("Whether those fields hold web pages' URLs.", "--urls/--no-urls")
    ] = None
    skip_lines: Annotated[int, _option(metavar="N", help="Lines to pass over at the top.")] = 0
    skip_bad_lines: Annotated[
        bool, _option("--skip-bad-lines", help="Count bad lines in place of stopping at one.")
    ] = False
    hosts: Annotated[bool, _option("--hosts", help="For web pages, make the host the vertex.")] = (
        False
    )
    regroup: Annotated[
        bool, _option("--regroup", help="Gather each source's edges first, in memory.")
    ] = False


StreamOrder = Annotated[
    Order, _option(help="The order in which vertices arrive. All but `file` work in memory.")
]


class Inputs:
    """The files of one command.

    Checks at once that the files are there, so that a typo in the last one costs nothing.
    """

    def __init__(
        self, files: list[str], reading: Reading, order: Order = "file", seed: int = 0
    ) -> None:
        self._files = files
        self._options = ReadOptions(**vars(reading), order=order, seed=seed)
        self._counts: Counter[str] = Counter()
        paths = [Path(part) for file in files if file != "-" for part in files_of(file)]
        for path in paths:
            if not path.exists():
                raise InputError(f"{path}: no such file")
        self.rereadable = "-" not in files and all(path.is_file() for path in paths)
        self.size = sum(path.stat().st_size for path in paths) if self.rereadable else None

    @property
    def left_out(self) -> dict[str, int]:
        """What the latest reading did not take in, by kind."""
        return dict(+self._counts)

    def summaries(self) -> Iterator["Summary"]:
        from spowergraph.ingest.readers.reading import summarise

        return summarise(*self._files, options=self._options)

    def read(
        self, on_read: Callable[[int], None] = lambda size: None, mutable: bool | None = None
    ) -> Iterator["Records"]:
        from spowergraph.ingest.readers.reading import read_records

        self._counts = Counter()
        return read_records(
            *self._files,
            options=self._options,
            counts=self._counts,
            on_read=on_read,
            mutable=mutable,
        )

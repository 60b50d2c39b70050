"""The graph files that a command reads."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from spowergraph.ingest.errors import InputError

if TYPE_CHECKING:
    from spowergraph.ingest.records import Records

Files = Annotated[
    list[str],
    Argument(metavar="FILE...", help='Edge lists, plain or compressed; "-" for standard input.'),
]


class Inputs:
    """Checks at once that the files are there, so that a typo in the last one costs nothing."""

    def __init__(self, files: list[str]) -> None:
        self._files = files
        paths = [Path(file) for file in files if file != "-"]
        for path in paths:
            if not path.exists() or path.is_dir():
                raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
        self.rereadable = len(paths) == len(files) and all(path.is_file() for path in paths)
        self.size = sum(path.stat().st_size for path in paths) if self.rereadable else None

    def read(self, on_read: Callable[[int], None] = lambda size: None) -> Iterator["Records"]:
        from spowergraph.ingest.readers.files import read_records

        return read_records(*self._files, on_read=on_read)

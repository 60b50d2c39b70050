"""An output folder: `edges/machine-NNN.*`, `vertices.*` and `manifest.json`."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any, Protocol, Self

import numpy as np

from spowergraph.ingest.extras import needing
from spowergraph.ingest.model.names import NameTable
from spowergraph.partitioner.state.replica_sets import ReplicaLists
from spowergraph.partitioner.state.state import State
from spowergraph.partitioner.types import Array, Ids

from ..errors import OutputError
from . import tsv
from .output_options import OutputOptions
from .staging import FORMAT_NAME, MANIFEST, REPORTERS, Staging

VERSION = 1

_PENDING_BYTES = 32 * 1024 * 1024
_VERTEX_ROWS = 1 << 16
_SPOOL_EDGES = 1 << 20


class FormatWriter(Protocol):
    """What the module of an output format provides."""

    def write_edges(
        self,
        file: IO[bytes],
        machine: int,
        chunks: Iterable[tuple[Ids, Ids]],
        names: NameTable | None,
    ) -> None: ...
    def write_vertices(
        self, file: IO[bytes], chunks: Iterable[tuple[ReplicaLists, NameTable]]
    ) -> None: ...


def writer_for(output_format: str) -> FormatWriter:
    if output_format != "parquet":
        return tsv
    with needing("parquet", "Writing Parquet"):
        from . import parquet
    return parquet


def edge_file(machine: int, suffix: str) -> str:
    """Return the path of a machine's edges within a folder."""
    return f"edges/machine-{machine:03}.{suffix}"


class OutputFolder:
    """The folder that `partition` and `export` write.

    Use it in a `with` block. Nothing shows in the folder unless `finish` is reached.

    Files are opened only to append, since 4,096 of them pass the usual limit on open files. Plain
    TSV is appended as it is; for the other styles raw ids are, and `finish` converts them.
    """

    def __init__(self, path: Path, machines: int, options: OutputOptions = OutputOptions()) -> None:  # noqa: B008
        self.path, self._options = path, options
        self._writer = writer_for(options.output_format)
        self._is_spooled = options.names or options.output_format != "tsv"
        self._staging = Staging(path, options.overwrite)
        self._loads = [0] * machines
        self._pending: defaultdict[int, list[bytes]] = defaultdict(list)
        self._pending.update({machine: [] for machine in range(machines)})
        self._pending_bytes = 0

    def add_edges(self, machine: int, src: Ids, dst: Ids) -> None:
        data = np.stack([src, dst], 1).tobytes() if self._is_spooled else tsv.format_edges(src, dst)
        self._loads[machine] += len(src)
        self._pending[machine].append(data)
        self._pending_bytes += len(data)
        if self._pending_bytes >= _PENDING_BYTES:
            self._write_pending()

    def add_reporters(self, shards: Array) -> None:
        """Store a byte for each vertex, which a loader of a mutable graph needs to go on."""
        shards.astype(np.uint8).tofile(self._staging.path / REPORTERS)

    def finish(self, state: State, names: NameTable, summary: dict[str, Any]) -> None:
        self._write_pending()
        options, staged = self._options, self._staging.path
        for machine in range(len(self._loads) if self._is_spooled else 0):
            spool = self._edge_file(machine)
            with spool.with_suffix(f".{options.output_format}").open("wb") as file:
                edge_names = names if options.names else None
                self._writer.write_edges(file, machine, _unspool(spool), edge_names)
            spool.unlink()
        starts = range(0, len(state.ids), _VERTEX_ROWS)
        chunks = (state.replica_lists(slice(start, start + _VERTEX_ROWS)) for start in starts)
        with (staged / f"vertices.{options.output_format}").open("wb") as file:
            self._writer.write_vertices(file, ((lists, names) for lists in chunks))

        manifest = {"format": FORMAT_NAME, "v": VERSION, **summary, "loads": self._loads}
        manifest |= {"output_format": options.output_format, "names": options.names}
        (staged / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
        if "checkpoint" in summary:  # It may come to be the only copy of a trimmed log.
            self._staging.sync()
        self._staging.publish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._staging.close()
        if isinstance(error, OSError):
            raise OutputError(f"cannot write to {self.path}: {error.strerror}") from None

    def _edge_file(self, machine: int) -> Path:
        return self._staging.path / edge_file(machine, "spool" if self._is_spooled else "tsv")

    def _write_pending(self) -> None:
        (self._staging.path / "edges").mkdir(exist_ok=True)
        for machine, pieces in self._pending.items():
            with self._edge_file(machine).open("ab") as file:
                file.write(b"".join(pieces))
        self._pending.clear()
        self._pending_bytes = 0


def _unspool(path: Path) -> Iterator[tuple[Ids, Ids]]:
    with path.open("rb") as file:
        while len(ends := np.fromfile(file, np.int64, 2 * _SPOOL_EDGES)):
            yield ends[0::2].copy(), ends[1::2].copy()

"""What every loader's folder does: it is claimed, knows how far it has read, and pursues a goal."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self

from spowergraph.ingest.kafka.graph import Graph

from ...consumers.edge_reader import EdgeReader
from ...consumers.vertex_reader import VertexReader
from ...errors import OutputError
from ...messages.checkpoint import GraphCheckpoint
from ...output.folder import writer_for
from ...output.output_options import OutputFormat
from ...output.stored_export import StoredExport
from ..loader_checkpoint import LoaderCheckpoint
from ..read_limits import Goal, ReadLimit, ReadLimits
from . import manifest


class LoaderFolder(ABC):
    """The output folder of `spowergraph load`.

    Use it in a `with` block. It refuses a folder with other content, or that is in use.
    """

    def __init__(self, path: Path, graph: Graph, machines: Sequence[int]) -> None:
        self._path, self._graph, self._machines = path, graph, machines
        self._resources = ExitStack()

    def open(
        self, output_format: OutputFormat | None, names: bool | None, export: Path | None
    ) -> None:
        """A folder that holds nothing yet starts from `export`, if one is given."""
        graph, machines, keep = self._graph, self._machines, self._resources.enter_context
        self._limits = keep(closing(ReadLimits(graph, machines)))
        stored = keep(manifest.claimed(self._path))
        self._manifest = manifest.completed(self._path, stored, machines, output_format, names)
        start, self._flushes = LoaderCheckpoint.start_of(graph, machines), self._manifest["flushes"]
        checkpoint = self._manifest.setdefault("checkpoint", start.encode(graph))
        held = LoaderCheckpoint.decode(graph, checkpoint, machines)
        self._writer = writer_for(self._manifest["output_format"])
        self.saved = dict(self._manifest)
        """The manifest as it is on disk."""
        if not stored:
            manifest.write(self._path, self._manifest)
        held = self._open_files(held)
        if export and held.machines == start.machines:
            source = StoredExport(export)
            held = LoaderCheckpoint.decode(graph, source.checkpoint, machines)
            self._copy(source)
            self._manifest |= {"flushes": held.flushes, "flush": source.flush}
        self._edges = keep(closing(EdgeReader(graph, held.machines)))
        self._names = keep(VertexReader(graph, held.vertices))

    def load(self, goal: Goal) -> Iterator[int]:
        """Yield the size of each batch that is added, and 0 now and then."""
        if goal == Goal():
            self._limits.await_sets()
        return self._limits.pursue(goal, self._edges, self._flushes, self._read_to)

    def latest(self) -> GraphCheckpoint:
        return self._limits.latest()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._resources.close()
        if isinstance(error, OSError):
            raise OutputError(f"cannot write to {self._path}: {error.strerror}") from None

    @abstractmethod
    def _open_files(self, held: LoaderCheckpoint) -> LoaderCheckpoint:
        """Take up what the manifest counts, and return where to read on."""

    @abstractmethod
    def _copy(self, export: StoredExport) -> None: ...

    @abstractmethod
    def _read_to(self, limit: ReadLimit) -> Iterator[int]: ...

    def _ends_at(self, limit: ReadLimit) -> bool:
        """Return whether all must be saved at a limit that was reached, and note its flush."""
        flushes, stored = limit.checkpoint.flushes, self._manifest
        must_save = limit.is_last or flushes > stored["flushes"]
        if must_save and (limit.flush or flushes != stored["flushes"]):
            stored |= {"flushes": flushes, "flush": limit.flush}
        return must_save

    def _save_manifest(self, counts: dict[str, Any]) -> None:
        """All that it counts must be safe on disk."""
        stored = self._manifest
        held = LoaderCheckpoint(stored["flushes"], self._edges.positions(), self._names.positions)
        stored |= counts | {"checkpoint": held.encode(self._graph)}
        if stored != self.saved:
            manifest.write(self._path, stored)
        self.saved = dict(stored)

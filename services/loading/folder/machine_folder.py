"""Loading an append-only graph into a folder.

Everything is synced before the manifest that counts it replaces the old one. On opening, whatever
the manifest does not count is removed and loaded again.
"""

import time
from collections.abc import Iterator
from contextlib import closing

from spowergraph.ingest.errors import BrokerError

from ...consumers.edge_reader import EdgeBatch
from ...messages.checkpoint import GraphCheckpoint
from ...output.folder import edge_file
from ...output.stored_export import StoredExport
from ..loader_checkpoint import LoaderCheckpoint
from ..read_limits import ReadLimit
from .append_files import AppendFiles
from .contents import Contents, FormatFiles
from .loader_folder import LoaderFolder
from .tsv_files import TsvFiles
from .upgrade import upgrade

_SAVE_SECONDS = 1.0
_LIST_SECONDS, _REST_AFTER_LISTING = 60.0, 200
"""Between flushes, rewriting the vertices takes at most a two-hundredth of the time."""


class MachineFolder(LoaderFolder):
    """The folder of an append-only graph, whose files only grow."""

    _is_stale, _save_due, _list_due = True, 0.0, 0.0

    def _open_files(self, held: LoaderCheckpoint) -> LoaderCheckpoint:
        path, machines, stored = self._path, self._machines, self._manifest
        keep = self._resources.enter_context
        if not held.vertices:
            stored["files"] = {edge_file(machines[0], "tsv"): stored["bytes"]}
        self._files = keep(closing(AppendFiles(path, stored.get("files", {}))))
        machine_count = self._graph.settings.machines
        self._contents = Contents(self._files, machines, machine_count, stored["vertex_names"])
        if stored["output_format"] == "parquet":
            from .parquet_files import ParquetFiles

            self._format: FormatFiles = ParquetFiles(path, machines, stored, self._contents)
        else:
            self._format = TsvFiles(path, machines, stored, self._files, self._contents)
        keep(closing(self._format))
        if held.vertices:
            return held
        return upgrade(self._graph, path, held, self._contents, self._limits.latest())

    def _copy(self, export: StoredExport) -> None:
        for rows in export.vertices():
            self._contents.add_stored(*rows)
        self._format.write_vertices()
        for machine in self._machines:
            for src, dst in export.edges(machine):
                self._add_edges(EdgeBatch(machine, src, dst))

    def _read_to(self, limit: ReadLimit) -> Iterator[int]:
        checkpoint = limit.checkpoint
        try:
            if store := self._contents.names:
                for names in self._names.read_names_to(checkpoint):
                    store.add(names)
                    self._is_stale = True
            self._save_if_due(checkpoint)
            for item in self._edges.read_with_sets(checkpoint):
                self._is_stale, self._manifest["flush"] = True, None
                if isinstance(item, EdgeBatch):
                    self._add_edges(item)
                    yield len(item)
                else:
                    self._contents.table.add(item)
                self._save_if_due(checkpoint)
        except BrokerError:
            if self._format.appends and self._list_due:
                self._save()
            raise
        if self._ends_at(limit):
            self._write_vertices(checkpoint)
            self._save()
        yield 0

    def _add_edges(self, batch: EdgeBatch) -> None:
        self._format.add_edges(batch, self._contents.table.add_edges(batch))
        self._manifest["edges"] += len(batch)

    def _save_if_due(self, checkpoint: GraphCheckpoint) -> None:
        if time.monotonic() >= self._list_due:
            self._write_vertices(checkpoint)
            self._save()
        elif self._format.appends and time.monotonic() >= self._save_due:
            self._save()

    def _write_vertices(self, checkpoint: GraphCheckpoint) -> None:
        started = time.monotonic()
        if not checkpoint.has_sets:
            self._contents.table.add_logged(self._graph, checkpoint)
        if self._is_stale or not checkpoint.has_sets:
            self._format.write_vertices()
        rest = _REST_AFTER_LISTING * (time.monotonic() - started)
        self._is_stale, self._list_due = False, started + max(_LIST_SECONDS, rest)

    def _save(self) -> None:
        self._save_manifest(self._format.sync() | {"files": self._files.sync()})
        self._save_due = time.monotonic() + _SAVE_SECONDS

"""Loading a mutable graph into a folder.

A file cannot lose lines, so the loader holds its machines in memory, and writes anew those that
have changed. It goes on from a file in `.state/` for each, which the manifest names.
"""

import time
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from spowergraph.ingest.errors import BrokerError
from spowergraph.ingest.model.names import NO_NAMES, NameTable
from spowergraph.partitioner.types import Ids

from ...consumers.edge_reader import EdgeBatch
from ...errors import OutputError
from ...messages.outputs import count_in
from ...output.atomic_file import replacing
from ...output.folder import edge_file
from ...output.stored_export import StoredExport
from ..current_graph import CurrentGraph, CurrentVertices
from ..loader_checkpoint import LoaderCheckpoint
from ..read_limits import ReadLimit
from . import manifest
from .append_files import AppendFiles
from .loader_folder import LoaderFolder
from .name_store import NameStore

_SAVE_SECONDS, _REST_AFTER_SAVING = 1.0, 10
"""Between flushes, saving takes at most a tenth of the time."""
_ROWS = 1 << 16


class MutableFolder(LoaderFolder):
    """The folder of a mutable graph, whose files hold the graph as it is now."""

    def _open_files(self, held: LoaderCheckpoint) -> LoaderCheckpoint:
        stored, keep = self._manifest, self._resources.enter_context
        self._files = keep(closing(AppendFiles(self._path, stored.get("files", {}))))
        self._store = NameStore(self._files) if stored["vertex_names"] else None
        self._current = CurrentGraph(self._machines)
        stored.setdefault("machines", self._graph.settings.machines)
        self._versions: dict[str, int] = dict(stored.get("versions", {}))
        for machine in self._machines if self._versions else ():
            self._restore(machine)
        self._listed = np.empty(0, np.int64)
        """The ids in the file of vertices, in rising order."""
        # A loader that was killed may have left files that are ahead of the manifest.
        self._changed, self._save_due = set(self._machines), time.monotonic() + _SAVE_SECONDS
        return held

    def _copy(self, export: StoredExport) -> None:
        self._manifest["machines"] = export.machines
        for names in self._current.add_stored_sets(export):
            self._add_names(names)
        for machine, held in self._current.items():
            for src, dst in export.edges(machine):
                held.add(EdgeBatch(machine, src, dst))

    def _read_to(self, limit: ReadLimit) -> Iterator[int]:
        known_machines = limit.checkpoint.known_machines
        # A machine that is dropped counts until its edges have gone.
        self._resize(max(self._manifest["machines"], limit.checkpoint.machines))
        try:
            for names in self._names.read_names_to(limit.checkpoint) if self._store else ():
                self._add_names(names)
            for machine, shard, fields in self._edges.messages(limit.checkpoint, with_sets=True):
                self._current[machine].apply(shard, fields, known_machines)
                if count_in(fields) or "sets" in fields:
                    self._changed.add(machine)
                    self._manifest["flush"] = None
                yield count_in(fields)
                self._save_if_due()
        except BrokerError:
            self._save()
            raise
        self._resize(limit.checkpoint.machines)
        if self._ends_at(limit):
            self._save()
        self._save_if_due()
        yield 0

    def _resize(self, machine_count: int) -> None:
        if machine_count != self._manifest["machines"]:
            self._manifest |= {"machines": machine_count, "flush": None}
            self._changed.update(self._machines)

    def _add_names(self, names: NameTable) -> None:
        """A vertex that came by its id may get its name later, with no change of an edge."""
        if self._store and names:
            self._store.add(names)
            rows = self._listed.searchsorted(names.ids)
            if len(self._listed) and (self._listed.take(rows, mode="clip") == names.ids).any():
                self._changed.update(self._machines)

    def _names_of(self, ids: Ids) -> NameTable:
        return self._store.find(ids) if self._store else NO_NAMES

    def _save_if_due(self) -> None:
        if self._changed and time.monotonic() >= self._save_due:
            self._save()

    def _save(self) -> None:
        started, counts = time.monotonic(), {}
        if self._changed:
            self.saved |= {"saving": True, "flush": None}
            manifest.write(self._path, self.saved)
            counts["vertices"] = self._write_vertices()
        for machine in self._changed:
            self._write_edges(machine)
            self._write_state(machine)
        counts["edges"] = sum(held.edges().shape[1] for held in self._current.values())
        counts["bytes"] = sum(self._edge_file(k).stat().st_size for k in self._machines)
        stored = {"files": self._files.sync(), "versions": dict(self._versions), "saving": False}
        self._save_manifest(counts | stored)
        in_use = set(map(self._state_file, self._machines))
        for path in set(self._path.glob(".state/machine-*.npz")) - in_use:
            path.unlink()
        rest = max(_SAVE_SECONDS, _REST_AFTER_SAVING * (time.monotonic() - started))
        self._changed, self._save_due = set(), time.monotonic() + rest

    def _write_vertices(self) -> int:
        table = CurrentVertices(self._current, self._manifest["machines"])
        slots = table.listed()
        chunks = (table.lists(slots[at : at + _ROWS]) for at in range(0, len(slots), _ROWS))
        with replacing(self._path / f"vertices.{self._manifest['output_format']}") as file:
            self._writer.write_vertices(file, ((rows, self._names_of(rows.ids)) for rows in chunks))
        self._listed = table.ids[slots]
        return len(slots)

    def _write_edges(self, machine: int) -> None:
        edges = self._current[machine].edges()
        names = self._names_of(edges.ravel()) if self._manifest["names"] else None
        with replacing(self._edge_file(machine)) as file:
            self._writer.write_edges(file, machine, [(edges[0], edges[1])], names)

    def _edge_file(self, machine: int) -> Path:
        """In Parquet it is the one part in a folder, as readers of any loader's folder expect."""
        path = self._path / edge_file(machine, self._manifest["output_format"])
        return path / "part-000000.parquet" if path.suffix == ".parquet" else path

    def _state_file(self, machine: int) -> Path:
        return self._path / f".state/machine-{machine}.{self._versions[str(machine)]}.npz"

    def _write_state(self, machine: int) -> None:
        self._versions[str(machine)] = self._versions.get(str(machine), 0) + 1
        held = self._current[machine]
        ids, shards, sets = held.sets()
        with replacing(self._state_file(machine)) as file:
            np.savez(file, edges=held.edges(), set_ids=ids, set_shards=shards, sets=sets)

    def _restore(self, machine: int) -> None:
        path, held = self._state_file(machine), self._current[machine]
        try:
            with np.load(path) as stored:
                held.add(EdgeBatch(machine, *stored["edges"]))
                held.add_sets(stored["set_ids"], stored["set_shards"], stored["sets"])
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            raise OutputError(f"{path} is missing or damaged: load into a new folder") from None

"""An export at a flush, as the start of a loader or of a later export."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from spowergraph.ingest import wording
from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.extras import needing
from spowergraph.ingest.model.names import NameTable
from spowergraph.partitioner.state.replica_sets import ReplicaLists
from spowergraph.partitioner.types import Array, Ids

from . import tsv_reading
from .folder import VERSION, edge_file
from .staging import FORMAT_NAME, MANIFEST, REPORTERS


class _Reader(Protocol):
    """What the module of an output format provides."""

    def read_edges(self, path: Path) -> Iterator[tuple[Ids, Ids]]: ...
    def read_vertices(self, path: Path) -> Iterator[tuple[ReplicaLists, NameTable]]: ...


class StoredExport:
    """A reader of an output folder. It raises SpowergraphError if the manifest does not fit."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with _reading(path / MANIFEST):
            manifest = json.loads((path / MANIFEST).read_bytes())
            is_export = (manifest["format"], manifest["v"]) == (FORMAT_NAME, VERSION)
            if not is_export or "checkpoint" not in manifest or manifest["names"]:
                raise SpowergraphError(
                    f"cannot start from {path}: that takes an export with --at-flush, "
                    "and without --names"
                )
            self.checkpoint: dict[str, Any] = manifest["checkpoint"]
            self.flush: str = manifest["flush"]
            self._loads, self._vertices = list(manifest["loads"]), manifest["vertices"]
            self._format = "parquet" if manifest["output_format"] == "parquet" else "tsv"
        self.machines = len(self._loads)
        self._reader: _Reader = tsv_reading
        if self._format == "parquet":
            with needing("parquet", "Reading Parquet"):
                from . import parquet
            self._reader = parquet

    def edges(self, machine: int) -> Iterator[tuple[Ids, Ids]]:
        """A machine that the graph did not have at the flush has none."""
        if machine >= self.machines:
            return
        path, count = self._path / edge_file(machine, self._format), 0
        with _reading(path):
            for src, dst in self._reader.read_edges(path):
                if min(src.min(), dst.min()) < 0:
                    raise ValueError("it has a negative id")
                count += len(src)
                yield src, dst
            _check_count(count, self._loads[machine])

    def vertices(self) -> Iterator[tuple[ReplicaLists, NameTable]]:
        path, count = self._path / f"vertices.{self._format}", 0
        with _reading(path):
            for lists, names in self._reader.read_vertices(path):
                if lists.ids.min() < 0 or lists.machines.max(initial=0) >= self.machines:
                    raise ValueError("it has an id or a machine that the graph cannot have")
                count += len(lists.ids)
                yield lists, names
            _check_count(count, self._vertices)

    def reporters(self) -> Array:
        """On a mutable graph, return the shard that sent the replica set of each of `vertices`."""
        with _reading(self._path / REPORTERS):
            shards = np.fromfile(self._path / REPORTERS, np.uint8)
            _check_count(len(shards), self._vertices)
        return shards


def _check_count(rows: int, counted: int) -> None:
    if rows != counted:
        raise ValueError(
            f"it has {wording.counted(rows, 'row')}, where the manifest counts {counted:,}"
        )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except SpowergraphError:
        raise
    except (OSError, ValueError, OverflowError, LookupError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SpowergraphError(f"cannot start from {path}: {cause}") from None

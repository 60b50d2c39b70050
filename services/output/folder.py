"""An output folder: `edges/machine-NNN.tsv`, `vertices.tsv` and `manifest.json`."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any, Self

from spowergraph.ingest.ids import Names
from spowergraph.partitioner.state import State
from spowergraph.partitioner.types import Ids

from ..errors import OutputError
from . import tsv
from .staging import FORMAT_NAME, MANIFEST, Staging

VERSION = 1

_PENDING_BYTES = 32 * 1024 * 1024
_VERTEX_ROWS = 1 << 16


class OutputFolder:
    """Use it in a `with` block. Nothing shows in the folder unless `finish` is reached."""

    def __init__(self, path: Path, machines: int, overwrite: bool = False) -> None:
        self.path = path
        self._staging = Staging(path, overwrite)
        self._loads = [0] * machines
        # Files are opened only to append, since 4,096 of them pass the usual limit on open files.
        self._pending: defaultdict[int, list[bytes]] = defaultdict(list)
        self._pending.update({machine: [] for machine in range(machines)})
        self._pending_bytes = 0

    def add_edges(self, machine: int, src: Ids, dst: Ids) -> None:
        text = tsv.format_edges(src, dst)
        self._loads[machine] += len(src)
        self._pending[machine].append(text)
        self._pending_bytes += len(text)
        if self._pending_bytes >= _PENDING_BYTES:
            self._write_pending()

    def write_vertices(self, state: State, names: Names) -> None:
        with (self._staging.path / "vertices.tsv").open("wb") as file:
            file.write(tsv.VERTICES_HEADER)
            for start in range(0, len(state.ids), _VERTEX_ROWS):
                lists = state.replica_lists(slice(start, start + _VERTEX_ROWS))
                file.write(tsv.format_vertices(lists, names))

    def finish(self, summary: dict[str, Any]) -> None:
        self._write_pending()
        manifest = {"format": FORMAT_NAME, "v": VERSION, **summary, "loads": self._loads}
        (self._staging.path / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
        self._staging.publish()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._staging.close()
        if isinstance(error, OSError):
            raise OutputError(f"cannot write to {self.path}: {error.strerror}") from None

    def _write_pending(self) -> None:
        edges = self._staging.path / "edges"
        edges.mkdir(exist_ok=True)
        for machine, texts in self._pending.items():
            with (edges / f"machine-{machine:03}.tsv").open("ab") as file:
                file.writelines(texts)
        self._pending.clear()
        self._pending_bytes = 0

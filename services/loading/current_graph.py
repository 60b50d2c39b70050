"""What some machines of a mutable graph hold now, kept up as their messages arrive."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from spowergraph.ingest.model.names import NameTable
from spowergraph.partitioner.edge_difference import survivors
from spowergraph.partitioner.replica_changes import ReplicaSets
from spowergraph.partitioner.state.replica_sets import ReplicaLists, machines_below, sets_of
from spowergraph.partitioner.types import Array, BitSets, Ids, Slots

from ..consumers.edge_reader import EdgeBatch, batch_of
from ..errors import MismatchError
from ..messages.outputs import Fields, read_sets, read_withdrawals
from ..output.stored_export import StoredExport
from .unplaced_masters import UnplacedMasters
from .vertex_table import VertexTable

_FEW_ROWS = 1 << 16
_ID, _SHARD, _STANDS, _WORDS = range(4)


class MachineGraph:
    """One machine's edges, and the replica sets that stand there.

    Changes are queued, and carried out when they are needed or have come to outweigh the rest. So
    memory follows the graph as it is now, and the work for a change does not grow with it.
    """

    def __init__(self, machine: int) -> None:
        self.machine = machine
        self._added: list[Array] = [np.empty((2, 0), np.int64)]
        self._removed: list[Array] = []
        self._rows: list[Array] = [np.empty((0, _WORDS + 1), np.int64)]
        """An id, the shard that spoke of it, whether the set stands, and the set's words.

        Later rows have more words if the graph has grown.
        """
        self._queued_removals = self._queued_rows = self._edges = 0

    def apply(self, shard: int, fields: Fields, known_machines: int) -> None:
        if "sets" not in fields:
            self.add(batch_of(self.machine, fields))
            return
        withdrawn = read_withdrawals(fields)
        self.add_sets(withdrawn, shard, np.zeros((len(withdrawn), 1), np.int64), stands=False)
        _, ids, sets = read_sets(fields, self.machine, known_machines)
        self.add_sets(ids, shard, sets)

    def add(self, batch: EdgeBatch) -> None:
        if len(batch.removed_src):
            self._removed.append(np.array([batch.removed_src, batch.removed_dst]))
            self._queued_removals += len(batch.removed_src)
        self._added.append(np.array([batch.src, batch.dst]))
        self._edges += len(batch) - len(batch.removed_src)
        if self._queued_removals > self._edges // 2 + _FEW_ROWS:
            self.edges()

    def add_sets(self, ids: Ids, shards: Array | int, sets: BitSets, stands: bool = True) -> None:
        """A shard's word on a vertex takes the place of its earlier one."""
        rows = np.empty((len(ids), _WORDS + sets.shape[1]), np.int64)
        rows[:, _ID], rows[:, _SHARD], rows[:, _STANDS] = ids, shards, stands
        rows[:, _WORDS:] = sets
        self._rows.append(rows)
        self._queued_rows += len(rows) + 1
        if self._queued_rows > len(self._rows[0]) + _FEW_ROWS:
            self.sets()

    def edges(self) -> Array:
        """Return the sources and the targets. Raises MismatchError if a removal fits no edge."""
        edges = np.concatenate(self._added, axis=1) if self._added[1:] else self._added[0]
        if self._removed:
            edges = edges.compress(survivors(*edges, *np.concatenate(self._removed, axis=1)), 1)
        if edges.shape[1] != self._edges:
            raise MismatchError(
                f"machine {self.machine} was told to remove edges that it does not hold: "
                "load into a new folder, and run `spowergraph verify`"
            )
        self._added, self._removed, self._queued_removals = [edges], [], 0
        return edges

    def sets(self) -> tuple[Ids, Ids, BitSets]:
        """Return the vertices that have a set, with the shard that sent each, and the sets."""
        if self._rows[1:]:
            width = max(part.shape[1] for part in self._rows)
            rows = np.concatenate([_with_columns(part, width) for part in self._rows])
            rows = rows[np.lexsort((rows[:, _SHARD], rows[:, _ID]))]
            is_last = np.diff(rows[:, :_STANDS], axis=0, append=-1).any(axis=1)
            self._rows, self._queued_rows = [rows[is_last & (rows[:, _STANDS] > 0)]], 0
        [rows] = self._rows
        return rows[:, _ID], rows[:, _SHARD], rows[:, _WORDS:]

    def unplaced(self) -> Ids:
        """Return the vertices without edges whose master this is."""
        ids, _, sets = self.sets()
        return ids[~sets.any(axis=1)]


class CurrentVertices(VertexTable):
    """The vertices of some machines, in a graph that has `machine_count` of them."""

    def __init__(self, machines: Mapping[int, MachineGraph], machine_count: int) -> None:
        super().__init__(list(machines), machine_count)
        self._masters, in_use = UnplacedMasters(), machines_below(machine_count, self.words)
        for machine, held in machines.items():
            # Between flushes, sets can still name dropped machines, and stand on them.
            if machine < machine_count:
                ids, _, sets = held.sets()
                self.add(ReplicaSets(machine, ids, _with_columns(sets, self.words) & in_use))
                self._masters.add(held.unplaced(), machine)
            self.add(EdgeBatch(machine, *held.edges()))

    def lists(self, slots: Slots) -> ReplicaLists:
        return self._masters.applied_to(super().lists(slots))


class CurrentGraph(dict[int, MachineGraph]):
    """A `MachineGraph` for each of some machines."""

    def __init__(self, machines: Iterable[int]) -> None:
        super().__init__({k: MachineGraph(k) for k in machines})

    def add_stored_sets(self, export: StoredExport) -> Iterator[NameTable]:
        """Take the sets that stood at an export's flush, and yield all of its names."""
        reporters = export.reporters()
        in_export = {k: held for k, held in self.items() if k < export.machines}
        for lists, names in export.vertices():
            shards, reporters = np.split(reporters, [len(lists.ids)])
            sets, replicas = sets_of(lists, export.machines), np.diff(lists.offsets)
            for k, held in in_export.items():
                is_here = np.where(replicas, sets[:, k >> 6] >> (k & 63) & 1, lists.masters == k)
                rows = np.flatnonzero(is_here & (replicas != 1))
                held.add_sets(lists.ids[rows], shards[rows], sets[rows])
            yield names


def _with_columns(rows: Array, columns: int) -> Array:
    """Cut them off, or add zeros."""
    missing = columns - rows.shape[1]
    return np.pad(rows, [(0, 0), (0, missing)]) if missing > 0 else rows[:, :columns]

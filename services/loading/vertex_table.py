"""The replica sets of some machines' vertices, kept up as edges and sets arrive."""

from collections.abc import Callable, Sequence

import numpy as np

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.partitioner.replica_changes import ReplicaSets
from spowergraph.partitioner.state.key_table import KeyTable
from spowergraph.partitioner.state.memory import Column, PrivateMemory
from spowergraph.partitioner.state.replica_sets import ReplicaLists, list_replicas, sets_of
from spowergraph.partitioner.state.state import words_for
from spowergraph.partitioner.types import Array, BitSets, Ids, Machines, Slots

from ..consumers.edge_reader import EdgeBatch
from ..consumers.vertex_reader import VertexReader
from ..messages.checkpoint import GraphCheckpoint


class VertexTable:
    """A bit set for each vertex. Sets only grow, so changes may come in any order, or twice.

    `on_change` gets the rows that have changed: each an id, and then the words of its set.
    """

    def __init__(
        self,
        machines: Sequence[int],
        machine_count: int,
        on_change: Callable[[Array], None] = lambda rows: None,
    ) -> None:
        self._machines, self._machine_count, self._on_change = machines, machine_count, on_change
        self._ids, self.words = KeyTable(), words_for(max(machine_count, max(machines) + 1))
        self._sets = Column(PrivateMemory(), "sets", (np.int64, (self.words,)))
        self._own = np.bitwise_or.reduce(self._sets_of(np.array(machines, np.uint16)))
        self._sorted_slots = np.empty(0, np.int64)
        """All slots as of the last listing, so that the next need sort only the new ones."""

    @property
    def ids(self) -> Ids:
        """The id in each slot."""
        return self._ids.keys

    def add(self, item: EdgeBatch | ReplicaSets) -> None:
        if isinstance(item, EdgeBatch):
            self.add_edges(item)
        else:
            self._add_sets(item.ids, item.sets)

    def add_edges(self, batch: EdgeBatch) -> Slots:
        """Put the ends of edges on their machine, and return the slot of each."""
        slots = self._add_ids(np.concatenate([batch.src, batch.dst]))
        words, bit = self._sets.data[:, batch.machine >> 6], np.int64(1) << (batch.machine & 63)
        changed = np.unique(slots[words[slots] & bit == 0])
        words[changed] |= bit
        self._report(changed)
        return slots

    def add_lists(self, lists: ReplicaLists) -> None:
        """Take the vertices that belong here, of any."""
        self._add_own(lists.ids, sets_of(lists, self._machine_count))

    def add_logged(self, graph: Graph, checkpoint: GraphCheckpoint) -> None:
        """Take the replicas from the vertices topic, which is what older workers offer.

        It is read twice, so that memory follows these machines' vertices and not the graph's.
        """
        with VertexReader(graph) as reader:
            for shard, commit in enumerate(checkpoint):
                for updates, _ in reader.read_shard(shard, commit):
                    self._add_own(updates.replica_ids, self._sets_of(updates.replica_machines))
                    # A worker that sends sets withdraws only those unplaced vertices that it sent.
                    if checkpoint.has_sets or not commit.set_messages:
                        nowhere = np.zeros((len(updates.new_ids), self.words), np.int64)
                        self._add_own(updates.new_ids, nowhere)
        with VertexReader(graph) as reader:
            for updates, _ in reader.read_to(checkpoint):
                is_known = self._ids.find(updates.replica_ids) >= 0
                machines = updates.replica_machines[is_known]
                self._add_sets(updates.replica_ids[is_known], self._sets_of(machines))

    def restore(self, rows: Array) -> None:
        """Take back what `on_change` got."""
        slots = self._add_ids(rows[:, 0])
        np.bitwise_or.at(self._sets.data, slots, rows[:, 1:])

    def listed(self) -> Slots:
        """Return the slots of these machines' vertices, in order of id."""
        ids, sets, old = self._ids.keys, self._sets.data[: len(self._ids)], self._sorted_slots
        new = len(old) + np.argsort(ids[len(old) :])
        self._sorted_slots = slots = np.insert(old, np.searchsorted(ids[old], ids[new]), new)
        is_own = (sets & self._own).any(axis=1) | ~sets.any(axis=1)
        return np.asarray(slots[is_own[slots]], np.uint32)

    def lists(self, slots: Slots) -> ReplicaLists:
        ids, sets = self._ids.keys.take(slots), self._sets.data.take(slots, 0)
        return list_replicas(ids, sets, self._machine_count)

    def _add_ids(self, ids: Ids) -> Slots:
        slots = self._ids.add(np.require(ids, np.int64, ["C", "W"]))
        self._sets.reserve(len(self._ids))
        return slots

    def _add_sets(self, ids: Ids, sets: BitSets) -> None:
        known, slots = len(self._ids), self._add_ids(ids)
        is_changed = (slots >= known) | (sets & ~self._sets.data[slots]).any(axis=1)
        np.bitwise_or.at(self._sets.data, slots, sets)
        self._report(np.unique(slots[is_changed]))

    def _add_own(self, ids: Ids, sets: BitSets) -> None:
        """A vertex without replicas belongs to its master."""
        masters = list_replicas(ids, sets, self._machine_count).masters
        is_own = (sets & self._own).any(axis=1) | np.isin(masters, self._machines)
        self._add_sets(ids[is_own], sets[is_own])

    def _sets_of(self, machines: Machines) -> BitSets:
        sets, numbers = np.zeros((len(machines), self.words), np.int64), machines.astype(np.int64)
        sets[np.arange(len(sets)), numbers >> 6] = 1 << (numbers & 63)
        return sets

    def _report(self, slots: Slots) -> None:
        if len(slots):
            self._on_change(np.column_stack([self._ids.keys[slots], self._sets.data[slots]]))

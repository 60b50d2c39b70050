"""The masters of a mutable graph's vertices that have no edges."""

import numpy as np

from spowergraph.partitioner.state.key_table import KeyTable
from spowergraph.partitioner.state.replica_sets import ReplicaLists
from spowergraph.partitioner.types import Ids


class UnplacedMasters:
    """For each such vertex, the machine on which its empty replica set stands.

    That is `mix(id) % p`. But while p changes, a shard's p is not always the checkpoint's, and only
    this machine's loader knows of the vertex.
    """

    def __init__(self) -> None:
        self._ids = KeyTable()
        self._masters = np.empty(0, np.uint16)

    def add(self, ids: Ids, machine: int) -> None:
        self._ids.add(ids)
        new = np.full(len(self._ids) - len(self._masters), machine, np.uint16)
        self._masters = np.concatenate([self._masters, new])

    def applied_to(self, lists: ReplicaLists) -> ReplicaLists:
        rows = np.flatnonzero(np.diff(lists.offsets) == 0)
        slots, masters = self._ids.find(lists.ids[rows]), lists.masters.copy()
        masters[rows[slots >= 0]] = self._masters[slots[slots >= 0]]
        return lists._replace(masters=masters)

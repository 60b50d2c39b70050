"""Deciding when the loaders get the replica sets that have changed."""

import time

from spowergraph.partitioner.replica_changes import ReplicaChanges, ReplicaSets
from spowergraph.partitioner.state.state import State

_STEP_BYTES = 16 * 1024 * 1024
_FEW_CHANGES = 20_000
_PAUSE_SECONDS = 2.0


class ReplicaReporter:
    """A shard's reports of replica sets.

    A set goes to every machine in it, each time that it has changed. Where replicas are many, that
    would outweigh the edges. So while edges keep coming, sets wait until they have taken at most
    half as many bytes. A flush and a lull do not wait for that.
    """

    def __init__(self, state: State, shard: int, shards: int) -> None:
        self._state, self._changes = state, ReplicaChanges(state, shard, shards)
        self._credit = 0
        self._placed_at = self._reported_at = 0.0

    @property
    def is_current(self) -> bool:
        return not self._changes.unreported

    @property
    def is_due(self) -> bool:
        changes, earlier = self._changes.unreported, time.monotonic() - _PAUSE_SECONDS
        is_cheap = self._credit > 0 and (changes <= _FEW_CHANGES or self._reported_at < earlier)
        return changes > 0 and (is_cheap or self._placed_at < earlier)

    def take(self, edges: int, *, is_urgent: bool, is_behind: bool) -> list[ReplicaSets]:
        """Return the sets for a step of so many edges. A flush is urgent, and a backlog waits."""
        if edges:
            self._credit, self._placed_at = self._credit + 8 * edges, time.monotonic()
        if self.is_current or not (is_urgent or (self.is_due and not is_behind)):
            return []
        set_bytes = 8 + self._state.replicas.data[0].nbytes
        sets = self._changes.take(_STEP_BYTES // set_bytes)
        spent = set_bytes * sum(len(part.ids) for part in sets)
        self._credit -= spent
        if spent < _STEP_BYTES - set_bytes:
            self._reported_at = time.monotonic()
        return sets

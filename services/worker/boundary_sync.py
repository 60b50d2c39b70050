"""Keeping the shards' common vertices in step.

A new vertex may stay *interior* if its own record is routed to this shard, so no two shards hold
the same interior vertex. Any other is a *boundary* vertex at once, and is announced to the other
shards. Its home shard replies with all that it knows of it.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from spowergraph.ingest.model.names import NameTable
from spowergraph.ingest.scanning.routes import shards_of
from spowergraph.partitioner import boundary
from spowergraph.partitioner.boundary import VertexCounts, VertexUpdates
from spowergraph.partitioner.state.state import State
from spowergraph.partitioner.state.view import Batch
from spowergraph.partitioner.types import Array, Counts, Flags, Ids

from ..decoding.decoder import FULL_IDS
from ..messages.outputs import Fields
from ..messages.vertex_updates import UPDATES, counts_message
from ..state.shard_state import StepChanges
from .peer_reader import PeerReader

_HASHES_FROM = 1 << 40
"""A larger id may stand for a URL, which is routed elsewhere than the bare id is."""
_BLIND_SHARE, _BLIND_EDGES = 0.2, 4096
"""Within a step, a shard sees nothing of the others' choices. So a step's edges to boundary
vertices are kept to this share of all the shard's edges, or to this many while it has few."""


class Boundary:
    """A shard's link to the other shards. This base class is that of a graph's only shard."""

    def step_size(self) -> int:
        """Return the ids that the next step may take."""
        return FULL_IDS

    def has_updates(self) -> bool:
        """Whether another shard's message has been fetched. It does not wait."""
        return False

    def apply_updates(self, *, catch_up: bool = False) -> None:
        """Apply the updates that have been fetched, or else wait for all that is committed."""

    def note_placed(self, batches: Sequence[Batch], known: int, new_names: NameTable) -> None:
        """Take note of records that were just placed in a state of `known` vertices."""

    def take_messages(self, changes: StepChanges) -> list[Fields]:
        """Return the messages for the other shards, which must be committed with `changes`."""
        return []

    def applied(self) -> list[int]:
        """Return the number of messages applied from each shard."""
        return [0]

    def counts_elsewhere(self) -> VertexCounts:
        """Return what the other shards' interior vertices add to the graph."""
        return VertexCounts(0, 0, 0)

    def most_replicas(self, known: Counts) -> int | None:
        """Return the fullest machine's replicas, given those that this shard knows of on each."""
        return int(known.max())

    def dump(self) -> dict[str, Array]:
        """Return the arrays for a snapshot."""
        return {}


class BoundarySync(Boundary):
    """The exchange of replicas and degrees of boundary vertices with the other shards."""

    def __init__(self, state: State, peers: PeerReader, shard: int, shards: int) -> None:
        self._state, self._peers, self._shard, self._shards = state, peers, shard, shards
        self._unsent: list[VertexUpdates] = []
        self._sent_counts: Fields = {}
        self._exposure = 1.0
        """The share of the last step's edges that led to boundary vertices."""

    def restore(self, step: int, end: int, applied: Sequence[int]) -> None:
        """Mark the boundary vertices sent after a snapshot's `step`, up to offset `end`.

        The last commit had `applied` so many messages of each shard.
        """
        state = self._state
        for updates in UPDATES.gather(self._peers.own_messages(end), state.options.machines):
            boundary.mark_boundary(state, state.add_vertices(np.concatenate(updates.ids())))

    def step_size(self) -> int:
        edges = self._state.totals["placed"] + self._state.totals["buffered"]
        return min(int(max(_BLIND_SHARE * edges, _BLIND_EDGES) / self._exposure), FULL_IDS)

    def has_updates(self) -> bool:
        return self._peers.has_messages()

    def apply_updates(self, *, catch_up: bool = False) -> None:
        self._apply(self._peers.catch_up() if catch_up else self._peers.poll())

    def note_placed(self, batches: Sequence[Batch], known: int, new_names: NameTable) -> None:
        if not batches:
            return
        state = self._state
        foreign = np.flatnonzero(~self._may_be_interior(state.ids.keys[known:], new_names)) + known
        boundary.mark_boundary(state, foreign.astype(np.uint32))
        self._unsent.append(VertexUpdates(new_ids=state.ids.keys.take(foreign)))
        degrees, self._exposure = boundary.added_degrees(state, batches)
        self._unsent.append(degrees)

    def take_messages(self, changes: StepChanges) -> list[Fields]:
        messages = list(self._vertex_messages(changes))
        state = self._state
        counts = counts_message(boundary.interior_counts(state), boundary.interior_loads(state))
        if counts != self._sent_counts:
            self._sent_counts = counts
            messages.append(counts)
        return messages

    def applied(self) -> list[int]:
        return self._peers.applied

    def counts_elsewhere(self) -> VertexCounts:
        return self._peers.counts

    def most_replicas(self, known: Counts) -> int | None:
        if (elsewhere := self._peers.replica_loads) is None:
            return None
        loads = np.zeros(max(len(known), len(elsewhere)), np.int64)
        for part in known, elsewhere:
            loads[: len(part)] += part
        return int(loads.max())

    def dump(self) -> dict[str, Array]:
        return self._peers.dump()

    def _apply(self, messages: Iterable[Fields]) -> None:
        for updates in UPDATES.gather(messages, self._state.options.machines):
            self._unsent.append(boundary.apply_updates(self._state, updates))

    def _vertex_messages(self, changes: StepChanges) -> Iterable[Fields]:
        edges, unsent, self._unsent = changes.placed, self._unsent, []
        rows = np.flatnonzero(self._state.is_boundary.data.take(edges.replica_slots))
        ids = edges.ids_of(edges.replica_slots[rows])
        parts = zip(*unsent, VertexUpdates(ids, edges.replica_machines[rows]), strict=True)
        return UPDATES.messages(VertexUpdates(*map(np.concatenate, parts)))

    def _may_be_interior(self, ids: Ids, names: NameTable) -> Flags:
        is_certain = (ids < _HASHES_FROM) | (names.rows_of(ids) >= 0)
        is_home: Flags = shards_of(ids, names, self._shards) == self._shard
        return is_home & is_certain

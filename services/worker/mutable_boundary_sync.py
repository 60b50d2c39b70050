"""Keeping the shards' common vertices in step on a mutable graph, where they can also shrink."""

from collections.abc import Iterable, Sequence

import numpy as np

from spowergraph.ingest.model.names import NameTable
from spowergraph.partitioner.mutable import sharing
from spowergraph.partitioner.mutable.sharing_replay import replay_sharing
from spowergraph.partitioner.mutable.state import MutableState
from spowergraph.partitioner.mutable.view import IS_ALIVE
from spowergraph.partitioner.options import MAX_MACHINES
from spowergraph.partitioner.state.view import Batch

from ..messages.outputs import Fields
from ..messages.vertex_updates import CHANGES
from ..state.shard_state import StepChanges
from .boundary_sync import BoundarySync


class MutableBoundarySync(BoundarySync):
    """A `BoundarySync` that exchanges differences, which the end of each step works out."""

    _state: MutableState

    def restore(self, step: int, end: int, applied: Sequence[int]) -> None:
        """A vertex can go and come back, so the order of the own messages counts."""
        machines, own = len(self._state.loads), self._peers.own_messages(end)
        sent = (CHANGES.read([fields], machines) for fields in own if fields.get("step", 0) > step)
        again = CHANGES.gather(self._peers.catch_up(applied), machines) if applied else ()
        replay_sharing(self._state, sent, again)

    def note_placed(self, batches: Sequence[Batch], known: int, new_names: NameTable) -> None:
        """A vertex that comes back may still have its slot, and is as new as any."""
        state, touched = self._state, self._state.touched["slot"]
        new = touched[state.flags.data[touched] & IS_ALIVE == 0]
        sharing.share(state, new[~self._may_be_interior(state.ids.keys[new], new_names)])
        if edges := sum(len(batch.targets) for batch in batches):
            linked = sum(np.count_nonzero(state.is_boundary.data[b.targets]) for b in batches)
            self._exposure = int(linked + 1) / (edges + 1)

    def _apply(self, messages: Iterable[Fields]) -> None:
        for changes in CHANGES.gather(messages, MAX_MACHINES):
            sharing.apply_changes(self._state, changes)

    def _vertex_messages(self, changes: StepChanges) -> Iterable[Fields]:
        assert changes.mutations
        return CHANGES.messages(changes.mutations.for_shards)

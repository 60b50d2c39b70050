"""A shard's state on a mutable graph."""

from typing import Any

import numpy as np

from spowergraph.ingest.kafka.settings import Settings
from spowergraph.ingest.model.names import NameTable
from spowergraph.ingest.model.records import Records, actions_of
from spowergraph.partitioner.mutable import moves, replay, resizing, review, step
from spowergraph.partitioner.mutable.lists import LENGTH
from spowergraph.partitioner.mutable.replay import MutableReplay
from spowergraph.partitioner.mutable.sharing import ABSENT
from spowergraph.partitioner.mutable.state import MutableState
from spowergraph.partitioner.mutable.tidying import AT_REST, IN_A_HURRY
from spowergraph.partitioner.state.memory import Memory
from spowergraph.partitioner.state.view import Batch
from spowergraph.partitioner.types import Array, Ids, Times

from ..decoding.decoder import BatchDecoder
from ..decoding.edit_decoder import AcceptedEditDecoder, EditDecoder
from ..messages.commit import Changes, Commit
from ..messages.vertex_updates import CHANGES, name_messages
from .shard_options import options_of
from .shard_state import ShardState, StepChanges

_COUNTERS = {
    "added_edges": "added",
    "removed_edges": "removed",
    "unchanged_edges": "unchanged",
    "missed_removals": "missed",
}


def new_shard_state(settings: Settings, shard: int, memory: Memory | None = None) -> ShardState:
    return (MutableShardState if settings.mutable else ShardState)(settings, shard, memory)


class MutableShardState(ShardState):
    """A `ShardState` that can lose edges.

    It knows a name only while it has an edge or a record of the vertex. So the name is sent again
    if the vertex comes back, and whoever reads from a later flush on misses none.
    """

    state: MutableState
    replay: MutableReplay
    _names_when_pruned = _moved_edges = _resizes = 0

    def decoder(self, full_ids: int) -> BatchDecoder:
        mean_degree = int(self.state.totals["placed"]) / max(self.state.vertex_count, 1)
        return EditDecoder(self.names, full_ids, self._shard, self._settings.shards, mean_degree)

    def place(self, records: Records, now: float) -> list[Batch]:
        return [step.place(self.state, records, actions_of(records), now)]

    def move(self, planned: moves.Moves) -> moves.Outcome:
        """After the step's records, make the moves that still fit."""
        outcome = moves.lift(self.state, planned)
        self._moved_edges += outcome.moved
        return outcome

    def resize(self, machines: int) -> None:
        """Within a step, go on with so many machines."""
        if machines != self.state.options.machines:
            resizing.resize(self.state, machines)
            self._resizes += 1

    def end_step(self, new: slice, names: NameTable, is_behind: bool) -> StepChanges:
        slack = IN_A_HURRY if is_behind else AT_REST
        result = step.end_step(self.state, slack, self._shard, self._settings.shards)
        changes, is_needed = result.for_loaders, self.state.has_own_part(names.ids)
        self.names.forget(changes.status_ids[changes.status == ABSENT])
        self.names.forget(names.ids[~is_needed])
        self.names.tidy(slack)
        named = name_messages(names.take(np.flatnonzero(is_needed)))
        return StepChanges(result.placed, [*named, *CHANGES.messages(changes)], result)

    def counters(self) -> dict[str, int]:
        return super().counters() | self._changes()

    def committed_fields(self, before: Commit, decoder: BatchDecoder) -> dict[str, Any]:
        changes = Changes(
            before.removals,
            **self._changes(),
            moved_edges=self._moved_edges,
            machines=self.state.options.machines,
            resizes=self._resizes,
        )
        return super().counters() | {"changes": changes}

    def miscount(self, commit: Commit) -> int:
        return super().miscount(commit) + int(np.abs(self.state.loads - commit.loads).sum())

    def dump(self) -> dict[str, Array]:
        return replay.dump(self.state) | self.names.dump()

    def restore(self, arrays: dict[str, bytearray]) -> None:
        self.names.restore(arrays)
        replay.restore(self.replay, arrays)

    def begin_replay(self, start: Commit, end: Commit) -> None:
        self._moved_edges, self._resizes = end.counter("moved_edges"), end.counter("resizes")
        self.state.know_machines(len(end.loads))
        resizing.use_machines(self.state, end.machines)
        if self._resizes != start.counter("resizes"):  # That has withdrawn them.
            resizing.forget_empty_sets(self.state)

    def replay_decoder(self) -> BatchDecoder:
        return AcceptedEditDecoder(self.names)

    def replay_records(self, records: Records, times: Times) -> None:
        self.replay.see(records, times, records.actions)

    def end_round(self, *, is_last: bool) -> None:
        if is_last:
            self.replay.finish()
        else:
            self.replay.end_round()
        if is_last or len(self.names) > 2 * self._names_when_pruned:
            self.names.forget(self.names.ids[~self.state.has_own_part(self.names.ids)])
            self.names.tidy(AT_REST)
            self._names_when_pruned = len(self.names)

    def assume_crash(self) -> None:
        review.assume_crash(self.state)

    def sources(self) -> Ids:
        """Return the vertices that this shard has out-edges of."""
        ids = self.state.ids.keys
        return ids[self.state.out_edges.spans.data[: len(ids), LENGTH] > 0]

    def _changes(self) -> dict[str, int]:
        return {name: int(self.state.counters[own]) for name, own in _COUNTERS.items()}

    def _new_replay(self, memory: Memory | None) -> MutableReplay:
        options = options_of(self._settings, self._shard)
        return MutableReplay(MutableState(options, memory, is_shard=self._settings.shards > 1))

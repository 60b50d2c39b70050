"""A shard's state, with all that the worker, recovery and `verify` do with it."""

from typing import Any, NamedTuple

from spowergraph.ingest.kafka.settings import Settings
from spowergraph.ingest.model.names import NameTable
from spowergraph.ingest.model.records import Records
from spowergraph.partitioner import placing, replica_changes
from spowergraph.partitioner.boundary import VertexUpdates
from spowergraph.partitioner.by_machine import EdgesByMachine, take_by_machine
from spowergraph.partitioner.mutable.step import StepResult
from spowergraph.partitioner.recovery import snapshot
from spowergraph.partitioner.recovery.replay import Replay
from spowergraph.partitioner.state.memory import Memory
from spowergraph.partitioner.state.state import State
from spowergraph.partitioner.state.view import Batch
from spowergraph.partitioner.types import Array, Times

from ..decoding.decoder import BatchDecoder
from ..decoding.name_index import NameIndex
from ..messages.commit import Commit
from ..messages.outputs import Fields
from ..messages.vertex_updates import UPDATES, name_messages
from .shard_options import options_of


class StepChanges(NamedTuple):
    """What a step has changed in the graph."""

    placed: EdgesByMachine
    vertex_messages: list[Fields]
    """What loaders need to know. Names go first, so that they are known when they are met."""
    mutations: StepResult | None = None

    @property
    def edges(self) -> int:
        """Those that were placed or removed."""
        return len(self.placed.src) + (len(self.mutations.removed.src) if self.mutations else 0)


class ShardState:
    """The partitioner's state and the known names. This base class is an append-only graph's.

    It starts empty, and `replay` brings it up to a commit.
    """

    def __init__(self, settings: Settings, shard: int, memory: Memory | None = None) -> None:
        self._settings, self._shard = settings, shard
        self.names = NameIndex(memory)
        self.replay = self._new_replay(memory)
        self.state = self.replay.state

    def decoder(self, full_ids: int) -> BatchDecoder:
        return BatchDecoder(self.names, full_ids)

    def place(self, records: Records, now: float) -> list[Batch]:
        return placing.place(self.state, records, now)

    def end_step(self, new: slice, names: NameTable, is_behind: bool) -> StepChanges:
        """Return what has changed since the last call, given the `new` slots and names."""
        state, edges = self.state, take_by_machine(self.state)
        unplaced = state.ids.keys[new][~state.replicas.data[new].any(axis=1)]
        updates = VertexUpdates(edges.ids_of(edges.replica_slots), edges.replica_machines, unplaced)
        return StepChanges(edges, [*name_messages(names), *UPDATES.messages(updates)])

    def counters(self) -> dict[str, int]:
        """Return the counts that follow from the accepted records alone."""
        totals = self.state.totals
        return {"records": int(totals["records"]), "dropped_duplicates": int(totals["dropped"])}

    def committed_fields(self, before: Commit, decoder: BatchDecoder) -> dict[str, Any]:
        """Return the fields of `Commit` that hold those, after a step."""
        return self.counters() | {"ignored_keys": before.ignored_keys + decoder.edits}

    def miscount(self, commit: Commit) -> int:
        """Return by how much a commit differs from this state, once that is replayed up to it."""
        replayed = self.counters()
        if self._settings.shards == 1:  # Otherwise the commit also counts the others' replicas.
            replayed["replicas"] = int(self.state.totals["replicas"])
        return sum(abs(commit.counter(name) - count) for name, count in replayed.items())

    def dump(self) -> dict[str, Array]:
        return snapshot.dump(self.state) | self.names.dump()

    def restore(self, arrays: dict[str, bytearray]) -> None:
        self.names.restore(arrays)
        snapshot.restore(self.replay, arrays)

    def begin_replay(self, start: Commit, end: Commit) -> None:
        """The state is as of `start`. Take up what no record or output says, as of `end`."""

    def replay_decoder(self) -> BatchDecoder:
        return BatchDecoder(self.names)

    def replay_records(self, records: Records, times: Times) -> None:
        self.replay.see(records, times)

    def end_round(self, *, is_last: bool) -> None:
        """The replay has had all outputs of the records that it saw, but for some of one step."""
        if is_last:
            self.replay.finish()

    def assume_crash(self) -> None:
        """Call it after a recovery, once the other shards' messages are applied."""
        replica_changes.assume_crash(self.state)

    def _new_replay(self, memory: Memory | None) -> Replay:
        options = options_of(self._settings, self._shard)
        return Replay(State(options, memory, is_shard=self._settings.shards > 1))

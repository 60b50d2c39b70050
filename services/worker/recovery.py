"""Getting a shard's committed state back: from a snapshot, the one before it, or the whole log."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass

from spowergraph.ingest.kafka.graph import Graph

from ..consumers.input_reader import check_same_log
from ..errors import MismatchError, MissingLogError, SnapshotError
from ..messages.checkpoint import ShardCheckpoint
from ..messages.commit import Commit
from ..state.log_replay import LogReplay
from ..state.mutable_shard_state import new_shard_state
from ..state.shard_state import ShardState
from ..state.shared_memory import SharedMemory
from ..state.snapshots.format import Manifest, assemble
from ..state.snapshots.store import SnapshotStore
from .peer_reader import STORED_ARRAYS

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recovered:
    """A shard's state as of its last commit."""

    memory: SharedMemory
    shard_state: ShardState
    checkpoint: ShardCheckpoint
    snapshot: Manifest | None
    peers: dict[str, bytes]
    """The snapshot's arrays on which of the other shards' messages the state includes."""


class Recovery:
    """One attempt to get a shard's state back.

    Run it only after fencing, so that no commit can follow `end`.
    """

    def __init__(
        self,
        graph: Graph,
        shard: int,
        end: Commit,
        store: SnapshotStore,
        on_progress: Callable[[], None],
    ) -> None:
        self._graph, self._shard, self._end = graph, shard, end
        self._store, self._on_progress = store, on_progress
        self._obstacles: list[str] = []

    def run(self) -> Recovered:
        """Return the state as of `end`. The caller closes its memory."""
        try:
            if self._end.last_input:
                check_same_log(self._graph, self._shard, self._end.last_input)
            for manifest in self._snapshots():
                try:
                    return self._rebuild(manifest)
                except SnapshotError as error:
                    self._pass_over(
                        f"the snapshot of step {manifest.checkpoint.commit.step}", error
                    )
            return self._rebuild(None)
        except MissingLogError as error:
            raise MissingLogError(
                f"cannot recover shard {self._shard}: {'; '.join([str(error), *self._obstacles])}. "
                "Restore that log or a snapshot from after it, or publish to a new graph"
            ) from None

    def _snapshots(self) -> Iterator[Manifest]:
        try:
            manifests = self._store.manifests()
        except SnapshotError as error:
            self._pass_over("the snapshots", error)
            return
        for encoded in manifests:
            try:
                manifest = Manifest.decode(encoded)
                if (manifest.graph_id, manifest.shard) != (self._graph.settings.id, self._shard):
                    raise SnapshotError("it belongs to another graph or shard")
            except SnapshotError as error:
                self._pass_over("a snapshot", error)
                continue
            if (step := manifest.checkpoint.commit.step) > self._end.step:
                raise MismatchError(
                    f"shard {self._shard} has a snapshot of step {step}, but "
                    f"{self._graph.topics.commits} ends at step {self._end.step}: Kafka has lost "
                    "commits. Restore them, or publish to a new graph. If all topics were rolled "
                    f"back on purpose, delete the Redis keys *:{manifest.graph_id}:*"
                )
            yield manifest

    def _rebuild(self, snapshot: Manifest | None) -> Recovered:
        with ExitStack() as on_failure:
            memory = on_failure.enter_context(closing(SharedMemory(self._graph, self._shard)))
            state = new_shard_state(self._graph.settings, self._shard, memory)
            start = snapshot.checkpoint if snapshot else ShardCheckpoint.start_of(self._graph)
            peers = self._restore(snapshot, state) if snapshot else {}
            log_replay = LogReplay(
                self._graph, self._shard, start, self._end, state, self._on_progress
            )
            with closing(log_replay):
                checkpoint = log_replay.run()
                for sequence in log_replay.sequences:
                    sequence.check_ends_at(self._end.step)
            self._check(state)
            state.state.totals["peak_buffered"] = self._end.peak_buffered_edges
            on_failure.pop_all()
        return Recovered(memory, state, checkpoint, snapshot, peers)

    def _restore(self, snapshot: Manifest, state: ShardState) -> dict[str, bytes]:
        arrays = assemble(snapshot, self._store.fetch)
        state.restore(arrays)
        return {name: bytes(arrays.get(name, b"")) for name in STORED_ARRAYS}

    def _check(self, state: ShardState) -> None:
        is_buffer_off = state.state.totals["buffered"] != self._end.buffered_edges
        if state.replay.surplus or is_buffer_off or state.miscount(self._end):
            raise MismatchError(
                f"the topics of shard {self._shard} do not add up to its last commit; "
                "`spowergraph verify` shows the difference, unless that lies in a snapshot"
            )

    def _pass_over(self, what: str, error: Exception) -> None:
        self._obstacles.append(f"cannot use {what}: {error}")
        log.warning("shard %d: %s", self._shard, self._obstacles[-1])

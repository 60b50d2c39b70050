"""Taking snapshots without holding up the partitioning."""

import logging
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeAlias

from spowergraph.partitioner.types import Array

from ...errors import SnapshotError
from ...messages.checkpoint import ShardCheckpoint
from .format import Chunked, Manifest, chunk
from .store import SnapshotStore

log = logging.getLogger(__name__)

_REPLAY_EDGES = 8_000_000
"""So many edges since the last snapshot call for the next one early, to keep recovery short."""
_REST_FACTOR = 20
"""After a snapshot, rest this many times as long as it took. That bounds its share of the time."""
_RETRY_SECONDS = 5.0

Dump: TypeAlias = Callable[[], tuple[ShardCheckpoint, Mapping[str, Array]]]
"""Returns a commit, and the state exactly as of it."""


class Listener(Protocol):
    """What is informed of each snapshot's fate."""

    def snapshot_saved(self, size: int) -> None: ...
    def snapshot_failed(self) -> None: ...


class SnapshotWriter:
    """A shard's periodic snapshots.

    Copies the changed chunks between two steps, and sends them from a thread of its own.
    """

    def __init__(
        self, store: SnapshotStore, base: Manifest, interval: float, listener: Listener
    ) -> None:
        """`base` names the shard, its owner's first commit, and chunks known to be sound."""
        self._store, self._interval, self._listener = store, interval, listener
        self._base = base
        self._stored = base.chunks
        self._edges = 0
        self._failing = self._answers = False
        self._not_before = 0.0
        self._due = time.monotonic() + min(interval, _RETRY_SECONDS)
        self._thread = ThreadPoolExecutor(1, "snapshots")
        self._task = self._thread.submit(self._claim, time.monotonic())

    def offer(self, edges: int, dump: Dump) -> None:
        """Take a snapshot if one is due, now that so many `edges` are committed."""
        if not self._task.done():
            return
        self._task.result()
        now = time.monotonic()
        is_due = now >= self._due or edges - self._edges >= _REPLAY_EDGES
        if not is_due or now < self._not_before:
            return
        if self._answers:
            self.take(dump)
        else:  # Copying the state is only worth it once Redis is back.
            self._task = self._thread.submit(self._claim, now)

    def take(self, dump: Dump) -> None:
        self._task.result()
        checkpoint, arrays = dump()
        started = time.monotonic()
        self._edges = checkpoint.commit.items
        self._task = self._thread.submit(
            self._save, checkpoint, chunk(arrays, self._stored), started
        )

    def close(self) -> None:
        """Wait for the snapshot that is under way."""
        self._thread.shutdown()

    def _claim(self, started: float) -> None:
        try:
            self._store.claim(self._base.checkpoint.commit.epoch)
            self._answers = True
        except SnapshotError as error:
            self._note_failure(error, started)

    def _save(self, checkpoint: ShardCheckpoint, chunked: Chunked, started: float) -> None:
        manifest = Manifest(self._base.graph_id, self._base.shard, checkpoint, chunked.arrays)
        try:
            self._store.save(checkpoint.commit.epoch, manifest, chunked.new_chunks)
        except SnapshotError as error:
            self._note_failure(error, started)
            return
        now = time.monotonic()
        self._stored = manifest.chunks
        self._due, self._not_before = now + self._interval, now + _REST_FACTOR * (now - started)
        self._listener.snapshot_saved(chunked.size)
        if self._failing:
            log.info("shard %d: snapshots have resumed", manifest.shard)
        self._failing = False

    def _note_failure(self, error: SnapshotError, started: float) -> None:
        now = time.monotonic()
        rest = _REST_FACTOR * (now - started) if self._answers else 0
        self._due = self._not_before = now + max(rest, min(self._interval, _RETRY_SECONDS))
        self._stored, self._answers = set(), False
        self._listener.snapshot_failed()
        if not self._failing:
            log.warning(
                "shard %d: cannot write a snapshot (%s). Partitioning goes on, "
                "but a restart will replay more of the log",
                *(self._base.shard, error),
            )
        self._failing = True

"""The thread that owns one shard, from fencing to its last snapshot."""

import logging
import threading
import time
import traceback
from contextlib import ExitStack, closing
from dataclasses import dataclass

import redis
from confluent_kafka import Producer

from spowergraph.ingest.graph import Graph

from .. import shared_memory
from ..log.commits import latest_commit
from ..log.fencing import fence, patience
from ..log.input_reader import InputReader
from ..options import options_of
from ..snapshots.format import Manifest
from ..snapshots.store import SnapshotStore
from ..snapshots.writer import SnapshotWriter
from .committer import Committer
from .emitter import Emitter
from .metrics import Metrics, ShardMetrics
from .peers import Peers
from .recovery import Recovered, Recovery
from .shard import Channels, Shard

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Context:
    """What all shards of a worker share."""

    graph: Graph
    redis: redis.Redis
    metrics: Metrics
    snapshot_interval: float


class _StoppedError(Exception):
    """The owner was told to stop while it was recovering."""


class Owner(threading.Thread):
    """Ends when told to stop, or with `error` set."""

    def __init__(self, context: Context, shard: int) -> None:
        super().__init__(name=f"shard-{shard}", daemon=True)
        self._context, self._graph, self._shard = context, context.graph, shard
        self._store = SnapshotStore(context.redis, context.graph, shard)
        self._stopping = threading.Event()
        self._still_owns = True
        self.error: Exception | None = None
        self.last_active = time.monotonic()
        self.offset: int | None = None
        """The committed input offset, once the shard is recovered."""

    def stop(self, *, still_owns: bool) -> None:
        """Ask it to stop after the current step, with a snapshot if the shard is still its own."""
        self._still_owns &= still_owns
        self._stopping.set()

    def run(self) -> None:
        try:
            with ExitStack() as resources:
                self._partition(*self._take_over(resources))
        except _StoppedError:
            pass
        except Exception as error:
            traceback.clear_frames(error.__traceback__)  # They hold the producer and the state.
            self.error = error

    def _take_over(self, resources: ExitStack) -> tuple[Shard, SnapshotWriter]:
        graph, number, started = self._graph, self._shard, time.monotonic()
        metrics = resources.enter_context(closing(ShardMetrics(self._context.metrics, number)))
        shared_memory.reclaim()
        graph.check_unchanged()
        self._check_alive()
        options = options_of(graph.settings, number)  # One step can empty the whole buffer.
        producer = fence(graph, number, patience(options.max_buffer, options.machines))
        resources.callback(_discard, producer)

        end = latest_commit(graph, number)
        recovered = Recovery(graph, number, end, self._store, self._check_alive).run()
        resources.callback(recovered.memory.close)

        reader = resources.enter_context(closing(InputReader(graph, number, end.offset)))
        peers = Peers(graph, number, recovered.peers, self._check_alive)
        resources.callback(peers.close)
        emitter = Emitter(producer, graph, number, recovered.mark)
        committer = resources.enter_context(closing(Committer(emitter, recovered.mark, metrics)))
        shard = Shard(graph, number, recovered, Channels(reader, peers, committer, metrics))
        metrics.watch_memory(recovered.memory.size)
        mark = shard.take_over()
        recovered.memory.announce(mark.commit.epoch)
        self.offset = mark.commit.offset
        self._report(recovered, metrics, time.monotonic() - started)

        sound = recovered.snapshot.arrays if recovered.snapshot else {}
        base = Manifest(graph.settings.id, number, mark, sound)
        writer = SnapshotWriter(self._store, base, self._context.snapshot_interval, metrics)
        return shard, resources.enter_context(closing(writer))

    def _partition(self, shard: Shard, snapshots: SnapshotWriter) -> None:
        while not self._stopping.is_set():
            commit = shard.step()
            self.offset, self.last_active = commit.offset, time.monotonic()
            snapshots.offer(sum(commit.loads), shard.dump)
        if self._still_owns:
            snapshots.take(shard.dump)

    def _check_alive(self) -> None:
        """Called often during long work. A step is finished first; only recovery is cut short."""
        self.last_active = time.monotonic()
        if self._stopping.is_set() and self.offset is None:
            raise _StoppedError

    def _report(self, recovered: Recovered, metrics: ShardMetrics, seconds: float) -> None:
        commit = recovered.mark.commit
        metrics.recovered("snapshot" if recovered.snapshot else "log", seconds)
        origin = "the log"
        if recovered.snapshot:
            origin = f"the snapshot of step {recovered.snapshot.mark.commit.step}"
        log.info(
            "shard %d: placing edges from offset %d, with %d placed and %d buffered; "
            "recovered from %s in %.1f s",
            *(
                self._shard,
                commit.offset,
                sum(commit.loads),
                commit.buffered_edges,
                origin,
                seconds,
            ),
        )


def _discard(producer: Producer) -> None:
    """Drop what is unsent. The shard's next producer aborts a transaction that is still open."""
    producer.purge(blocking=False)

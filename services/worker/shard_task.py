"""The thread that owns one shard, from fencing to its last snapshot."""

import logging
import threading
import time
import traceback
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial

import redis
from confluent_kafka import KafkaException, Producer

from spowergraph.ingest.kafka.graph import Graph

from ..consumers.commit_watcher import latest_commit
from ..consumers.input_reader import InputReader
from ..errors import MismatchError, WorkerError
from ..messages.vertex_updates import boundary_partition
from ..state import shared_memory
from ..state.fencing import commit_timeout, fence, probe_end
from ..state.mutable_shard_state import MutableShardState
from ..state.shard_options import options_of
from ..state.snapshots.format import Manifest
from ..state.snapshots.store import SnapshotStore
from ..state.snapshots.writer import SnapshotWriter
from .boundary_sync import Boundary, BoundarySync
from .committer import Committer
from .emitter import Emitter
from .flush_barrier import FlushBarrier
from .metrics import Metrics, ShardMetrics
from .mutable_boundary_sync import MutableBoundarySync
from .peer_reader import PeerReader
from .rebalancer import MutableRebalancer, Rebalancer
from .recovery import Recovered, Recovery
from .request_queue import check_topics
from .shard import Channels, Shard

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Timing:
    """A worker's intervals, in seconds."""

    snapshot_interval: float
    commit_interval: float
    stall_timeout: float


@dataclass(frozen=True)
class WorkerContext:
    """What all shards of a worker share."""

    graph: Graph
    redis: redis.Redis
    metrics: Metrics
    timing: Timing


class _StoppedError(Exception):
    """The task was asked to stop while it was recovering."""


class ShardTask:
    """A worker's ownership of one shard. It ends when asked to stop, or with an `error`.

    It wraps a thread and does not subclass one, whose private attributes could clash with ours.
    """

    def __init__(self, context: WorkerContext, shard: int) -> None:
        self._context, self._graph, self._shard = context, context.graph, shard
        self._thread = threading.Thread(target=self._run, name=f"shard-{shard}", daemon=True)
        self._store = SnapshotStore(context.redis, context.graph, shard)
        self._stopping = threading.Event()
        self._still_owns = True
        self._is_started = self._is_done = False
        self._error: Exception | None = None
        self.last_active = time.monotonic()
        self.offset: int | None = None
        """The committed input offset, once the shard is recovered."""
        self.machines = context.graph.settings.machines
        """Those whose topics the shard writes to, as far as that is known."""

    @property
    def error(self) -> Exception | None:
        """What has ended the thread, if it did not end as it was asked to."""
        if self._is_started and not self._thread.is_alive() and not self._is_done:
            return self._error or WorkerError(f"the thread of shard {self._shard} has died")
        return None

    def start(self) -> None:
        """Start the thread, unless that was done."""
        if not self._is_started:
            self._thread.start()
            self._is_started = True

    def stop(self, *, still_owns: bool) -> None:
        """Ask it to stop after the current step, with a snapshot if the shard is still its own."""
        self._still_owns &= still_owns
        self._stopping.set()

    def join(self) -> None:
        if self._is_started:
            self._thread.join()

    def _run(self) -> None:
        try:
            with ExitStack() as resources:
                self._partition(*self._take_over(resources))
            self._is_done = True
        except _StoppedError:
            self._is_done = True
        except Exception as error:
            traceback.clear_frames(error.__traceback__)  # They hold the producer and the state.
            self._error = _unwrapped(error)

    def _take_over(self, resources: ExitStack) -> tuple[Shard, SnapshotWriter]:
        graph, number, started = self._graph, self._shard, time.monotonic()
        timing = self._context.timing
        metrics = resources.enter_context(closing(ShardMetrics(self._context.metrics, number)))
        shared_memory.reclaim()
        graph.check_unchanged()
        self._check_alive()
        producer = fence(graph, number, self._longest_commit())
        resources.callback(_discard, producer)
        recovered = self._recover(producer)
        resources.callback(recovered.memory.close)

        offset = recovered.checkpoint.commit.offset
        reader = resources.enter_context(closing(InputReader(graph, number, offset)))
        timeout = commit_timeout(0, self.machines)
        barrier = FlushBarrier(recovered.checkpoint.commit, number, graph.settings.shards, timeout)
        boundary = self._open_boundary(resources, producer, recovered, barrier)
        emitter = Emitter(producer, graph, number, recovered.checkpoint)
        committer = Committer(emitter, recovered.checkpoint, metrics)
        resources.callback(committer.close)
        rebalancer = resources.enter_context(closing(self._new_rebalancer(recovered)))
        channels = Channels(reader, boundary, barrier, rebalancer, committer, metrics)
        shard = Shard(graph, number, recovered, channels, timing.commit_interval)
        metrics.watch_memory(recovered.memory.size)
        checkpoint = shard.take_over()
        recovered.memory.announce(checkpoint.commit.epoch)
        self.offset = checkpoint.commit.offset
        self._report(recovered, metrics, time.monotonic() - started)

        sound = recovered.snapshot.arrays if recovered.snapshot else {}
        base = Manifest(graph.settings.id, number, checkpoint, sound)
        writer = SnapshotWriter(self._store, base, timing.snapshot_interval, metrics)
        return shard, resources.enter_context(closing(writer))

    def _longest_commit(self) -> float:
        """One step can empty the whole buffer, and one message can remove every edge."""
        edges = options_of(self._graph.settings, self._shard).max_buffer
        if self._graph.settings.mutable:
            loads = latest_commit(self._graph, self._shard).loads
            edges, self.machines = edges + sum(loads), len(loads)
        return commit_timeout(edges, self.machines)

    def _recover(self, producer: Producer) -> Recovered:
        graph, number = self._graph, self._shard
        commits_end = probe_end(producer, graph.topics.commits, number)
        try:
            end = latest_commit(graph, number, commits_end)
            return Recovery(graph, number, end, self._store, self._check_alive).run()
        except MismatchError:
            # A later owner's work looks like a log that runs ahead. Then this raises in its place.
            probe_end(producer, graph.topics.commits, number)
            raise

    def _open_boundary(
        self, resources: ExitStack, producer: Producer, recovered: Recovered, barrier: FlushBarrier
    ) -> Boundary:
        graph, number, shards = self._graph, self._shard, self._graph.settings.shards
        if shards == 1:
            return Boundary()
        peers = PeerReader(graph, number, recovered.peers, barrier, self._check_alive)
        resources.callback(peers.close)
        kind = MutableBoundarySync if graph.settings.mutable else BoundarySync
        sync = kind(recovered.shard_state.state, peers, number, shards)
        end = probe_end(producer, graph.topics.vertices, boundary_partition(number, shards))
        step = recovered.snapshot.checkpoint.commit.step if recovered.snapshot else 0
        sync.restore(step, end, recovered.checkpoint.commit.applied)
        return sync

    def _new_rebalancer(self, recovered: Recovered) -> Rebalancer:
        if not isinstance(recovered.shard_state, MutableShardState):
            return Rebalancer()
        rate, check = self._graph.settings.rebalance_rate, partial(check_topics, self._graph)
        return MutableRebalancer(recovered.shard_state, recovered.checkpoint.commit, rate, check)

    def _partition(self, shard: Shard, snapshots: SnapshotWriter) -> None:
        while not self._stopping.is_set():
            commit = shard.step()
            self.offset, self.last_active = commit.offset, time.monotonic()
            self.machines = len(commit.loads)
            snapshots.offer(commit.items, shard.dump)
        if self._still_owns:
            snapshots.take(shard.dump)

    def _check_alive(self) -> None:
        """Called often during long work. A step is finished first; only recovery is interrupted."""
        self.last_active = time.monotonic()
        if self._stopping.is_set() and self.offset is None:
            raise _StoppedError

    def _report(self, recovered: Recovered, metrics: ShardMetrics, seconds: float) -> None:
        commit = recovered.checkpoint.commit
        metrics.recovered("snapshot" if recovered.snapshot else "log", seconds)
        origin = "the log"
        if recovered.snapshot:
            origin = f"the snapshot of step {recovered.snapshot.checkpoint.commit.step}"
        log.info(
            "shard %d: placing edges from offset %d, with %d placed and %d buffered; "
            "recovered from %s in %.1f s",
            *(self._shard, commit.offset, sum(commit.loads), commit.buffered_edges),
            *(origin, seconds),
        )


def _unwrapped(error: Exception) -> Exception:
    """confluent-kafka wraps a fatal error in a SystemError if a delivery report follows it."""
    cause = error.__cause__
    return cause if isinstance(error, SystemError) and isinstance(cause, KafkaException) else error


def _discard(producer: Producer) -> None:
    """Drop what is unsent. The shard's next producer aborts a transaction that is still open."""
    producer.purge(blocking=False)
    with suppress(KafkaException, SystemError):
        producer.flush(1)  # Until they are served, the reports keep the producer alive.

"""Every metric that a worker serves. Counters start with the process; gauges show the present."""

import math
import time
from collections.abc import Callable
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)

from spowergraph.ingest.errors import Reason

from ..messages.checkpoint import GraphCheckpoint
from ..messages.commit import Commit
from .step_output import StepOutput
from .wait_histogram import WaitHistogram

RELEASE_CAUSES = "arrival", "max_buffer", "max_wait", "flush"
_SECONDS = 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 600


class Metrics:
    """A worker's Prometheus registry. Each name gains `spowergraph_`, and a counter `_total`."""

    def __init__(self, graph: str, shards: int) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.graph = graph
        self.registry = CollectorRegistry()
        self.gauges: list[Gauge] = []
        ProcessCollector(registry=self.registry)
        counter, gauge, histogram = self._counter, self._gauge, self._histogram

        self.records = counter("records", "Records accepted.")
        self.rejected = counter("rejected_records", "Records rejected, by reason.", "reason")
        self.edges_in = counter("edges_received", "Edges in accepted records.")
        self.edges_out = counter("edges_placed", "Edges committed to a machine's topic.")
        self.duplicates = counter("duplicate_edges", "Edges dropped as duplicates.")
        self.removed = counter("edges_removed", "Edges committed as removed from their machine.")
        self.unchanged = counter("unchanged_edges", "Edges that a replacement kept where they are.")
        self.missed = counter("missed_removals", "Edges to be removed that were not there.")
        self.moved = counter("edges_moved", "Edges committed as moved to another machine.")
        self.ignored = counter("ignored_keys", "Records that asked an append-only graph to shrink.")

        self.vertices = gauge(
            "vertices", "Vertices of the whole graph, as far as this shard knows."
        )
        self.replication = gauge("replication_factor", "Replicas per placed vertex, likewise.")
        self.imbalance = gauge("imbalance_ratio", "The shard's fullest machine over its average.")
        self.vertex_imbalance = gauge(
            "vertex_imbalance_ratio",
            "The fullest machine's replicas over the average, in the whole graph.",
        )
        self.load = gauge("machine_edges", "The shard's edges on a machine.", "machine")
        self.machines = gauge("machines", "The machines that the shard places edges on.")
        self.rebalance_progress = gauge(
            "rebalance_progress_ratio", "How far a request to rebalance is, or 1 if none waits."
        )

        self.buffered = gauge("buffered_edges", "Edges that wait in the buffer.")
        self.buffer_age = gauge("buffer_oldest_age_seconds", "How long the oldest has waited.")
        self.released = counter("released_edges", "Edges that left the buffer, by cause.", "cause")
        self.waits = WaitHistogram(graph)
        self.registry.register(self.waits)

        self.lag = gauge("lag_messages", "Offsets of the records topic that are not yet read.")
        self.commit_time = histogram(
            "commit_duration_seconds", "From a step's first send to its end."
        )
        self.latency = histogram(
            "record_to_commit_seconds",
            "From the producing of a step's oldest record to its commit, "
            "or the longest wait in the buffer that the step ends, if that is more.",
        )

        self.snapshots = counter("snapshots", "Snapshots written.")
        self.snapshot_failures = counter("snapshot_failures", "Failed attempts to write to Redis.")
        self.snapshot_age = gauge(
            "snapshot_age_seconds", "Since the last snapshot, or the takeover."
        )
        self.snapshot_size = gauge("snapshot_bytes", "The size of the last snapshot.")
        self.recoveries = counter(
            "recoveries", "Takeovers, by where the state came from.", "source"
        )
        self.recovery_time = gauge("recovery_duration_seconds", "How long the last takeover took.")
        self.memory = gauge("state_bytes", "Shared memory that holds the shard's state.")
        self._of_worker("shards", "The graph's shards.").set(shards)
        self.healthy = self._of_worker("healthy", "1 while /healthz answers 200, and else 0.")
        self.stranded = self._of_worker(
            "stranded_messages", "Offsets in partitions of the records topic that no shard reads."
        )

    def _of_worker(self, name: str, text: str) -> Gauge:
        return Gauge(name, text, ["graph"], "spowergraph", registry=self.registry).labels(
            self.graph
        )

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(
            name, text, ("graph", "shard", *labels), "spowergraph", registry=self.registry
        )

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        gauge = Gauge(
            name, text, ("graph", "shard", *labels), "spowergraph", registry=self.registry
        )
        self.gauges.append(gauge)
        return gauge

    def _histogram(self, name: str, text: str) -> Histogram:
        labels = "graph", "shard"
        return Histogram(
            name, text, labels, "spowergraph", registry=self.registry, buckets=_SECONDS
        )


class ShardMetrics:
    """The series of one shard, with a method for each event that changes them."""

    def __init__(self, metrics: Metrics, shard: int) -> None:
        self._all = metrics
        self._labels = metrics.graph, str(shard)
        for counter in metrics.snapshots, metrics.snapshot_failures:
            counter.labels(*self._labels)
        for reason in get_args(Reason):
            metrics.rejected.labels(*self._labels, reason)
        for cause in RELEASE_CAUSES:
            metrics.released.labels(*self._labels, cause)
        metrics.latency.labels(*self._labels)

    def watch_memory(self, size: Callable[[], int]) -> None:
        self._all.memory.labels(*self._labels).set_function(size)

    def recovered(self, source: str, seconds: float) -> None:
        self._all.recoveries.labels(*self._labels, source).inc()
        self._all.recovery_time.labels(*self._labels).set(seconds)
        self._all.snapshot_size.labels(*self._labels)
        self._restart_snapshot_age()

    def committed(self, before: Commit, now: Commit, output: StepOutput, seconds: float) -> None:
        metrics, labels = self._all, self._labels

        def rise(*names: str) -> int:
            return sum(now.counter(name) - before.counter(name) for name in names)

        moved = rise("moved_edges")
        placed = len(output.changes.placed.src) - moved
        removed = output.changes.edges - placed - 2 * moved
        others = rise("buffered_edges", "dropped_duplicates", "unchanged_edges", "removed_edges")
        for counter, amount in (
            (metrics.records, rise("records")),
            (metrics.edges_in, placed - removed + others),
            (metrics.edges_out, placed),
            (metrics.duplicates, rise("dropped_duplicates")),
            (metrics.removed, removed),
            (metrics.moved, moved),
            (metrics.unchanged, rise("unchanged_edges")),
            (metrics.missed, rise("missed_removals")),
            (metrics.ignored, rise("ignored_keys")),
        ):
            counter.labels(*labels).inc(amount)
        for reject in output.rejects:
            metrics.rejected.labels(*labels, reject.reason).inc(reject.size)
        for cause, edges in output.releases.items():
            metrics.released.labels(*labels, cause).inc(edges)
        metrics.commit_time.labels(*labels).observe(seconds)
        metrics.waits.observe(labels[1], output.waits, placed)
        if output.published or output.waits.longest:
            since_published = time.time() - output.published if output.published else 0
            metrics.latency.labels(*labels).observe(max(since_published, output.waits.longest))
        self._show(before, now)

    def _show(self, before: Commit, now: Commit) -> None:
        metrics, labels = self._all, self._labels
        quality = GraphCheckpoint([now]).quality()
        requests = now.rebalancing.requests if now.rebalancing else ()
        for gauge, value in (
            (metrics.vertices, quality.vertices),
            (metrics.replication, quality.replication_factor),
            (metrics.imbalance, quality.imbalance),
            (metrics.vertex_imbalance, quality.vertex_imbalance),
            (metrics.buffered, now.buffered_edges),
            (metrics.machines, now.machines),
            (metrics.rebalance_progress, next((r.progress for r in requests if not r.done), 1)),
        ):
            gauge.labels(*labels).set(math.nan if value is None else value)
        machines, earlier = now.machines, before.widened(len(now.loads)).loads
        shows_all = now.epoch != before.epoch or machines != before.machines
        for machine, load in enumerate(now.loads):
            if shows_all or load != earlier[machine]:
                metrics.load.labels(*labels, str(machine)).set(load)
                if machine >= machines and not load:
                    metrics.load.remove(*labels, str(machine))

    def polled(self, lag: int, commit: Commit) -> None:
        age = time.time() - commit.buffered_since if commit.buffered_since else 0
        self._all.buffer_age.labels(*self._labels).set(age)
        self._all.lag.labels(*self._labels).set(lag)

    def snapshot_saved(self, size: int) -> None:
        self._all.snapshots.labels(*self._labels).inc()
        self._restart_snapshot_age()
        self._all.snapshot_size.labels(*self._labels).set(size)

    def snapshot_failed(self) -> None:
        self._all.snapshot_failures.labels(*self._labels).inc()

    def _restart_snapshot_age(self) -> None:
        then = time.monotonic()
        self._all.snapshot_age.labels(*self._labels).set_function(lambda: time.monotonic() - then)

    def close(self) -> None:
        """Withdraw the gauges, which the shard's next owner will serve."""
        for gauge in self._all.gauges:
            gauge.remove_by_labels({"shard": self._labels[1]})

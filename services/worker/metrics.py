"""Every metric that a worker serves. Counters start with the process; gauges cover the graph."""

import time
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
from spowergraph.partitioner.quality import quality_of

from ..log.commit import Commit
from ..log.outputs import Reject

_SECONDS = 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300


class Metrics:
    def __init__(self, graph: str) -> None:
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

        self.vertices = gauge("vertices", "Vertices seen.")
        self.replication = gauge("replication_factor", "Replicas per vertex with a placed edge.")
        self.imbalance = gauge("imbalance_ratio", "The fullest machine's edges over the average.")
        self.load = gauge("machine_edges", "Edges on a machine.", "machine")
        self.buffered = gauge("buffered_edges", "Edges that wait in the buffer.")

        self.lag = gauge("lag_messages", "Offsets of the records topic that are not yet read.")
        self.commit_time = histogram(
            "commit_duration_seconds", "From a step's first send to its end."
        )

        self.snapshots = counter("snapshots", "Snapshots written.")
        self.snapshot_failures = counter("snapshot_failures", "Failed attempts to write to Redis.")
        self.snapshot_time = gauge("snapshot_timestamp_seconds", "When the last one was written.")
        self.snapshot_size = gauge("snapshot_bytes", "The size of the last snapshot.")
        self.recoveries = counter(
            "recoveries", "Takeovers, by where the state came from.", "source"
        )
        self.recovery_time = gauge("recovery_duration_seconds", "How long the last takeover took.")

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
    """Updates the series of one shard."""

    def __init__(self, metrics: Metrics, shard: int) -> None:
        self._all = metrics
        self._labels = metrics.graph, str(shard)
        for counter in metrics.snapshots, metrics.snapshot_failures:
            counter.labels(*self._labels)
        for reason in get_args(Reason):
            metrics.rejected.labels(*self._labels, reason)

    def recovered(self, source: str, seconds: float) -> None:
        self._all.recoveries.labels(*self._labels, source).inc()
        self._all.recovery_time.labels(*self._labels).set(seconds)

    def committed(self, before: Commit, now: Commit, rejects: list[Reject], seconds: float) -> None:
        metrics, labels = self._all, self._labels
        placed = sum(now.loads) - sum(before.loads)
        dropped = now.dropped_duplicates - before.dropped_duplicates
        metrics.records.labels(*labels).inc(now.records - before.records)
        metrics.edges_in.labels(*labels).inc(
            placed + dropped + now.buffered_edges - before.buffered_edges
        )
        metrics.edges_out.labels(*labels).inc(placed)
        metrics.duplicates.labels(*labels).inc(dropped)
        for reject in rejects:
            metrics.rejected.labels(*labels, reject.reason).inc(reject.size)
        metrics.commit_time.labels(*labels).observe(seconds)

        quality = quality_of(now.vertices, now.placed_vertices, now.replicas, now.loads)
        metrics.vertices.labels(*labels).set(quality.vertices)
        metrics.replication.labels(*labels).set(quality.replication_factor)
        metrics.imbalance.labels(*labels).set(quality.imbalance)
        metrics.buffered.labels(*labels).set(now.buffered_edges)
        for machine, load in enumerate(now.loads):
            if load != before.loads[machine] or now.epoch != before.epoch:
                metrics.load.labels(*labels, str(machine)).set(load)

    def polled(self, lag: int) -> None:
        self._all.lag.labels(*self._labels).set(lag)

    def snapshot_saved(self, size: int) -> None:
        self._all.snapshots.labels(*self._labels).inc()
        self._all.snapshot_time.labels(*self._labels).set(time.time())
        self._all.snapshot_size.labels(*self._labels).set(size)

    def snapshot_failed(self) -> None:
        self._all.snapshot_failures.labels(*self._labels).inc()

    def close(self) -> None:
        """Withdraw the gauges, which the shard's next owner will serve."""
        for gauge in self._all.gauges:
            gauge.remove_by_labels({"shard": self._labels[1]})

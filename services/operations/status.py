"""A graph's state as last committed. It needs neither a worker nor Redis."""

import time
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from spowergraph.ingest.errors import BrokerError
from spowergraph.ingest.kafka.cluster import FAILOVER_SECONDS
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.wording import counted

from ..consumers.commit_watcher import latest_checkpoint
from ..consumers.offsets import read_backlog
from ..messages.checkpoint import GraphCheckpoint
from .admin import count_workers

_HINT_SECONDS = 2.0
_SUMS = "buffered_edges", "peak_buffered_edges", "rejected_records", "dropped_duplicates"
_OF_A_MUTABLE_GRAPH = "removed_edges", "unchanged_edges", "missed_removals", "moved_edges"


def read_status(
    graph: Graph, checkpoint: GraphCheckpoint | None = None, timeout: float = FAILOVER_SECONDS
) -> dict[str, Any]:
    checkpoint, settings = checkpoint or latest_checkpoint(graph), graph.settings
    ends, stranded = read_backlog(graph, timeout)
    sums = *_SUMS, *(_OF_A_MUTABLE_GRAPH if settings.mutable else ["ignored_keys"])
    waits = [time.time() - commit.buffered_since for commit in checkpoint if commit.buffered_since]
    return {
        "graph": graph.topics.graph,
        "algorithm": settings.options["algorithm"],
        "machines": checkpoint.machines,
        "shards": settings.shards,
        "mutable": settings.mutable,
        "workers": count_workers(graph, timeout),
        "lag_messages": _lag(ends, checkpoint),
        "stranded_messages": stranded,
        "records": checkpoint.total("records"),
        **asdict(checkpoint.quality()),
        **{counter: checkpoint.total(counter) for counter in sums},
        **(_rebalancing(graph, checkpoint) if settings.mutable else {}),
        "oldest_buffered_seconds": int(max(waits, default=0)),
        "flushes": checkpoint.flushes,
        "loads": checkpoint.loads,
    }


def open_requests(checkpoint: GraphCheckpoint) -> list[dict[str, Any]]:
    """Describe the requests to rebalance that shards have read, and not finished."""
    return [
        {"shard": shard, "progress": request.progress, "moved_edges": request.moved}
        for shard, commit in enumerate(checkpoint)
        for request in (commit.rebalancing.requests if commit.rebalancing else ())
        if not request.done
    ]


def unplaced_warnings(graph: Graph, checkpoint: GraphCheckpoint, is_waiting: bool) -> list[str]:
    """Say what a reader of `checkpoint` misses. One that is waiting only misses a worker.

    What Kafka does not tell at once, or what an ACL hides, is left out.
    """
    warnings, lag, workers = [], 0, None
    with suppress(BrokerError):
        lag = _lag(read_backlog(graph, _HINT_SECONDS).ends, checkpoint)
        workers = count_workers(graph, _HINT_SECONDS) if lag else None
    waiting = f"{counted(lag, 'message')} on {graph.topics.records} "
    waiting += f"{'is' if lag == 1 else 'are'} not placed yet"
    if workers == 0:
        warnings.append(f"{waiting}, and no worker runs: start `spowergraph worker`")
    elif lag and not is_waiting:
        warnings.append(f"{waiting}; `spowergraph flush` waits for that")
    if checkpoint.total("buffered_edges") and not is_waiting:
        warnings.append(
            "buffered edges are not in this folder; `spowergraph flush` has them placed"
        )
    return warnings


def _rebalancing(graph: Graph, checkpoint: GraphCheckpoint) -> dict[str, Any]:
    return {
        "rebalance_rate": graph.settings.rebalance_rate,
        "rebalancing": open_requests(checkpoint),
        "machines_in_use": checkpoint.machines_in_use,
    }


def _lag(ends: list[int], checkpoint: GraphCheckpoint) -> int:
    return sum(max(end - commit.offset, 0) for end, commit in zip(ends, checkpoint, strict=True))

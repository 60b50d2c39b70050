"""Having every buffered edge placed."""

import time
from contextlib import closing

from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.graph import Graph
from spowergraph.ingest.messages import encode_flush

from .admin import count_workers
from .log.commits import CommitWatcher

_NO_WORKER_SECONDS = 30.0
"""Long enough for a worker to start, or to restart."""


def flush(graph: Graph, timeout: float | None = None) -> None:
    """Block until all that was published before the call is committed to the machine topics."""
    deadline = None if timeout is None else time.monotonic() + timeout
    for shard, offset in enumerate(request_flush(graph)):
        with closing(CommitWatcher(graph, shard)) as watcher:
            _await_offset(graph, watcher, offset, deadline)


def request_flush(graph: Graph) -> list[int]:
    """Queue the request behind the records of each shard, and return its offset in each."""
    return graph.cluster.broadcast(graph.topics.records, encode_flush(), graph.settings.shards)


def _await_offset(
    graph: Graph, watcher: CommitWatcher, offset: int, deadline: float | None
) -> None:
    checked = worker_seen = time.monotonic()
    while (commit := watcher.wait(0.1)).offset <= offset:
        now = time.monotonic()
        if deadline is not None and now > deadline:
            raise SpowergraphError(
                f"the flush is {offset - commit.offset + 1:,} messages from done and stays queued: "
                "raise --timeout, or see `spowergraph status`"
            )
        if now - checked > 2:
            checked = now
            if count_workers(graph):
                worker_seen = now
            elif now - worker_seen > _NO_WORKER_SECONDS:
                raise SpowergraphError(
                    f"no worker runs for graph '{graph.topics.graph}': "
                    "the flush stays queued until `spowergraph worker` starts"
                )

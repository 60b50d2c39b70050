"""Having every buffered edge placed."""

import logging
import secrets
import time
from collections.abc import Callable
from contextlib import closing

from spowergraph.ingest.errors import AccessError, BrokerError, SpowergraphError
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.kafka.messages import encode_flush

from ..consumers.commit_watcher import CheckpointWatcher
from ..consumers.flushes import find_flush, flush_id
from ..consumers.offsets import read_backlog, stranded_warning
from ..messages.checkpoint import GraphCheckpoint
from .admin import count_workers

log = logging.getLogger(__name__)

_NO_WORKER_SECONDS = 90.0
"""Long enough for a worker to start, even if it must compile its kernels first."""


class FlushPendingError(SpowergraphError):
    """A flush is queued on every shard, and not yet carried out."""


def flush(
    graph: Graph, timeout: float | None = None, worker_timeout: float = _NO_WORKER_SECONDS
) -> str | None:
    """Block until all that was published before the call is in a flush, and return its id.

    The shards go one after another, so that each places its buffer knowing the others' choices.
    There is no id if a worker is too old to seal flushes. Raises FlushPendingError after
    `timeout` seconds, or after `worker_timeout` seconds without a worker.
    """
    deadline = None if timeout is None else time.monotonic() + timeout
    limits = deadline, worker_timeout
    request, offsets = secrets.token_hex(8), []
    with closing(CheckpointWatcher(graph)) as watcher:
        number = watcher.latest.flushes
        for shard in range(graph.settings.shards):
            offsets.append(request_flush(graph, shard, request))
            try:
                _await(graph, watcher, lambda now: now[shard].offset > offsets[-1], *limits)  # noqa: B023
            except FlushPendingError:
                for later in range(shard + 1, graph.settings.shards):
                    request_flush(graph, later, request)
                raise
        sealed = None
        while _seals(watcher.latest) and not (sealed and _covers(sealed, offsets)):
            _await(graph, watcher, lambda now: now.flushes > number or not _seals(now), *limits)  # noqa: B023
            number = watcher.latest.flushes
            sealed = find_flush(graph, number, watcher.latest)
    if stranded := read_backlog(graph).stranded:
        log.warning("%s", stranded_warning(graph, stranded))
    if not sealed:
        log.warning("the buffers are flushed, but the flush has no id: upgrade the workers")
    return flush_id(graph, number) if sealed else None


def request_flush(graph: Graph, shard: int, request: str | None = None) -> int:
    """Queue the request behind a shard's records, and return its offset."""
    return graph.write(graph.topics.records, shard, encode_flush(request or secrets.token_hex(8)))


def _seals(checkpoint: GraphCheckpoint) -> bool:
    return all(commit.set_messages for commit in checkpoint)


def _covers(sealed: GraphCheckpoint, offsets: list[int]) -> bool:
    """Someone else's flush may have been sealed before all shards reached our requests."""
    return all(commit.offset > offset for commit, offset in zip(sealed, offsets, strict=True))


def _await(
    graph: Graph,
    watcher: CheckpointWatcher,
    is_done: Callable[[GraphCheckpoint], bool],
    deadline: float | None,
    worker_timeout: float,
) -> None:
    checked = worker_seen = time.monotonic()
    while not is_done(watcher.latest):
        watcher.wait(0.05)
        now = time.monotonic()
        if deadline is not None and now > deadline:
            raise FlushPendingError(
                "the flush is not done yet and stays queued: "
                "raise --timeout, or see `spowergraph status`"
            )
        if now - checked > 2:
            checked = now
            if _may_have_workers(graph):
                worker_seen = now
            elif now - worker_seen > worker_timeout:
                raise FlushPendingError(
                    f"no worker runs for graph '{graph.topics.graph}': "
                    "the flush stays queued until `spowergraph worker` starts"
                )


def _may_have_workers(graph: Graph) -> bool:
    try:
        return count_workers(graph, timeout=2) > 0
    except AccessError:
        raise
    except BrokerError:
        return True

"""Having every buffered edge placed."""

import logging
import secrets

from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.kafka.messages import encode_flush

from ..consumers.flushes import find_flush, flush_id
from ..consumers.offsets import read_backlog, stranded_warning
from ..messages.checkpoint import GraphCheckpoint
from .waiting import NO_WORKER_SECONDS, NoWorkerError, TimedOutError, Waiter

log = logging.getLogger(__name__)


class FlushPendingError(SpowergraphError):
    """A flush is queued on every shard, and not yet carried out."""


def flush(
    graph: Graph, timeout: float | None = None, worker_timeout: float = NO_WORKER_SECONDS
) -> str | None:
    """Block until all that was published before the call is in a flush, and return its id.

    There is no id if a worker is too old to seal flushes. Raises FlushPendingError after
    `timeout` seconds, or after `worker_timeout` seconds without a worker.
    """
    try:
        with Waiter(graph, timeout, worker_timeout) as waiter:
            sealed = await_flush(waiter)
    except TimedOutError:
        raise FlushPendingError(
            "the flush is not done yet and stays queued: "
            "raise --timeout, or see `spowergraph status`"
        ) from None
    except NoWorkerError as error:
        raise FlushPendingError(
            f"{error}: the flush stays queued until `spowergraph worker` starts"
        ) from None
    if stranded := read_backlog(graph).stranded:
        log.warning("%s", stranded_warning(graph, stranded))
    if not sealed:
        log.warning("the buffers are flushed, but the flush has no id: upgrade the workers")
    return flush_id(graph, sealed.flushes) if sealed else None


def await_flush(waiter: Waiter) -> GraphCheckpoint | None:
    """Request a flush, and return its checkpoint, if the workers seal flushes.

    The shards go one after another, so that each places its buffer knowing the others' choices.
    If the waiter gives up, the request is queued on all of them.
    """
    graph, number = waiter.graph, waiter.latest.flushes
    request, offsets = secrets.token_hex(8), []
    for shard in range(graph.settings.shards):
        offsets.append(request_flush(graph, shard, request))
        try:
            waiter.until(lambda now: now[shard].offset > offsets[-1])  # noqa: B023
        except (TimedOutError, NoWorkerError):
            for later in range(shard + 1, graph.settings.shards):
                request_flush(graph, later, request)
            raise
    sealed = None
    while _seals(waiter.latest) and not (sealed and _covers(sealed, offsets)):
        number = waiter.until(lambda now: now.flushes > number or not _seals(now)).flushes  # noqa: B023
        sealed = find_flush(graph, number, waiter.latest)
    return sealed


def request_flush(graph: Graph, shard: int, request: str | None = None) -> int:
    """Queue the request behind a shard's records, and return its offset."""
    return graph.write(graph.topics.records, shard, encode_flush(request or secrets.token_hex(8)))


def _seals(checkpoint: GraphCheckpoint) -> bool:
    return all(commit.set_messages for commit in checkpoint)


def _covers(sealed: GraphCheckpoint, offsets: list[int]) -> bool:
    """Someone else's flush may have been sealed before all shards reached our requests."""
    return all(commit.offset > offset for commit, offset in zip(sealed, offsets, strict=True))

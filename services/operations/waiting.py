"""Waiting for the workers to carry out a request."""

import logging
import math
import time
from collections.abc import Callable
from typing import Self

from spowergraph.ingest.errors import AccessError, BrokerError, SpowergraphError
from spowergraph.ingest.kafka.graph import Graph

from ..consumers.commit_watcher import CheckpointWatcher
from ..messages.checkpoint import GraphCheckpoint
from .admin import count_workers

log = logging.getLogger(__name__)

NO_WORKER_SECONDS = 90.0
"""Long enough for a worker to start, even if it must compile its kernels first."""


class TimedOutError(SpowergraphError):
    """The time for a command is over."""


class NoWorkerError(SpowergraphError):
    """No worker has run for a while."""


class Waiter:
    """A watcher of a graph's commits that gives up in time. Use it in a `with` block.

    `timeout` is for all its waits together, and `worker_timeout` for a stretch without a worker.
    """

    def __init__(
        self, graph: Graph, timeout: float | None, worker_timeout: float = NO_WORKER_SECONDS
    ) -> None:
        self.graph, self._worker_timeout = graph, worker_timeout
        self._deadline = math.inf if timeout is None else time.monotonic() + timeout
        self._watcher = CheckpointWatcher(graph)
        self._has_said_so = False

    @property
    def latest(self) -> GraphCheckpoint:
        return self._watcher.latest

    def until(self, is_done: Callable[[GraphCheckpoint], bool]) -> GraphCheckpoint:
        """Return the first checkpoint that will do. Raises TimedOutError or NoWorkerError."""
        checked = worker_seen = time.monotonic()
        while not is_done(self.latest):
            self._watcher.wait(0.05)
            now = time.monotonic()
            if now > self._deadline:
                raise TimedOutError("--timeout has passed")
            if now - checked > 2:
                checked = now
                if self.may_have_workers():
                    worker_seen = now
                elif now - worker_seen > self._worker_timeout:
                    raise NoWorkerError(f"no worker runs for graph '{self.graph.topics.graph}'")
                elif not self._has_said_so:
                    self._has_said_so = True
                    log.info("Waiting for a worker, as none runs: start `spowergraph worker`")
        return self.latest

    def may_have_workers(self) -> bool:
        try:
            return count_workers(self.graph, timeout=2) > 0
        except AccessError:
            raise
        except BrokerError:
            return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._watcher.close()

"""Committing one step while the next is placed."""

import time
from concurrent.futures import Future, ThreadPoolExecutor

from ..log.commit import Commit
from ..log.fold import Mark
from .emitter import Emitter
from .metrics import ShardMetrics
from .step import Outcome


class Committer:
    """Runs one transaction at a time, on a thread of its own.

    Once one has failed, every call raises its error. Memory is then ahead of Kafka, so the caller
    must drop its state and recover.
    """

    def __init__(self, emitter: Emitter, start: Mark, metrics: ShardMetrics) -> None:
        self._emitter, self._metrics, self._mark = emitter, metrics, start
        self._thread = ThreadPoolExecutor(1, "commits")
        self._open: Future[Mark] | None = None

    def latest(self) -> Mark:
        """Return the last commit that has ended, without waiting."""
        return self.settle() if self._open and self._open.done() else self._mark

    def settle(self) -> Mark:
        """Block until no transaction is open, and return the last commit."""
        if self._open:
            self._mark, self._open = self._open.result(), None
        return self._mark

    def start(self, outcome: Outcome, summary: Commit) -> None:
        """Begin the next transaction, once the one before it has ended."""
        self._open = self._thread.submit(self._commit, self.settle().commit, outcome, summary)

    def close(self) -> None:
        self._thread.shutdown()

    def _commit(self, before: Commit, outcome: Outcome, summary: Commit) -> Mark:
        started = time.monotonic()
        self._emitter.begin(summary.step, summary.offset)
        for output, fields in outcome.messages(len(before.loads)):
            self._emitter.send(output, fields)
        for fields in outcome.border_messages:
            self._emitter.tell_shards(fields)
        mark = self._emitter.commit(summary)
        self._metrics.committed(before, mark.commit, outcome, time.monotonic() - started)
        return mark

"""Committing one step while the next is placed."""

import time
from concurrent.futures import Future, ThreadPoolExecutor

from ..messages.checkpoint import ShardCheckpoint
from ..messages.commit import Commit
from .emitter import Emitter
from .metrics import ShardMetrics
from .step_output import StepOutput


class Committer:
    """A thread that runs a shard's transactions, one at a time.

    Once one has failed, every call raises its error. Memory is then ahead of Kafka, so the caller
    must drop its state and recover.
    """

    def __init__(self, emitter: Emitter, start: ShardCheckpoint, metrics: ShardMetrics) -> None:
        self._emitter, self._metrics, self._checkpoint = emitter, metrics, start
        self._thread = ThreadPoolExecutor(1, "commits")
        self._open: Future[ShardCheckpoint] | None = None

    def latest(self) -> ShardCheckpoint:
        """Return the last commit that has ended, without waiting."""
        return self.wait() if self._open and self._open.done() else self._checkpoint

    def wait(self) -> ShardCheckpoint:
        """Block until no transaction is open, and return the last commit."""
        if self._open:
            self._checkpoint, self._open = self._open.result(), None
        return self._checkpoint

    def start(self, output: StepOutput, summary: Commit) -> None:
        """Begin the next transaction, once the one before it has ended."""
        self._open = self._thread.submit(self._commit, self.wait().commit, output, summary)

    def close(self) -> None:
        self._thread.shutdown()

    def _commit(self, before: Commit, output: StepOutput, summary: Commit) -> ShardCheckpoint:
        started = time.monotonic()
        self._emitter.begin(summary.step, summary.offset, len(summary.loads))
        for topic, fields in output.messages(len(summary.loads)):
            self._emitter.send(topic, fields)
        for fields in output.boundary_messages:
            self._emitter.send_to_shards(fields)
        checkpoint = self._emitter.commit(summary)
        self._metrics.committed(before, checkpoint.commit, output, time.monotonic() - started)
        return checkpoint

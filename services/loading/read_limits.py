"""Choosing the checkpoints that a loader reads up to, one after another."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from spowergraph.ingest.errors import BrokerError, SpowergraphError, UsageError
from spowergraph.ingest.kafka.graph import Graph

from ..consumers.commit_watcher import CheckpointWatcher
from ..consumers.edge_reader import EdgeReader
from ..consumers.flushes import find_flush, flush_id, open_flush
from ..consumers.outage import ride_out
from ..messages.checkpoint import GraphCheckpoint
from .machines import IdleMachines

log = logging.getLogger(__name__)

Item = TypeVar("Item")

_POLL_SECONDS, _SETS_SECONDS = 0.2, 8.0


@dataclass(frozen=True)
class Goal:
    """Where a load ends. By default, that is the latest commit."""

    follow: bool = False
    until_flush: bool = False
    at_flush: str | None = None

    def __post_init__(self) -> None:
        if self.at_flush is not None and self.waits:
            raise UsageError("a load at a given flush cannot follow, or go on until another flush")

    @property
    def waits(self) -> bool:
        return self.follow or self.until_flush


class ReadLimit(NamedTuple):
    """A checkpoint to read up to."""

    checkpoint: GraphCheckpoint
    is_last: bool = False
    flush: str | None = None
    """The id of the flush that it is."""


class ReadLimits:
    """The source of a loader's read limits. It watches the graph's commits."""

    def __init__(self, graph: Graph, machines: Sequence[int]) -> None:
        self._graph, self._watcher = graph, CheckpointWatcher(graph)
        topics = graph.topics
        self._topics = [topics.commits, topics.vertices, *map(topics.machine, machines)]
        self._idle = IdleMachines(machines)

    def pursue(
        self, goal: Goal, edges: EdgeReader, held: int, read: Callable[[ReadLimit], Iterator[Item]]
    ) -> Iterator[Item]:
        """Yield from `read` for each limit, given a loader that holds `held` flushes.

        If the goal waits, an outage of Kafka only makes `read` be called again after it.
        """
        is_caught_up = False
        while True:
            try:
                latest = self._poll() if is_caught_up else self._watcher.catch_up()
                is_caught_up = True
                if limit := self._choose(goal, edges, held, latest):
                    yield from read(limit)
                    self._idle.report(limit.checkpoint)
                    if limit.is_last:
                        return
            except BrokerError as error:
                if not goal.waits:
                    raise
                ride_out(self._graph, error, self._topics)
                is_caught_up = False

    def latest(self) -> GraphCheckpoint:
        return self._watcher.catch_up()

    def await_sets(self) -> GraphCheckpoint:
        """Return the latest checkpoint. If the graph is at rest, its last replica sets are in."""
        first = latest = self.latest()
        deadline = time.monotonic() + _SETS_SECONDS
        while latest.awaits_sets and latest.total("records") == first.total("records"):
            if time.monotonic() > deadline:
                log.warning("the workers have yet to send some replicas: flush, and load again")
                break
            latest = self._poll()
        return latest

    def close(self) -> None:
        self._watcher.close()

    def _poll(self) -> GraphCheckpoint:
        """When a flush shows, a shard's last commit may still be that of an earlier attempt."""
        flushes, latest = self._watcher.latest.flushes, self._watcher.wait(_POLL_SECONDS)
        return latest if latest.flushes == flushes else self._watcher.catch_up()

    def _choose(
        self, goal: Goal, edges: EdgeReader, held: int, latest: GraphCheckpoint
    ) -> ReadLimit | None:
        if goal.at_flush is not None:
            sealed = open_flush(self._graph, goal.at_flush, latest)
            if edges.is_past(sealed):
                raise SpowergraphError(
                    f"this loader already holds changes from after flush {goal.at_flush}: "
                    "take a later flush, or start a new loader"
                )
            return ReadLimit(sealed, True, goal.at_flush)
        if goal.follow or not goal.until_flush:
            return ReadLimit(latest, is_last=not goal.follow)
        if latest.flushes <= held:
            return None if latest.is_sealing else ReadLimit(latest)
        found = find_flush(self._graph, latest.flushes, latest)
        if found is None:
            return ReadLimit(latest, is_last=True)
        name = flush_id(self._graph, found.flushes)
        if edges.is_past(found):
            log.warning("this loader is past flush %s, so it ends at the latest commit", name)
            return ReadLimit(latest, is_last=True)
        return ReadLimit(found, True, name)

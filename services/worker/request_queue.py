"""A shard's requests to rebalance, which it carries out one after another."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from msgspec.structs import replace

from spowergraph.ingest.errors import RecordError
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.kafka.messages import Rebalance

from ..messages.commit import Request

MAX_OPEN = 8
_KEPT_DONE = 8
"""So many stay in the commit, for their senders to see and to know a repeat by."""
_LOOKS, _LOOK_SECONDS = 4, 0.25
"""Some brokers may learn of a new topic a moment later than the one that the sender asked."""


class RequestQueue:
    """The requests that a commit lists. `check_machines` raises RecordError for an unusable p."""

    def __init__(self, requests: Sequence[Request], check_machines: Callable[[int], None]) -> None:
        self._done = [request for request in requests if request.done]
        self._open = [request for request in requests if not request.done]
        self._check_machines = check_machines

    @property
    def current(self) -> Request | None:
        return self._open[0] if self._open else None

    def listed(self) -> tuple[Request, ...]:
        return (*self._done, *self._open)

    def add(self, asked: Rebalance) -> None:
        """Queue a request, unless it is a repeat. Raises RecordError if it is refused."""
        if any(request.id == asked.id for request in self.listed()):
            return
        request = Request(**asked._asdict())
        try:
            if len(self._open) >= MAX_OPEN:
                raise RecordError(
                    "request",
                    f"{MAX_OPEN} requests to rebalance are waiting already: "
                    "ask again once they are done",
                )
            if asked.machines:
                self._check_machines(asked.machines)
        except RecordError as error:
            self._keep(replace(request, done=True, failure=str(error)))
            raise
        self._open.append(request)

    def update(self, **fields: Any) -> None:
        """Change the current request."""
        self._open[0] = replace(self._open[0], **fields)

    def finish(self, failure: str | None = None) -> None:
        """End the current request, which makes the next one current."""
        request = self._open.pop(0)
        progress = request.progress if failure else 1.0
        self._keep(replace(request, progress=progress, done=True, failure=failure))

    def _keep(self, request: Request) -> None:
        self._done = [*self._done, request][-_KEPT_DONE:]


def check_topics(graph: Graph, machines: int) -> None:
    """Raise RecordError unless so many machines have a topic, with a partition for each shard."""
    topics, shards = list(map(graph.topics.machine, range(machines))), graph.settings.shards
    for look in range(_LOOKS):
        time.sleep(_LOOK_SECONDS if look else 0)
        listed = graph.cluster.metadata(graph.cluster.admin()).topics
        unfit = [t for t in topics if t not in listed or len(listed[t].partitions) < shards]
        if not unfit:
            return
    raise RecordError(
        "request",
        f"the topic {unfit[0]} is missing, or lacks a partition for each shard: "
        f"`spowergraph rebalance -p {machines}` creates the topics before it asks",
    )

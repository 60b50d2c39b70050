"""Receiving a machine's edges in a Python program."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import Any, Self

import numpy as np

from spowergraph.ingest.kafka.cluster import KafkaConfig
from spowergraph.ingest.kafka.graph import Location

from ..consumers.edge_reader import EdgeBatch, EdgeReader
from ..consumers.flushes import open_flush
from .loader_checkpoint import LoaderCheckpoint
from .machines import checked_machines
from .read_limits import Goal, ReadLimit, ReadLimits
from .vertex_view import CurrentView, VertexView
from .vertices import LocalGraph, Vertices


class Loader:
    """A consumer of the committed edges of one machine, or of several. Use it in a `with` block.

    With `at_flush`, it sees the graph as of that flush. Without `names`, it reads none.

    Opening raises BrokerError or GraphNotFoundError. Reading raises MissingLogError rather than
    skip edges that Kafka no longer holds.
    """

    def __init__(
        self,
        machine: int | Iterable[int],
        kafka: str | None = None,
        graph: str | None = None,
        *,
        kafka_config: KafkaConfig = None,
        checkpoint: Mapping[str, Any] | None = None,
        at_flush: str | None = None,
        names: bool = True,
    ) -> None:
        self._graph = opened = Location.of(kafka, graph, kafka_config).open()
        self._at_flush, self._with_names = at_flush, names
        with ExitStack() as resources:
            resources.callback(opened.cluster.disconnect)
            machines = checked_machines(opened, machine)
            start = LoaderCheckpoint.start_of(opened, machines)
            if checkpoint:
                start = LoaderCheckpoint.decode(opened, checkpoint, machines)
            self._limits = resources.enter_context(closing(ReadLimits(opened, machines)))
            latest = self._limits.latest()
            self._sealed = None if at_flush is None else open_flush(opened, at_flush, latest)
            self._edges = resources.enter_context(closing(EdgeReader(opened, start.machines)))
            view = CurrentView if opened.settings.mutable else VertexView
            self._vertices = resources.enter_context(closing(view(opened, machines)))
            self._resources = resources.pop_all()
        self.flushes = start.flushes
        """The graph's flushes so far whose edges have all been yielded."""
        self.machine_count = (self._sealed or latest).machines
        """The machines of the whole graph, as of what was last read. Those from it up are empty."""
        self.mutable = opened.settings.mutable
        """Whether batches can remove edges."""

    def batches(
        self, *, follow: bool = False, until_flush: bool = False, at_flush: str | None = None
    ) -> Iterator[EdgeBatch]:
        """Yield the edges committed so far that were not yielded before.

        `at_flush` ends at that flush, and `until_flush` at the latest once `flushes` can rise.
        `follow` goes on for ever. The last two wait for Kafka through any outage.
        """
        goal = Goal(follow, until_flush, self._at_flush if at_flush is None else at_flush)
        yield from self._limits.pursue(goal, self._edges, self.flushes, self._read_to)

    def vertices(self) -> Vertices:
        """Return the vertices as of the flush at which `batches` ended, or else as of now."""
        checkpoint = self._sealed or self._limits.await_sets()
        self.machine_count = checkpoint.machines
        return self._vertices.read(checkpoint, self._with_names)

    def local_graph(self, *, until_flush: bool = False, at_flush: str | None = None) -> LocalGraph:
        """Gather `batches` in memory, and number their vertices from 0.

        On a mutable graph it has all edges that are left, whatever was yielded before.
        """
        batches = self.batches(until_flush=until_flush, at_flush=at_flush)
        ends: list[Any] = [(batch.src, batch.dst) for batch in batches if not self.mutable]
        vertices = self.vertices()
        if isinstance(self._vertices, CurrentView):
            ends = self._vertices.edges()
        return LocalGraph(
            vertices, vertices.local(np.concatenate([np.empty((2, 0), int), *ends], 1))
        )

    def checkpoint(self) -> dict[str, Any]:
        """Return plain data from which a new Loader goes on after the last batch yielded."""
        return LoaderCheckpoint(self.flushes, self._edges.positions()).encode(self._graph)

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _read_to(self, limit: ReadLimit) -> Iterator[EdgeBatch]:
        self._sealed = limit.checkpoint if limit.flush else None
        self.machine_count = max(self.machine_count, limit.checkpoint.machines)
        yield from self._edges.read_to(limit.checkpoint)
        self.flushes, self.machine_count = limit.checkpoint.flushes, limit.checkpoint.machines

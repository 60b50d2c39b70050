"""The vertices behind `Loader.vertices`."""

from collections.abc import Sequence
from contextlib import suppress

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.partitioner.types import Array

from ..consumers.edge_reader import EdgeReader
from ..consumers.vertex_reader import VertexReader, gather_names
from ..errors import MissingLogError
from ..messages.checkpoint import GraphCheckpoint
from .current_graph import CurrentGraph, CurrentVertices
from .vertex_table import VertexTable
from .vertices import Vertices


class VertexView:
    """A table of some machines' vertices, which reads their topics by itself.

    So a program that takes only edges pays nothing for it, and a checkpoint need not hold it.
    """

    def __init__(self, graph: Graph, machines: Sequence[int]) -> None:
        self._graph, self._machines = graph, machines
        self._reader: EdgeReader | None = None
        self._table = VertexTable(machines, graph.settings.machines)

    def read(self, checkpoint: GraphCheckpoint, with_names: bool) -> Vertices:
        table = self._table_at(checkpoint)
        lists = table.lists(table.listed())
        with VertexReader(self._graph) as reader:
            names = reader.read_names_to(checkpoint) if with_names else ()
            own_names = gather_names([part.used_by(lists.ids) for part in names])
        return Vertices(*lists, dict(own_names.items()))

    def close(self) -> None:
        if self._reader:
            self._reader.close()

    def _table_at(self, checkpoint: GraphCheckpoint) -> VertexTable:
        if checkpoint.has_sets:
            with suppress(MissingLogError):  # The vertices topic may be kept longer.
                return self._read_own_topics(checkpoint)
        table = VertexTable(self._machines, self._graph.settings.machines)
        table.add_logged(self._graph, checkpoint)
        return table

    def _read_own_topics(self, checkpoint: GraphCheckpoint) -> VertexTable:
        if self._reader is None or self._reader.is_past(checkpoint):
            self.close()
            self._reader = EdgeReader.from_start(self._graph, self._machines)
            self._table = VertexTable(self._machines, self._graph.settings.machines)
        try:
            for item in self._reader.read_with_sets(checkpoint):
                self._table.add(item)
        except MissingLogError:
            self.close()
            self._reader = None
            raise
        return self._table


class CurrentView(VertexView):
    """That of a mutable graph. Its vertices follow from its edges, so it holds those too."""

    def edges(self) -> list[Array]:
        """Return each machine's sources and targets, as of the last `read`."""
        return [held.edges() for held in self._current.values()]

    def _table_at(self, checkpoint: GraphCheckpoint) -> VertexTable:
        if self._reader is None or self._reader.is_past(checkpoint):
            self.close()
            self._reader = EdgeReader.from_start(self._graph, self._machines)
            self._current = CurrentGraph(self._machines)
        for machine, shard, fields in self._reader.messages(checkpoint, with_sets=True):
            self._current[machine].apply(shard, fields, checkpoint.known_machines)
        return CurrentVertices(self._current, checkpoint.machines)

"""Reading `<graph>.vertices`."""

import logging
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Self

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.model.names import NameTable, merged
from spowergraph.partitioner.boundary import VertexUpdates
from spowergraph.partitioner.mutable.sharing import VertexChanges

from ..messages.checkpoint import GraphCheckpoint
from ..messages.commit import Commit
from ..messages.outputs import Fields
from ..messages.vertex_updates import CHANGES, UPDATES, read_names
from .output_reader import OutputReader
from .sequenced_reader import UNKNOWN_OFFSET, Position, SequencedReader, open_sequences

log = logging.getLogger(__name__)


class VertexReader:
    """A consumer of all that the shards write about vertices. Use it in a `with` block."""

    def __init__(self, graph: Graph, starts: Sequence[Position] = ()) -> None:
        self._graph = graph
        self.positions = list(starts) or [Position()] * graph.settings.shards
        self._sequences: dict[int, SequencedReader] = {}

    def read_shard(self, shard: int, commit: Commit) -> Iterator[tuple[VertexUpdates, NameTable]]:
        for fields in self._messages(shard, commit):
            yield UPDATES.read([fields], self._graph.settings.machines), read_names(fields)

    def read_changes(self, shard: int, commit: Commit) -> Iterator[tuple[VertexChanges, NameTable]]:
        """`read_shard` for a mutable graph."""
        for fields in self._messages(shard, commit):
            yield CHANGES.read([fields], len(commit.loads)), read_names(fields)

    def read_to(self, checkpoint: GraphCheckpoint) -> Iterator[tuple[VertexUpdates, NameTable]]:
        for shard, commit in enumerate(checkpoint):
            yield from self.read_shard(shard, commit)

    def read_names_to(self, checkpoint: GraphCheckpoint) -> Iterator[NameTable]:
        """Yield only the names. Nothing is fetched of a shard that has met none."""
        for shard, commit in enumerate(checkpoint):
            if commit.step and (commit.names != 0 or shard in self._sequences):
                yield from filter(None, map(read_names, self._messages(shard, commit)))
            elif commit.vertex_messages > self.positions[shard].items:
                self.positions[shard] = Position(UNKNOWN_OFFSET, commit.vertex_messages)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._sequences:
            self._reader.close()

    @cached_property
    def _reader(self) -> OutputReader:
        return OutputReader(self._graph)

    def _messages(self, shard: int, commit: Commit) -> Iterator[Fields]:
        if shard not in self._sequences:
            starts = {self._graph.topics.vertices: self.positions[shard]}
            [self._sequences[shard]] = open_sequences(self._reader, shard, starts)
        for fields in self._sequences[shard].read_to(commit.vertex_messages):
            self.positions[shard] = self._sequences[shard].position
            yield fields


def gather_names(tables: Sequence[NameTable]) -> NameTable:
    """A worker catches two names of one id within its shard. Across shards, they show here."""
    warn = partial(log.warning, "%s; their edges are now those of one vertex")
    return merged(tables, warn)

"""Reading some machines' topics, across all shards, up to a checkpoint."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.partitioner.replica_changes import ReplicaSets
from spowergraph.partitioner.types import Ids

from ..messages.checkpoint import GraphCheckpoint
from ..messages.outputs import Fields, read_assignment, read_removals, read_sets
from .output_reader import OutputReader
from .sequenced_reader import Position, SequencedReader, open_sequences


@dataclass(frozen=True, eq=False)
class EdgeBatch:
    """Edges of one machine: from `src[i]` to `dst[i]`. The arrays are read-only.

    On a mutable graph, the machine first loses those from `removed_src[i]` to `removed_dst[i]`.
    """

    machine: int
    src: Ids
    dst: Ids
    removed_src: Ids = field(default_factory=lambda: np.empty(0, np.int64))
    removed_dst: Ids = field(default_factory=lambda: np.empty(0, np.int64))

    def __bool__(self) -> bool:
        return len(self.src) + len(self.removed_src) > 0

    def __len__(self) -> int:
        return len(self.src)


class EdgeReader:
    """A consumer of assignments.

    `starts` gives each machine's position in each shard.
    """

    def __init__(self, graph: Graph, starts: Mapping[int, Sequence[Position]]) -> None:
        self._reader = OutputReader(graph)
        self._sequences: dict[int, list[SequencedReader]] = {machine: [] for machine in starts}
        for shard in range(graph.settings.shards):
            topics = {graph.topics.machine(k): at[shard] for k, at in starts.items()}
            for machine, sequence in zip(
                starts, open_sequences(self._reader, shard, topics), strict=True
            ):
                self._sequences[machine].append(sequence)

    @classmethod
    def from_start(cls, graph: Graph, machines: Sequence[int]) -> "EdgeReader":
        return cls(graph, dict.fromkeys(machines, [Position()] * graph.settings.shards))

    def positions(self) -> dict[int, list[Position]]:
        """Return the `starts` from which another reader would go on after the last batch."""
        return {
            k: [sequence.position for sequence in sequences]
            for k, sequences in self._sequences.items()
        }

    def read_to(self, checkpoint: GraphCheckpoint) -> Iterator[EdgeBatch]:
        """Yield the edges up to a checkpoint."""
        for machine, _, fields in self.messages(checkpoint, with_sets=False):
            if batch := batch_of(machine, fields):
                yield batch

    def read_with_sets(self, checkpoint: GraphCheckpoint) -> Iterator[EdgeBatch | ReplicaSets]:
        """Yield the replica sets too. The positions must be those of a reader that did so."""
        for machine, _, fields in self.messages(checkpoint, with_sets=True):
            if "sets" in fields:
                yield read_sets(fields, machine, len(checkpoint[0].loads))
            elif batch := batch_of(machine, fields):
                yield batch

    def is_past(self, checkpoint: GraphCheckpoint) -> bool:
        return is_past(self.positions(), checkpoint)

    def close(self) -> None:
        self._reader.close()

    def messages(
        self, checkpoint: GraphCheckpoint, *, with_sets: bool
    ) -> Iterator[tuple[int, int, Fields]]:
        """Yield each with its machine and shard. Partitions take turns, so that none piles up."""
        turns = deque(
            (k, shard, each.read_to(end.items_for(k), end.sets_for(k) if with_sets else None))
            for k, sequences in self._sequences.items()
            for shard, (each, end) in enumerate(zip(sequences, checkpoint, strict=True))
        )
        while turns:
            machine, shard, messages = turn = turns.popleft()
            if fields := next(messages, None):
                turns.append(turn)
                yield machine, shard, fields


def is_past(read: Mapping[int, Sequence[Position]], checkpoint: GraphCheckpoint) -> bool:
    """Whether anything has been read that came after a checkpoint."""
    return any(
        at.items > commit.items_for(machine) or at.sets > commit.sets_for(machine)
        for machine, positions in read.items()
        for at, commit in zip(positions, checkpoint, strict=True)
    )


def batch_of(machine: int, fields: Fields) -> EdgeBatch:
    return EdgeBatch(machine, *read_assignment(fields), *read_removals(fields))

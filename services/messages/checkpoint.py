"""Checkpoints: points in a graph's topics at which they agree with each other."""

from typing import NamedTuple

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.partitioner.quality import Quality, quality_of

from .commit import Commit


class ShardCheckpoint(NamedTuple):
    """A commit, with the offset just after it on each of `Topics.outputs`."""

    commit: Commit
    offsets: list[int]

    @classmethod
    def start_of(cls, graph: Graph) -> "ShardCheckpoint":
        commit = Commit(loads=[0] * graph.settings.machines)
        return cls(commit, [0] * len(commit.counts))


class GraphCheckpoint(tuple[Commit, ...]):
    """One commit of each shard. Shards place different edges, so any such set is consistent."""

    @property
    def loads(self) -> list[int]:
        return [sum(loads) for loads in zip(*(commit.loads for commit in self), strict=True)]

    @property
    def flushes(self) -> int:
        """The number of the latest flush."""
        return min(commit.flushes for commit in self)

    @property
    def is_sealing(self) -> bool:
        """Whether some shard has gone on from its part of a flush that is not complete yet."""
        return any(commit.seal and commit.seal.flush > self.flushes for commit in self)

    @property
    def has_sets(self) -> bool:
        """Whether the machines' own topics carry their vertices' replicas."""
        return all(commit.has_sets or not commit.step for commit in self)

    @property
    def awaits_sets(self) -> bool:
        """Whether the placed edges will cause more replica sets, which loaders rely on."""
        has_unapplied_updates = any(
            applied < self[peer].boundary_messages
            for shard, commit in enumerate(self)
            for peer, applied in enumerate(commit.applied)
            if peer != shard
        )
        return self.has_sets and (has_unapplied_updates or bool(self.total("sets_due")))

    def total(self, counter: str) -> int:
        return sum(commit.counter(counter) for commit in self)

    def quality(self) -> Quality:
        """Vertices and replicas are as the best informed shard counts them for the whole graph."""
        best = max(self, key=lambda c: (c.replicas > 0, c.boundary_messages + sum(c.applied)))
        return quality_of(best.vertices, best.placed_vertices, best.replicas, self.loads)

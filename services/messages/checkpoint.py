"""Checkpoints: points in a graph's topics at which they agree with each other."""

from itertools import zip_longest
from typing import NamedTuple

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.partitioner.quality import Quality, machines_in_play, quality_of

from .commit import Commit


class ShardCheckpoint(NamedTuple):
    """A commit, with the offset just after it on each of `Topics.outputs`."""

    commit: Commit
    offsets: list[int]

    @classmethod
    def start_of(cls, graph: Graph) -> "ShardCheckpoint":
        commit = Commit(loads=[0] * graph.settings.machines)
        return cls(commit, [0] * len(commit.counts))

    def widened(self, machines: int) -> "ShardCheckpoint":
        """Return the same point, with the start of the topics of any further machines."""
        known = len(self.commit.loads)
        offsets = [*self.offsets[:known], *[0] * (machines - known), *self.offsets[known:]]
        return ShardCheckpoint(self.commit.widened(machines), offsets)


class GraphCheckpoint(tuple[Commit, ...]):
    """One commit of each shard. Shards place different edges, so any such set is consistent."""

    @property
    def loads(self) -> list[int]:
        """The edges on each of the `machines`."""
        loads = list(map(sum, zip_longest(*(commit.loads for commit in self), fillvalue=0)))
        return loads[: machines_in_play(self.machines_in_use, loads)]

    @property
    def machines(self) -> int:
        """The graph's p. A machine that was dropped counts for as long as it holds edges."""
        return len(self.loads)

    @property
    def machines_in_use(self) -> int:
        """The machines that get new edges, and are the masters of vertices without any."""
        return max(commit.machines for commit in self)

    @property
    def known_machines(self) -> int:
        """The machines whose topics may hold anything, in use or not."""
        return max(len(commit.loads) for commit in self)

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

    @property
    def best_informed(self) -> Commit:
        """The commit of the shard that knows most of the others' vertices."""
        return max(self, key=lambda c: (c.replicas > 0, c.boundary_messages + sum(c.applied)))

    def quality(self) -> Quality:
        """Vertices and replicas are as the best informed shard counts them for the whole graph."""
        best = self.best_informed
        counts = best.vertices, best.placed_vertices, best.replicas
        return quality_of(*counts, self.loads, best.most_replicas)

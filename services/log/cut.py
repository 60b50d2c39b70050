"""A whole graph at one moment: the latest commit of each shard."""

from collections.abc import Sequence
from contextlib import ExitStack, closing

from spowergraph.ingest.graph import Graph
from spowergraph.partitioner.quality import Quality, quality_of

from .commit import Commit
from .commits import CommitWatcher


class Cut(tuple[Commit, ...]):
    """Shards place different edges, so any one commit of each makes a consistent cut."""

    @property
    def loads(self) -> list[int]:
        return [sum(loads) for loads in zip(*(commit.loads for commit in self), strict=True)]

    @property
    def flushes(self) -> int:
        """The flushes that every shard has completed."""
        return min(commit.flushes for commit in self)

    def total(self, counter: str) -> int:
        return sum(getattr(commit, counter) for commit in self)

    def quality(self) -> Quality:
        """Vertices and replicas are as the best informed shard counts them for the whole graph."""
        best = max(self, key=lambda c: (c.replicas > 0, c.border_messages + sum(c.heard)))
        return quality_of(best.vertices, best.placed_vertices, best.replicas, self.loads)

    def who_has_heard(self, messages: Sequence[int]) -> list[bool]:
        """Say for each shard whether it has heard so many border messages of each other one."""
        return [
            commit.step > 0
            and all(
                commit.heard[peer] >= told for peer, told in enumerate(messages) if peer != shard
            )
            for shard, commit in enumerate(self)
        ]


class CutWatcher:
    def __init__(self, graph: Graph) -> None:
        with ExitStack() as resources:
            self.shards = [
                resources.enter_context(closing(CommitWatcher(graph, shard)))
                for shard in range(graph.settings.shards)
            ]
            self._resources = resources.pop_all()

    @property
    def latest(self) -> Cut:
        return Cut(watcher.latest for watcher in self.shards)

    def catch_up(self) -> Cut:
        """Return a cut at least as new as any commit that was visible before the call."""
        return Cut(watcher.catch_up() for watcher in self.shards)

    def wait(self, timeout: float) -> Cut:
        return Cut(watcher.wait(timeout / len(self.shards)) for watcher in self.shards)

    def close(self) -> None:
        self._resources.close()


def latest_cut(graph: Graph) -> Cut:
    with closing(CutWatcher(graph)) as watcher:
        return watcher.latest

"""Finding and following a shard's latest commit."""

from contextlib import closing

from spowergraph.ingest.graph import Graph

from .commit import Commit
from .output_reader import OutputReader


class CommitWatcher:
    """Holds a shard's newest commit in `latest`: an empty one before a worker's first."""

    def __init__(self, graph: Graph, shard: int) -> None:
        self.latest = Commit(loads=[0] * graph.settings.machines)
        self._topic = graph.topics.commits
        # Markers and aborted transactions take up offsets too, so reach back until one shows.
        reach = 8
        while True:
            self._reader = OutputReader(graph)
            try:
                first, end = self._reader.bounds(self._topic, shard)
                [self._lane] = self._reader.open(shard, {self._topic: max(first, end - reach)})
                self._read_to(end)
            except BaseException:
                self._reader.close()
                raise
            if self.latest.step or end - reach <= first:
                return
            self._reader.close()
            reach *= 16

    def catch_up(self) -> Commit:
        """Return a commit at least as new as any that was visible before the call."""
        _, end = self._reader.bounds(self._topic, self._lane.shard)
        return self._read_to(end)

    def wait(self, timeout: float) -> Commit:
        """Wait up to `timeout` seconds for news. A broker that is away is only a lack of news."""
        self._reader.fetch(timeout)
        while self._lane.stash:
            self._take()
            self._reader.fetch(0)
        return self.latest

    def close(self) -> None:
        self._reader.close()

    def _read_to(self, end: int) -> Commit:
        for _ in self._reader.until(self._lane, end):
            self._take()
        return self.latest

    def _take(self) -> None:
        if (message := self._reader.take(self._lane)) is not None:
            self.latest = Commit.decode(message.value(), str(self._lane)) or self.latest


def latest_commit(graph: Graph, shard: int) -> Commit:
    with closing(CommitWatcher(graph, shard)) as watcher:
        return watcher.latest

"""Receiving a machine's edges."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from numbers import Integral
from typing import Self

from spowergraph.ingest.cluster import KafkaConfig
from spowergraph.ingest.errors import UsageError
from spowergraph.ingest.graph import Graph, Location
from spowergraph.partitioner.types import Ids

from .log.commit import Commit
from .log.commits import CommitWatcher
from .log.output_reader import OutputReader
from .log.outputs import read_assignment
from .log.track import Position, open_tracks


@dataclass(frozen=True, eq=False)
class EdgeBatch:
    """Edges of one machine: from `src[i]` to `dst[i]`. The arrays are read-only."""

    machine: int
    src: Ids
    dst: Ids

    def __len__(self) -> int:
        return len(self.src)


class Loader:
    """Reads the committed edges of one machine, or of several. Use it in a `with` block.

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
    ) -> None:
        opened = Location.of(kafka, graph, kafka_config).open()
        machines = list(machine) if isinstance(machine, Iterable) else [machine]
        for number in machines:
            if not isinstance(number, Integral) or not 0 <= number < opened.settings.machines:
                raise UsageError(
                    f"graph '{opened.topics.graph}' has machines 0 to "
                    f"{opened.settings.machines - 1}, and no machine {number!r}"
                )
        with ExitStack() as resources:
            self._watcher = resources.enter_context(closing(CommitWatcher(opened, 0)))
            self._edges = resources.enter_context(closing(EdgeReader(opened, machines)))
            self._resources = resources.pop_all()

    def batches(self, *, follow: bool = False) -> Iterator[EdgeBatch]:
        """Yield the edges committed so far that no earlier call yielded; with `follow`, forever."""
        yield from self._edges.read_to(self._watcher.catch_up())
        while follow:
            yield from self._edges.read_to(self._watcher.wait(0.2))

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class EdgeReader:
    """Reads some machines' topics up to a commit."""

    def __init__(self, graph: Graph, machines: Iterable[int]) -> None:
        self._reader = OutputReader(graph)
        topics = {machine: graph.topics.machine(machine) for machine in machines}
        tracks = open_tracks(self._reader, 0, dict.fromkeys(topics.values(), Position()))
        self._tracks = dict(zip(topics, tracks, strict=True))

    def read_to(self, commit: Commit) -> Iterator[EdgeBatch]:
        """Take the machines in turn, a message each, so that none piles up in memory."""
        turns = deque((k, track.read_to(commit.loads[k])) for k, track in self._tracks.items())
        while turns:
            machine, messages = turns.popleft()
            if fields := next(messages, None):
                turns.append((machine, messages))
                if batch := EdgeBatch(machine, *read_assignment(fields)):
                    yield batch

    def close(self) -> None:
        self._reader.close()

"""Reading some machines' topics, across all shards, up to a cut."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from spowergraph.ingest.graph import Graph
from spowergraph.partitioner.types import Ids

from .cut import Cut
from .output_reader import OutputReader
from .outputs import read_assignment
from .track import Position, Track, open_tracks


@dataclass(frozen=True, eq=False)
class EdgeBatch:
    """Edges of one machine: from `src[i]` to `dst[i]`. The arrays are read-only."""

    machine: int
    src: Ids
    dst: Ids

    def __len__(self) -> int:
        return len(self.src)


class EdgeReader:
    """`starts` gives each machine's position in each shard."""

    def __init__(self, graph: Graph, starts: Mapping[int, Sequence[Position]]) -> None:
        self._reader = OutputReader(graph)
        self._tracks: dict[int, list[Track]] = {machine: [] for machine in starts}
        for shard in range(graph.settings.shards):
            topics = {graph.topics.machine(k): at[shard] for k, at in starts.items()}
            for machine, track in zip(
                starts, open_tracks(self._reader, shard, topics), strict=True
            ):
                self._tracks[machine].append(track)

    @classmethod
    def from_start(cls, graph: Graph, machines: Sequence[int]) -> "EdgeReader":
        return cls(graph, dict.fromkeys(machines, [Position()] * graph.settings.shards))

    def positions(self) -> dict[int, list[Position]]:
        """Return the `starts` from which another reader would go on after the last batch."""
        return {k: [track.position for track in tracks] for k, tracks in self._tracks.items()}

    def read_to(self, cut: Cut) -> Iterator[EdgeBatch]:
        """Take the partitions in turn, a message each, so that none piles up in memory."""
        turns = deque(
            (machine, track.read_to(commit.loads[machine]))
            for machine, tracks in self._tracks.items()
            for track, commit in zip(tracks, cut, strict=True)
        )
        while turns:
            machine, messages = turns.popleft()
            if fields := next(messages, None):
                turns.append((machine, messages))
                if batch := EdgeBatch(machine, *read_assignment(fields)):
                    yield batch

    def close(self) -> None:
        self._reader.close()

"""How far a loader has read, and the plain data that stores it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.kafka.graph import Graph

from ..consumers.sequenced_reader import Position

VERSION = 1


class LoaderCheckpoint(NamedTuple):
    """A loader's positions in the topics that it reads, and the flushes that it holds."""

    flushes: int
    machines: dict[int, list[Position]]
    """For each machine, a position in each shard's partition."""
    vertices: Sequence[Position] = ()
    """Those in the vertices topic. They come with a loader that applies the replica sets."""
    is_whole: bool = False
    """Whether it has all machines that the graph has had, so that any other is new since."""

    @classmethod
    def start_of(cls, graph: Graph, machines: Sequence[int]) -> Self:
        start = [Position()] * graph.settings.shards
        return cls(0, dict.fromkeys(machines, start), start)

    def encode(self, graph: Graph) -> dict[str, Any]:
        stored = {
            "v": VERSION,
            "graph_id": graph.settings.id,
            "flushes": self.flushes,
            "positions": {str(k): _pairs(positions) for k, positions in self.machines.items()},
        }
        if self.vertices:
            stored["sets"] = {str(k): [at.sets for at in ats] for k, ats in self.machines.items()}
            stored["vertices"] = _pairs(self.vertices)
        if self.is_whole:
            stored["whole"] = True
        return stored

    @classmethod
    def decode(cls, graph: Graph, stored: Mapping[str, Any], machines: Sequence[int]) -> Self:
        """Return the part of these machines. Raises SpowergraphError if it has none."""
        shards = graph.settings.shards
        try:
            if stored["v"] != VERSION:
                raise SpowergraphError("the checkpoint is of a later version: upgrade spowergraph")
            positions, sets = stored["positions"], stored.get("sets", {})
            if stored.get("whole"):
                positions = dict.fromkeys(map(str, machines), [(0, 0)] * shards) | dict(positions)
            if stored["graph_id"] != graph.settings.id or set(map(str, machines)) - set(positions):
                raise SpowergraphError(
                    "the checkpoint is of another machine or graph, or of a deleted graph of this "
                    "name"
                )
            starts = {k: _positions(positions[str(k)], sets.get(str(k)), shards) for k in machines}
            vertices = _positions(stored["vertices"], None, shards) if sets else []
            return cls(int(stored["flushes"]), starts, vertices)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise SpowergraphError("the checkpoint is damaged, or is none of a loader") from None


def _pairs(positions: Sequence[Position]) -> list[list[int]]:
    return [[at.offset, at.items] for at in positions]


def _positions(pairs: Any, sets: Any, shards: int) -> list[Position]:
    parts = zip(pairs, sets or [0] * shards, range(shards), strict=True)
    return [Position(int(offset), int(items), int(count)) for (offset, items), count, _ in parts]

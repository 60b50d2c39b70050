"""Listening to the other shards on `<graph>.vertices`."""

from collections.abc import Callable

import numpy as np

from spowergraph.ingest.graph import Graph
from spowergraph.partitioner.hints import hear_degrees
from spowergraph.partitioner.replay import add_replicas
from spowergraph.partitioner.state import State
from spowergraph.partitioner.types import Array

from ..log.commit import unpack
from ..log.input_reader import offset_of
from ..log.output_reader import Lane, OutputReader
from ..log.outputs import read_degree_news, read_vertex_news


class Peers:
    """Folds what the other shards commit into this one's state. With one shard it does nothing.

    These are hints, so a gap in them is passed over.
    """

    def __init__(
        self, graph: Graph, shard: int, state: State, stored: bytes, on_wait: Callable[[], None]
    ) -> None:
        """`stored` is the `peers` array of the snapshot that the state came from, or empty."""
        shards = graph.settings.shards
        self._state = state
        self._progress = np.frombuffer(stored or bytes(16 * shards), "<i8").reshape(2, -1).copy()
        self._offsets, self._heard = self._progress
        self._reader = OutputReader(graph, on_wait) if shards > 1 else None
        self._lanes = [
            self._reader.open(peer, {graph.topics.vertices: int(self._offsets[peer])})[0]
            for peer in range(shards)
            if peer != shard and self._reader
        ]

    @property
    def heard(self) -> list[int]:
        """The messages taken in from each shard."""
        return self._heard.tolist()  # type: ignore[no-any-return]

    def listen(self) -> None:
        """Take in what has been fetched, without waiting."""
        while self._reader:
            for lane in self._lanes:
                while lane.stash:
                    self._hear(lane)
            if not self._reader.fetch(0):
                return

    def catch_up(self) -> None:
        """Take in all that is committed by now."""
        for lane in self._lanes:
            assert self._reader
            for _ in self._reader.until(lane, self._reader.bounds(lane.topic, lane.shard)[1]):
                self._hear(lane)

    def dump(self) -> dict[str, Array]:
        return {"peers": self._progress}

    def close(self) -> None:
        if self._reader:
            self._reader.close()

    def _hear(self, lane: Lane) -> None:
        message = self._reader.take(lane) if self._reader else None
        assert message is not None
        self._offsets[lane.shard] = offset_of(message) + 1
        fields = unpack(message.value(), str(lane))
        if fields.get("at", -1) < self._heard[lane.shard]:
            return
        self._heard[lane.shard] = fields["at"] + 1
        if degrees := read_degree_news(fields):
            hear_degrees(self._state, degrees)
        elif "names" not in fields:
            news = read_vertex_news(fields)
            add_replicas(self._state, news.replica_ids, news.replica_machines)
            self._state.add_vertices(news.unplaced_ids)

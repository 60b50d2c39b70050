"""Reading what the shards send each other, on the upper partitions of `<graph>.vertices`."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.wording import counted
from spowergraph.partitioner.boundary import VertexCounts
from spowergraph.partitioner.types import Array, Counts

from ..consumers.offsets import bounds, offset_of
from ..consumers.output_reader import OutputReader
from ..messages.commit import unpack
from ..messages.outputs import Fields
from ..messages.vertex_updates import boundary_partition, read_counts, read_loads
from .flush_barrier import FlushBarrier

log = logging.getLogger(__name__)

STORED_ARRAYS = "peers", "peer_censuses", "peer_loads"
"""The names, in a snapshot, of each shard's offset and messages applied, of its counts, and of its
interior vertices' replicas on each machine."""


class PeerReader:
    """A consumer that yields each message which another shard commits, once.

    No edge's fate depends on these, so a gap in them is passed over. `barrier` sees each too, and
    may hold a shard's later ones back.
    """

    def __init__(
        self,
        graph: Graph,
        shard: int,
        stored: Mapping[str, bytes],
        barrier: FlushBarrier,
        on_wait: Callable[[], None],
    ) -> None:
        """`stored` has the STORED_ARRAYS of the snapshot that the state came from, if any."""
        shards, topic = graph.settings.shards, graph.topics.vertices

        def restore(name: str, rows: int) -> Array:
            data = stored.get(name) or bytes(8 * rows * shards)
            return np.frombuffer(data, "<i8").reshape(-1, shards).copy()

        self._positions, self._counts, self._loads = map(restore, STORED_ARRAYS, (2, 3, 1))
        self._offsets, self._applied = self._positions
        self._graph, self._shard, self._barrier = graph, shard, barrier
        self._reader = OutputReader(graph, on_wait)
        self._cursors = [
            self._reader.open(boundary_partition(peer, shards), {topic: int(offset)})[0]
            for peer, offset in enumerate(self._offsets)
        ]

    @property
    def applied(self) -> list[int]:
        """The messages yielded from each other shard."""
        return self._applied.tolist()  # type: ignore[no-any-return]

    @property
    def counts(self) -> VertexCounts:
        """What the others' interior vertices add to the graph."""
        return VertexCounts(*self._counts.sum(axis=1).tolist())

    @property
    def replica_loads(self) -> Counts | None:
        """What they add to each machine, unless some shard has not said."""
        loads: Counts = self._loads.sum(axis=1)
        return loads if loads.sum() == self.counts.replicas else None

    def own_messages(self, end: int) -> Iterator[Fields]:
        """Yield this shard's own messages that the snapshot may lack. Call it before any other."""
        for _ in self._reader.until(self._cursors[self._shard], end):
            yield self._take(self._shard)

    def has_messages(self) -> bool:
        """Whether another shard's message has been fetched. It does not wait."""
        self._fetch()
        return any(
            self._has_next(peer) for peer in range(len(self._cursors)) if peer != self._shard
        )

    def poll(self) -> Iterator[Fields]:
        """Yield what has been fetched, without waiting."""
        self._fetch()
        for peer in range(len(self._cursors)):
            while self._has_next(peer):
                yield from self._take_if_new(peer)

    def catch_up(self, until: Sequence[int] = ()) -> Iterator[Fields]:
        """Yield all that is committed by now, or `until` so many of each shard are applied."""
        graph, partitions = self._graph, [cursor.shard for cursor in self._cursors]
        for peer, (_, end) in enumerate(bounds(graph, graph.topics.vertices, partitions)):
            if peer != self._shard:
                for _ in self._reader.until(self._cursors[peer], end):
                    if until and self._applied[peer] >= until[peer]:
                        break
                    yield from self._take_if_new(peer)

    def dump(self) -> dict[str, Array]:
        return dict(zip(STORED_ARRAYS, (self._positions, self._counts, self._loads), strict=True))

    def close(self) -> None:
        self._reader.close()

    def _has_next(self, peer: int) -> bool:
        is_held = peer != self._shard and self._barrier.holds_back(peer)
        return bool(self._cursors[peer].pending) and not is_held

    def _fetch(self) -> None:
        while self._reader.fetch(0):
            pass

    def _take_if_new(self, peer: int) -> Iterator[Fields]:
        fields = self._take(peer)
        if peer != self._shard and fields.get("at", -1) >= self._applied[peer]:
            if missed := fields["at"] - self._applied[peer]:
                log.warning(
                    "%s has lost %s, to retention or deletion. No edge is lost, but "
                    "`status` and loaders may miss some replicas; `export` counts them anew",
                    *(self._cursors[peer], counted(missed, "message")),
                )
            self._applied[peer] = fields["at"] + 1
            if counts := read_counts(fields):
                self._counts[:, peer] = counts
                self._note_loads(peer, read_loads(fields))
            self._barrier.receive(peer, fields)
            yield fields

    def _note_loads(self, peer: int, loads: Counts) -> None:
        if (more := len(loads) - len(self._loads)) > 0:
            self._loads = np.pad(self._loads, ((0, more), (0, 0)))
        self._loads[: len(loads), peer], self._loads[len(loads) :, peer] = loads, 0

    def _take(self, peer: int) -> Fields:
        message = self._reader.take(self._cursors[peer])
        assert message is not None
        self._offsets[peer] = offset_of(message) + 1
        return unpack(message.value(), str(self._cursors[peer]))

"""Partitioning one shard: read, decode, place, emit, commit."""

import logging
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from spowergraph.ingest.graph import Graph
from spowergraph.partitioner import placing, stored
from spowergraph.partitioner.hints import degree_news
from spowergraph.partitioner.shipment import take_shipment
from spowergraph.partitioner.types import Array

from ..log.commit import Commit
from ..log.fold import Mark
from ..log.input_reader import InputReader
from ..log.intake import FULL_IDS, Intake
from ..log.outputs import Reject
from .committer import Committer
from .metrics import ShardMetrics
from .peers import Peers
from .recovery import Recovered
from .step import Outcome

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
_RELEASE_EDGES = 1 << 20
"""DegreeIO's buffer is flushed in steps of this size, to keep transactions short."""
_DEAF_SHARE = 0.2
"""Shards cannot hear each other within a step, so a step adds no more than this share."""
_REJECT_LOG_SECONDS = 10.0


@dataclass(frozen=True)
class Channels:
    """A shard's connections to the world."""

    input: InputReader
    peers: Peers
    committer: Committer
    metrics: ShardMetrics


class Shard:
    """A step is committed while the next is placed, so the state may be a step ahead of Kafka."""

    def __init__(self, graph: Graph, number: int, recovered: Recovered, io: Channels) -> None:
        self._settings, self._topics, self._io = graph.settings, graph.topics, io
        self._state, self._names = recovered.state, recovered.names
        self._rejects_logged = -math.inf
        # Shards whose timers ran out together would each decide without knowing of the others.
        self._max_wait = graph.settings.max_wait * (1 - 0.1 * number / graph.settings.shards)
        self._epoch = recovered.mark.commit.epoch + 1

    def take_over(self) -> Mark:
        """Commit a step of no input under the next epoch, which outranks all earlier owners."""
        self._io.peers.catch_up()
        self._commit(self._place(Intake(self._names)))
        return self._io.committer.settle()

    def step(self) -> Commit:
        """Partition what has arrived, waiting briefly if nothing has. Return the latest commit."""
        intake = self._read()
        if intake.asks_to_flush:
            self._io.peers.catch_up()
        self._io.peers.listen()
        outcome = self._place(intake)
        if outcome.flushed:
            self._io.input.advance()
        if intake.messages or len(outcome.shipment.src) or outcome.flushed or self._has_news():
            self._commit(outcome)
            self._log_rejects(outcome.rejects)
        latest = self._io.committer.latest().commit
        self._io.metrics.polled(self._io.input.lag(), latest)
        return latest

    def dump(self) -> tuple[Mark, dict[str, Array]]:
        """Wait for the open transaction, and return the state with the commit that it matches."""
        mark = self._io.committer.settle()
        return mark, stored.dump(self._state) | self._names.dump() | self._io.peers.dump()

    def _has_news(self) -> bool:
        """Whether to commit only to bring the whole-graph counts up to date, which is no rush."""
        commit = self._io.committer.latest().commit
        return self._io.peers.heard != commit.heard and abs(time.time() - commit.time) > 0.5

    def _read(self) -> Intake:
        """Decode waiting messages. A request to flush stops that, and stays until it is done."""
        size, shards = FULL_IDS, self._settings.shards
        if shards > 1:
            own = self._state.totals["placed"] + self._state.totals["buffered"]
            size = min(size, max(4096, int(_DEAF_SHARE * own)))
        intake = Intake(self._names, size)
        intake.read(self._io.input, _POLL_SECONDS)
        return intake

    def _place(self, intake: Intake) -> Outcome:
        state, records, now = self._state, intake.records.build(), time.time()
        known = len(state.ids)
        placing.place(state, records, now)
        until = math.inf if intake.asks_to_flush else now - self._max_wait
        released = placing.release(state, until, _RELEASE_EDGES)

        new = slice(known, len(state.ids))
        timed = "flush" if intake.asks_to_flush else "max_wait"
        shipment = take_shipment(state)
        return Outcome(
            shipment,
            state.ids.keys[shipment.replica_slots],
            unplaced_ids=state.ids.keys[new][~np.any(state.replicas.data[new], axis=1)],
            new_names=intake.new_names,
            degrees=degree_news(state, records) if self._settings.shards > 1 else None,
            rejects=intake.rejects,
            flushed=intake.asks_to_flush and not state.totals["buffered"],
            releases={**state.take_release_counts(), timed: released},
            published=intake.published,
        )

    def _commit(self, outcome: Outcome) -> None:
        before, totals = self._io.committer.settle().commit, self._state.totals
        summary = replace(
            before,
            step=before.step + 1,
            epoch=self._epoch,
            offset=self._io.input.offset,
            flushes=before.flushes + outcome.flushed,
            records=int(totals["records"]),
            rejected_records=before.rejected_records + sum(r.size for r in outcome.rejects),
            dropped_duplicates=int(totals["dropped"]),
            buffered_edges=int(totals["buffered"]),
            buffered_since=self._state.buffered_since(),
            peak_buffered_edges=int(totals["peak_buffered"]),
            heard=self._io.peers.heard,
            vertices=len(self._state.ids),
            placed_vertices=int(totals["placed_vertices"]),
            replicas=int(totals["replicas"]),
        )
        self._io.committer.start(outcome, summary)

    def _log_rejects(self, rejects: list[Reject]) -> None:
        if rejects and time.monotonic() - self._rejects_logged >= _REJECT_LOG_SECONDS:
            self._rejects_logged = time.monotonic()
            log.warning(
                "%s, offset %d: rejected, as %s. %s holds this and every other reject",
                *(self._topics.records, rejects[0].source_offset, rejects[0].detail),
                self._topics.rejected,
            )

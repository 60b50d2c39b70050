"""Turning another crawler's topic into a graph's records, exactly once."""

import logging
import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from operator import ge

from confluent_kafka import KafkaError, KafkaException

from spowergraph.ingest.errors import BrokerError, GraphNotFoundError, SpowergraphError
from spowergraph.ingest.kafka.cluster import broker_error
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.kafka.routing import Router
from spowergraph.ingest.model.actions import NEEDS_MUTABLE
from spowergraph.ingest.readers.fields import Fields

from ..consumers.outage import ride_out
from ..consumers.source_reader import SourceReader
from ..consumers.source_topic import SourceTopic, describe_source, find_start
from ..errors import MissingLogError
from ..messages.bridging import Position
from ..state.bridge_writer import BridgeWriter, read_position
from .bridge_step import BridgeStep
from .creation import create_bridge_topics

log = logging.getLogger(__name__)

_STEP_SECONDS = 0.25
_LOOK_SECONDS = 5.0
"""How often to check for new partitions, and for a topic or a graph that was made anew."""
_YIELD_SECONDS = 3.0
"""A bridge that was fenced leaves its successor so long to show itself, before it fences back."""
_FENCED = KafkaError._FENCED, KafkaError.PRODUCER_FENCED, KafkaError.INVALID_PRODUCER_EPOCH
_REFUSALS = KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.INVALID_TRANSACTION_TIMEOUT
_SHOWN_PROBLEMS = 5
_MAIN_COUNTS = "messages", "records", "edges", "rejected_messages"


@dataclass(frozen=True)
class BridgeOptions:
    """What to read, from where and for how long."""

    topic: str
    fields: Fields
    until_caught_up: bool = False
    from_start: bool = False
    accept_loss: bool = False


class Bridge:
    """The loop from a source topic to `<graph>.records`. Of two for one topic, the later stays."""

    def __init__(self, graph: Graph, options: BridgeOptions, stop: threading.Event) -> None:
        self.is_caught_up = False
        """Whether it has read all that the topic held at its start, with `until_caught_up`."""
        self._graph, self._options, self._stop = graph, options, stop
        self._router = Router(graph.settings.shards)
        self._owner = secrets.token_hex(8)
        self._position: Position | None = None
        """The last that is known to be committed, by this run or an earlier one."""
        self._shown_problems = 0

    @property
    def counts(self) -> dict[str, int]:
        """What this run has committed."""
        own = self._position.counts if self._position and self._is_owner else {}
        return dict.fromkeys(_MAIN_COUNTS, 0) | own

    def run(self, on_step: Callable[[], None] = lambda: None) -> None:
        """Block until stopped or caught up. Once it has started, it waits out Kafka's failures."""
        describe_source(self._graph, self._options.topic)  # A mistyped name creates nothing.
        create_bridge_topics(self._graph)
        if not self._graph.settings.mutable:
            _warn_of_recrawls(self._graph)
        while not self._is_done:
            try:
                self._run_one_writer(on_step)
            except (BrokerError, GraphNotFoundError, KafkaException) as error:
                self._wait_after(error)

    @property
    def _is_done(self) -> bool:
        return self.is_caught_up or self._stop.is_set()

    @property
    def _is_owner(self) -> bool:
        return self._position is not None and self._position.owner == self._owner

    def _run_one_writer(self, on_step: Callable[[], None]) -> None:
        with closing(BridgeWriter(self._graph, self._options.topic)) as writer:
            self._take_over(writer)
            while not self._is_done:
                self._follow(writer, on_step)

    def _take_over(self, writer: BridgeWriter) -> None:
        if self._is_owner:  # Looking first leaves a successor undisturbed.
            self._still_own(read_position(self._graph, self._options.topic))
            self._position = self._still_own(writer.take_over())
        else:
            stored = writer.take_over()
            self._position = None if self._options.from_start else stored

    def _still_own(self, stored: Position | None) -> Position:
        topic, topics = self._options.topic, self._graph.topics
        if stored is None:
            raise MissingLogError(f"{topics.bridge_positions} has lost the position in {topic}")
        if stored.owner != self._owner:
            raise SpowergraphError(f"another bridge has taken over {topic} for '{topics.graph}'")
        return stored

    def _follow(self, writer: BridgeWriter, on_step: Callable[[], None]) -> None:
        """Commit steps until the end, or until the topic is no longer what it was."""
        graph, options = self._graph, self._options
        source = describe_source(graph, options.topic)
        start = find_start(graph, source, self._position, options.accept_loss)
        offsets, look_at = start.offsets, time.monotonic() + _LOOK_SECONDS
        self._commit(writer, source, offsets, self._new_step(lost_offsets=start.lost))
        with closing(SourceReader(graph, source.name, offsets)) as reader:
            while not self._is_done and not reader.is_out_of_range:
                step = self._new_step()
                step.take(reader.read(_STEP_SECONDS))
                if reader.offsets != offsets:
                    offsets = reader.offsets
                    self._commit(writer, source, offsets, step)
                self.is_caught_up = options.until_caught_up and all(map(ge, offsets, start.ends))
                on_step()
                if time.monotonic() > look_at:
                    graph.check_unchanged()
                    if describe_source(graph, source.name) != source:
                        return
                    look_at = time.monotonic() + _LOOK_SECONDS

    def _new_step(self, **counts: int) -> BridgeStep:
        return BridgeStep(self._options.fields, self._graph.settings.mutable, Counter(counts))

    def _commit(
        self, writer: BridgeWriter, source: SourceTopic, offsets: list[int], step: BridgeStep
    ) -> None:
        position = Position(
            graph=self._graph.settings.id,
            owner=self._owner,
            topic_id=source.id,
            offsets=offsets,
            counts=dict(Counter(self.counts) + step.counts),
        )
        routed = [
            (shard, message) for shard, message, _ in self._router.route(step.records.build())
        ]
        writer.commit(position, routed, step.rejects)
        self._position = position
        for problem in step.problems[: _SHOWN_PROBLEMS - self._shown_problems]:
            self._shown_problems += 1
            log.warning("set aside on %s: %s", self._graph.topics.bridge_rejected, problem)

    def _wait_after(self, error: BrokerError | GraphNotFoundError | KafkaException) -> None:
        """Return once it is worth trying again. Raises what no wait can mend."""
        graph, topic = self._graph, self._options.topic
        if isinstance(error, KafkaException):
            code, error = error.args[0].code(), broker_error(f"commit what {topic} holds", error)
            if code in _REFUSALS:
                raise error from None
            if code in _FENCED:
                self._stop.wait(_YIELD_SECONDS)
        failure = error if isinstance(error, BrokerError) else BrokerError(error)
        needed = [topic, graph.topics.records, *graph.topics.of_bridges]
        ride_out(graph, failure, needed, self._stop)


def _warn_of_recrawls(graph: Graph) -> None:
    repeats = graph.settings.options.get("duplicates") != "drop"
    log.warning(
        "graph '%s' is append-only, so a recrawl %s: %s",
        graph.topics.graph,
        "repeats edges and removes none" if repeats else "removes no edges",
        NEEDS_MUTABLE,
    )

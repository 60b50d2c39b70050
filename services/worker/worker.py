"""Membership of the workers' consumer group, which hands out the shards."""

import logging
import threading
import time
from contextlib import closing

from confluent_kafka import Consumer, KafkaException, TopicPartition

from spowergraph.ingest.cluster import describe
from spowergraph.ingest.errors import BrokerError, GraphNotFoundError

from .owner import Context, Owner

log = logging.getLogger(__name__)

_GONE_SECONDS = 20.0
"""A broker that is starting knows no topics yet, so a graph counts as deleted only after this."""

_STUCK_SECONDS = 300.0

_GROUP_DEFAULTS = {"session.timeout.ms": 6000, "heartbeat.interval.ms": 500}
_GROUP_FIXED = {
    "group.protocol": "classic",
    "partition.assignment.strategy": "cooperative-sticky",
    "auto.offset.reset": "latest",
}


class Worker:
    """Runs an `Owner` for each shard that the group assigns.

    The group's consumer reads nothing, so a long recovery cannot cost it its membership. After any
    trouble with Kafka the worker joins anew before it touches a shard again: fencing on the
    strength of an old assignment could shut out the shard's rightful owner.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._graph = context, context.graph
        self._owners: dict[int, Owner] = {}
        self._errors: list[Exception] = []
        self._shared: dict[int, int] = {}
        self._is_member = False
        self._last_active = time.monotonic()

    def why_dead(self) -> str | None:
        """A broker or a Redis that is away is no reason to restart a worker; a stuck thread is."""
        times = [self._last_active, *(owner.last_active for owner in list(self._owners.values()))]
        idle = time.monotonic() - min(times)
        return f"a thread has been stuck for {idle:.0f} s" if idle > _STUCK_SECONDS else None

    def why_unready(self) -> str | None:
        if not self._is_member:
            return "not in the consumer group"
        recovering = [str(n) for n, owner in list(self._owners.items()) if owner.offset is None]
        return f"recovering shard {', '.join(recovering)}" if recovering else None

    def run(self, stop: threading.Event) -> None:
        """Block until `stop` is set. Raises only what no retry can mend."""
        last_seen = time.monotonic()
        while not stop.is_set():
            try:
                self._graph.check_unchanged()
                try:
                    self._serve(stop)
                finally:
                    last_seen = time.monotonic()
            except GraphNotFoundError:
                if time.monotonic() - last_seen > _GONE_SECONDS:
                    raise
            except (KafkaException, BrokerError) as error:
                last_seen = time.monotonic()
                cause = describe(error) if isinstance(error, KafkaException) else error
                log.warning("Kafka failed (%s); rejoining the group to recover", cause)
            self._last_active = time.monotonic()
            stop.wait(0.5)

    def _serve(self, stop: threading.Event) -> None:
        topics = self._graph.topics
        consumer = self._graph.cluster.consumer(topics.worker_group, _GROUP_FIXED, _GROUP_DEFAULTS)
        self._owners, self._errors = {}, []
        with closing(consumer):
            try:
                consumer.subscribe([topics.records], self._assigned, self._revoked, self._lost)
                while not stop.is_set():
                    message, self._last_active = consumer.poll(0.1), time.monotonic()
                    if message is not None and (error := message.error()):
                        raise KafkaException(error)
                    self._release([n for n, owner in self._owners.items() if owner.error], True)
                    if self._errors:
                        raise self._errors[0]
                    # Started here and not in the callback, which also runs as the consumer closes.
                    for owner in self._owners.values():
                        if not owner.ident:
                            owner.start()
                    self._share_offsets(consumer)
            finally:
                self._is_member = False
                self._release(list(self._owners), still_owns=True)

    def _share_offsets(self, consumer: Consumer) -> None:
        """Copy the committed offsets to the group, for lag monitors. Recovery never reads them."""
        topic = self._graph.topics.records
        moved = {
            shard: owner.offset
            for shard, owner in self._owners.items()
            if owner.offset is not None and owner.offset != self._shared.get(shard)
        }
        if moved:
            consumer.commit(offsets=[TopicPartition(topic, *item) for item in moved.items()])
            self._shared.update(moved)

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.incremental_assign(partitions)
        consumer.pause(partitions)
        for partition in partitions:
            self._owners[partition.partition] = Owner(self._context, partition.partition)
        self._is_member = True
        if not self._owners:
            log.info("standing by: other workers own all shards")

    def _revoked(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._release([partition.partition for partition in partitions], still_owns=True)

    def _lost(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._is_member = False
        log.warning("the group has dropped this worker; giving up its shards")
        self._release([partition.partition for partition in partitions], still_owns=False)

    def _release(self, shards: list[int], still_owns: bool) -> None:
        owners = [self._owners.pop(shard) for shard in shards if shard in self._owners]
        for owner in owners:
            owner.stop(still_owns=still_owns)
        for owner in owners:
            if owner.ident:
                owner.join()
            if owner.error:
                self._errors.append(owner.error)

"""Membership of the workers' consumer group, which hands out the shards."""

import logging
import threading
import time
from contextlib import closing

from confluent_kafka import Consumer, KafkaException, TopicPartition

from spowergraph.ingest.errors import BrokerError, GraphNotFoundError
from spowergraph.ingest.kafka.cluster import broker_error

from ..consumers.outage import ride_out
from .shard_task import ShardTask, WorkerContext
from .watchdog import Watchdog

log = logging.getLogger(__name__)

_STUCK_SECONDS = 300.0

_GROUP_DEFAULTS = {"session.timeout.ms": 6000, "heartbeat.interval.ms": 500}
_GROUP_FIXED = {
    "group.protocol": "classic",
    "partition.assignment.strategy": "cooperative-sticky",
    "auto.offset.reset": "latest",
    "enable.partition.eof": False,
}


class Worker:
    """A member of the workers' group, which runs a `ShardTask` for each shard that it is given.

    The group's consumer reads nothing, so a long recovery cannot cost it its membership. After any
    trouble with Kafka the worker joins anew before it touches a shard again: fencing on the
    strength of an old assignment could shut out the shard's rightful owner.
    """

    def __init__(self, context: WorkerContext) -> None:
        self._context, self._graph = context, context.graph
        self._tasks: dict[int, ShardTask] = {}
        self._errors: list[Exception] = []
        self._shared: dict[int, int] = {}
        self._is_member = False
        self._machines = self._graph.settings.machines
        self._watchdog = Watchdog(context)
        self._stuck_seconds = max(_STUCK_SECONDS, context.timing.stall_timeout)

    def why_dead(self) -> str | None:
        """A broker or a Redis that is away is no reason to restart a worker; a stuck shard is."""
        for shard, task in list(self._tasks.items()):
            if (idle := time.monotonic() - task.last_active) > self._stuck_seconds:
                return f"the thread of shard {shard} has been stuck for {idle:.0f} s"
        return self._watchdog.problem()

    def why_unready(self) -> str | None:
        if not self._is_member:
            return "not in the consumer group"
        recovering = [str(n) for n, task in list(self._tasks.items()) if task.offset is None]
        return f"recovering shard {', '.join(recovering)}" if recovering else None

    def run(self, stop: threading.Event) -> None:
        """Block until `stop` is set. Raises only what no retry can mend."""
        self._watchdog.start()
        while not stop.is_set():
            try:
                self._serve(stop)
            except KafkaException as error:
                self._ride_out(broker_error("go on placing", error), stop)
            except BrokerError as error:
                self._ride_out(error, stop)
            except GraphNotFoundError as error:
                self._ride_out(BrokerError(error), stop)

    def _ride_out(self, error: BrokerError, stop: threading.Event) -> None:
        topics = self._graph.topics
        needed = [topics.records, topics.commits, *topics.outputs(self._machines)]
        ride_out(self._graph, error, needed, stop)

    def _serve(self, stop: threading.Event) -> None:
        topics, cluster = self._graph.topics, self._graph.cluster
        brokers = set(cluster.brokers.split(","))
        consumer = cluster.consumer(topics.worker_group, _GROUP_FIXED, _GROUP_DEFAULTS)
        self._tasks, self._errors = {}, []
        with closing(consumer):
            try:
                consumer.subscribe([topics.records], self._assigned, self._revoked, self._lost)
                while not stop.is_set():
                    message = consumer.poll(0.1)
                    if message is not None and (error := message.error()):
                        raise KafkaException(error)
                    self._release([n for n, task in self._tasks.items() if task.error], True)
                    if self._errors:
                        raise self._errors[0]
                    self._watchdog.check_graph()
                    if brokers.isdisjoint(cluster.brokers.split(",")):
                        raise BrokerError("all brokers have new addresses")
                    # Started here and not in the callback, which also runs as the consumer closes.
                    for task in self._tasks.values():
                        task.start()
                    self._share_offsets(consumer)
            finally:
                self._leave()
                self._release(list(self._tasks), still_owns=True)

    def _share_offsets(self, consumer: Consumer) -> None:
        """Copy the committed offsets to the group, for lag monitors. Recovery never reads them."""
        topic = self._graph.topics.records
        moved = {
            shard: task.offset
            for shard, task in self._tasks.items()
            if task.offset is not None and task.offset != self._shared.get(shard)
        }
        if moved:
            consumer.commit(offsets=[TopicPartition(topic, *item) for item in moved.items()])
            self._shared.update(moved)

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.incremental_assign(partitions)
        consumer.pause(partitions)
        for partition in partitions:
            if partition.partition < self._graph.settings.shards:  # The watchdog reports the rest.
                self._tasks[partition.partition] = ShardTask(self._context, partition.partition)
        self._watchdog.watch(self._tasks)
        self._is_member = True
        if not self._tasks:
            log.info("standing by: other workers own all shards")

    def _revoked(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._release([partition.partition for partition in partitions], still_owns=True)

    def _lost(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._leave()
        log.warning("the group has dropped this worker; giving up its shards")
        self._release([partition.partition for partition in partitions], still_owns=False)

    def _leave(self) -> None:
        self._is_member = False
        self._watchdog.note_outside_group()

    def _release(self, shards: list[int], still_owns: bool) -> None:
        tasks = {shard: self._tasks[shard] for shard in shards if shard in self._tasks}
        for task in tasks.values():
            task.stop(still_owns=still_owns)
        for shard, task in tasks.items():
            task.join()
            self._machines = max(self._machines, task.machines)
            del self._tasks[shard]  # only now, so that health shows a thread that does not end
            if task.error:
                self._errors.append(task.error)

"""A graph with a backlog on the embedded stack, and workers to drain it."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, Self

from spowergraph.ingest import Publisher, Records
from spowergraph.ingest.kafka.routing import Router
from spowergraph.partitioner.options import Options
from spowergraph.services.consumers.commit_watcher import CheckpointWatcher
from spowergraph.services.messages.checkpoint import GraphCheckpoint
from spowergraph.services.operations import admin, creation
from spowergraph.services.operations.flush import flush
from spowergraph.services.stack.child import Child
from spowergraph.services.stack.stack import Stack
from spowergraph.services.state import shared_memory
from spowergraph.services.state.shard_options import new_settings
from spowergraph.services.state.snapshots.store import connect

from .measure import SPOWERGRAPH, cpu_seconds

_TIMEOUT_SECONDS = 900


class Rig:
    def __init__(
        self,
        stack: Stack,
        shards: int = 1,
        machines: int = 48,
        mutable: bool = False,
        max_wait: float = 3600,
        rebalance_rate: float = 0,
        **options: Any,
    ) -> None:
        self._stack, self.name = stack, f"bench-{uuid.uuid4().hex[:8]}"
        location = stack.location(self.name)
        chosen = Options(machines, **options), max_wait, shards
        settings = new_settings(*chosen, mutable=mutable, rebalance_rate=rebalance_rate)
        creation.create(location, settings)
        self.graph, self.redis = location.open(), connect(stack.valkey.url)
        self.flags = "--graph", self.name, "--kafka", stack.kafka.address
        self.watcher = CheckpointWatcher(self.graph)
        self.workers: list[Child] = []

    def publisher(self) -> Publisher:
        return Publisher(self._stack.kafka.address, self.name)

    def start_worker(self, *flags: str, redis_url: str | None = None) -> None:
        command = [*SPOWERGRAPH, "worker", *self.flags, "--metrics-port=0", *flags]
        command += ["--redis", redis_url or self._stack.valkey.url]
        log = self._stack.directory / f"worker-{len(self.workers)}.log"
        self.workers.append(Child("a worker", command, log))

    def await_checkpoint(self, is_reached: Callable[[GraphCheckpoint], bool]) -> GraphCheckpoint:
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not is_reached(checkpoint := self.watcher.wait(0.02)):
            self.workers[-1].check_running()
            if time.monotonic() > deadline:
                raise TimeoutError("the workers make no progress")
        return checkpoint

    def drain(
        self, messages: Iterable[tuple[int, bytes]], workers: int = 1, redis_url: str | None = None
    ) -> dict[str, float]:
        """Time idle workers from when a backlog of `(shard, message)` appears to its flush.

        The backlog is written in a transaction, so it appears at once.
        """
        for _ in range(workers):
            self.start_worker(redis_url=redis_url)
        config = {"transactional.id": self.name, "transaction.timeout.ms": _TIMEOUT_SECONDS * 1000}
        with self.graph.cluster.producer(
            config, {"queue.buffering.max.kbytes": 1 << 20}
        ) as producer:
            producer.init_transactions()
            producer.begin_transaction()
            for number, (shard, message) in enumerate(messages):
                if number % (32 if len(message) > 100_000 else 5000) == 0:
                    producer.flush()
                producer.produce(self.graph.topics.records, message, None, shard)
            producer.flush()
            self.await_idle_workers()
            started, cpu = time.perf_counter(), self.cpu_seconds()
            producer.commit_transaction()
        flush(self.graph)
        return {
            "seconds": time.perf_counter() - started,
            "cpu": self.cpu_seconds() - cpu,
            "peak": self.peak_bytes(),
            "held": max(self._vertices_held(shard) for shard in range(self.graph.settings.shards)),
            **vars(self.watcher.catch_up().quality()),
        }

    def encoded(self, batches: Iterable[Records]) -> Iterator[tuple[int, bytes]]:
        """Return the messages that our publisher would send."""
        router = Router(self.graph.settings.shards)
        for batch in batches:
            for shard, message, _ in router.route(batch):
                yield shard, message

    def await_idle_workers(self) -> None:
        """Wait until each has a shard, and the last takeover is some seconds past."""
        while not all("placing edges" in worker.output() for worker in self.workers):
            self.workers[-1].check_running()
            time.sleep(0.1)
        time.sleep(1 + len(self.workers) / 2)

    def broker_bytes(self) -> int:
        logs = (self._stack.directory / "kafka/topics").glob(f"{self.name}.*/*.log")
        return sum(log.stat().st_size for log in logs)

    def state_bytes(self, but: str = "") -> int:
        """Return the size of the workers' shared memory, without the arrays named `but`."""
        segments = shared_memory.directory().glob(f"spowergraph.{self.name}.*")
        return sum(path.stat().st_size for path in segments if path.suffix != f".{but}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with closing(self.watcher):
            for worker in self.workers:
                worker.stop()
        shared_memory.reclaim()
        self.redis.flushall()
        admin.delete_topics(self.graph, admin.topics_of(self.graph))

    def _vertices_held(self, shard: int) -> int:
        epoch = self.watcher.shards[shard].catch_up().epoch
        prefix = shared_memory.find_live(self.graph, shard, epoch)
        assert prefix
        return int(shared_memory.read_array(prefix, "ids_count", "<i8")[0])

    def cpu_seconds(self) -> float:
        return sum(cpu_seconds(worker.process.pid) for worker in self.workers)

    def peak_bytes(self) -> int:
        """Return the peak memory of the largest worker, its shared memory included."""
        statuses = (Path(f"/proc/{w.process.pid}/status").read_text() for w in self.workers)
        return max(int(status.split("VmHWM:")[1].split()[0]) for status in statuses) * 1024

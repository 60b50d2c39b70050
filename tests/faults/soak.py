"""Publish a graph in slices, with one random fault for each, and check every edge at the end.

Run it with `make soak FILE=graph.tsv.xz`. It exits 1 if an edge is lost or repeated, or if the
replication factor is more than 3% from that of an undisturbed run.
"""

import argparse
import json
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from spowergraph.ingest import read_records
from spowergraph.ingest.generator import generate
from spowergraph.ingest.records import RecordsBuilder
from spowergraph.services.stack.valkey import EmbeddedValkey
from spowergraph.services.verify import verify
from tests.support import checker
from tests.support.command import eventually
from tests.support.pipeline import Pipeline
from tests.support.servers import QUICK_SESSIONS, Broker

from .points import ALL_POINTS


class Nemesis:
    """Each fault takes the function that publishes its slice, and leaves one worker running."""

    def __init__(self, pipeline, broker, valkey, seed):
        self.pipeline, self.broker, self.valkey = pipeline, broker, valkey
        self.rng = random.Random(seed)
        self.start()

    def strike(self, publish):
        weights = {
            self.kill: 6,
            self.kill_at_a_step: 6,
            self.freeze: 2,
            self.terminate: 1,
            self.cut_a_commit: 2,
            self.crash_broker: 1,
            self.restart_redis: 1,
            self.wipe_redis: 1,
            self.spoil_a_chunk: 2,
        }
        [fault] = self.rng.choices(list(weights), list(weights.values()))
        assert self.worker.process.poll() is None, self.worker.log
        fault(publish)
        self.pipeline.await_caught_up()
        return fault.__name__

    def start(self, **options):
        flags = "--kafka", self.broker.proxied_address, "--snapshot-interval", 0.05
        self.worker = self.pipeline.start_worker(*flags, **options)

    def kill(self, publish):
        publish()
        time.sleep(self.rng.random() * 0.05)
        self.worker.kill()
        self.start()

    def kill_at_a_step(self, publish):
        self.worker.kill()
        publish()
        self.start(tripwire=(*self.rng.choice(list(ALL_POINTS.values())), "SIGKILL"))
        assert self.worker.process.wait(120) == -signal.SIGKILL, self.worker.log
        self.start()

    def freeze(self, publish):
        zombie = self.worker
        publish()
        time.sleep(self.rng.random() * 0.03)
        zombie.signal(signal.SIGSTOP)
        self.start()
        self.worker.await_placing()
        zombie.signal(signal.SIGCONT)
        time.sleep(self.rng.random())
        zombie.kill()

    def terminate(self, publish):
        self.worker.await_placing()
        publish()
        self.worker.stop()
        self.start()

    def cut_a_commit(self, publish):
        self.broker.proxy.cut_at_commit(delivered=self.rng.random() < 0.5)
        self.worker.await_log("metrics at")
        publish()
        eventually(lambda: self.broker.proxy.is_cut)
        time.sleep(self.rng.random() * 3)
        self.broker.proxy.mend()

    def crash_broker(self, publish):
        self.worker.await_placing()
        publish()
        self.broker.crash_and_restart()

    def restart_redis(self, publish):
        self.valkey.stop()
        self.kill(publish)
        self.worker.await_placing()
        self.valkey.start()

    def wipe_redis(self, publish):
        self.worker.kill()
        self.pipeline.redis.flushall()
        self.kill(publish)

    def spoil_a_chunk(self, publish):
        self.worker.kill()
        for key in self.rng.sample(
            keys := self.pipeline.snapshot_keys("chunk:*"), min(len(keys), 1)
        ):
            self.pipeline.redis.setrange(key, 0, self.rng.randbytes(4))
        self.kill(publish)


def slices(file, count):
    builder = RecordsBuilder()
    for batch in read_records(file) if file else generate(100_000, 2.0, 2.0):
        builder.extend(batch)
    records = builder.build()
    numbers = np.arange(len(records)) * count // len(records)
    return [records._select(numbers == number) for number in range(count)]


def soak(file, faults, seed, machines, options):
    parts = slices(file, faults)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker, valkey = Broker(folder / "kafka"), EmbeddedValkey(folder / "valkey")
        for server in broker, valkey:
            stack.callback(server.stop)
            server.start()

        def new_pipeline():
            pipeline = Pipeline(broker.address, valkey.url, folder, QUICK_SESSIONS)
            return closing(pipeline.create(machines, **options))

        with new_pipeline() as calm:
            calm.start_worker()
            for part in parts:
                calm.publish_batch(part)
            calm.flush()
            undisturbed = checker.replication_factor(calm.machines())

        with new_pipeline() as stormy:
            nemesis, struck = Nemesis(stormy, broker, valkey, seed), Counter()
            for number, part in enumerate(parts, 1):
                name = nemesis.strike(lambda part=part: stormy.publish_batch(part))
                struck[name] += 1
                print(f"{number}/{faults} {name}", file=sys.stderr, flush=True)
            stormy.flush()
            placed = stormy.machines()
            return {
                "faults": struck,
                "edges": len(stormy.sent),
                **checker.judge(stormy.sent, placed)._asdict(),
                "verify_agrees": verify(stormy.graph)["ok"],
                "replication_factor": checker.replication_factor(placed),
                "undisturbed": undisturbed,
            }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="by default, a generated graph")
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-p", type=int, default=48)
    parser.add_argument("-a", default="degree-io")
    given = parser.parse_args()
    result = soak(given.file, given.faults, given.seed, given.p, {"algorithm": given.a})
    print(json.dumps(result, indent=2))
    drift = abs(result["replication_factor"] / result["undisturbed"] - 1)
    return bool(result["lost"] or result["repeated"] or not result["verify_agrees"] or drift > 0.03)


if __name__ == "__main__":
    sys.exit(main())

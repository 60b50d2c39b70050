"""Faults of workers and Redis, to strike a running pipeline with."""

import random
import signal
import time

from .points import ALL_POINTS


class Nemesis:
    """Each fault takes the function that publishes its slice, and leaves one to three workers."""

    def __init__(self, pipeline, kafka, valkey, seed):
        """The workers connect to the address `kafka`."""
        self.pipeline, self.kafka, self.valkey = pipeline, kafka, valkey
        self.rng = random.Random(seed)
        self.others = []
        self.start()

    def weights(self):
        has_shards = self.pipeline.graph.settings.shards > 1
        return {
            self.kill: 4,
            self.kill_at_a_step: 5,
            self.freeze: 2,
            self.terminate: 1,
            self.restart_redis: 1,
            self.wipe_redis: 1,
            self.spoil_a_chunk: 1,
            self.join: 3 * has_shards,
            self.leave: 2 * has_shards,
        }

    def strike(self, publish, fault=None):
        weights = self.weights()
        fault = fault or self.rng.choices(list(weights), list(weights.values()))[0]
        fault(publish)
        self.pipeline.await_caught_up()
        for worker in self.pipeline.workers:
            assert worker.process.poll() in (None, 0, -signal.SIGKILL), worker.log
        assert self.worker.process.poll() is None, self.worker.log
        return fault.__name__

    def start(self, **options):
        flags = "--kafka", self.kafka, "--snapshot-interval", 0.05
        self.worker = self.pipeline.start_worker(*flags, **options)

    def join(self, publish):
        if len(self.others) < min(2, self.pipeline.graph.settings.shards - 1):  # or it stands by
            self.others.append(self.worker)
            self.start()
        publish()
        self.worker.await_placing()

    def leave(self, publish):
        publish()
        if self.others:
            self.others[0].await_placing()
            self.others.pop(0).stop()

    def kill(self, publish):
        publish()
        time.sleep(self.rng.random() * 0.05)
        self.worker.kill()
        self.start()

    def kill_at_a_step(self, publish):
        self.worker.kill()
        publish()
        self.start(tripwire=(*self.rng.choice(list(ALL_POINTS.values())), "SIGKILL"))
        if self.others:  # They may take the slice, and then the wire is never tripped.
            self.pipeline.await_caught_up()
            self.worker.await_log("metrics at")
            time.sleep(2)
            self.worker.kill()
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

"""Faults to strike a running pipeline with."""

import random
import signal
import time

from tests.support.command import eventually

from .points import ALL_POINTS


class Nemesis:
    """Each fault takes the function that publishes its slice, and leaves one to three workers."""

    def __init__(self, pipeline, broker, valkey, seed):
        self.pipeline, self.broker, self.valkey = pipeline, broker, valkey
        self.rng = random.Random(seed)
        self.others = []
        self.start()

    def strike(self, publish, fault=None):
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
        if self.pipeline.graph.settings.shards > 1:
            weights |= {self.join: 3, self.leave: 2}
        fault = fault or self.rng.choices(list(weights), list(weights.values()))[0]
        assert self.worker.process.poll() is None, self.worker.log
        fault(publish)
        self.pipeline.await_caught_up()
        return fault.__name__

    def start(self, **options):
        flags = "--kafka", self.broker.proxied_address, "--snapshot-interval", 0.05
        self.worker = self.pipeline.start_worker(*flags, **options)

    def join(self, publish):
        if len(self.others) < 2:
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

    def cut_a_commit(self, publish):
        self.worker.await_log("metrics at")  # Until then, it would give up on a silent broker.
        self.broker.proxy.cut_at_commit(delivered=self.rng.random() < 0.5)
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

"""Keeping a `rebalance` command at work on a pipeline, for faults to strike."""

import json
import random
from collections import Counter

from tests.support.command import Started, eventually


class Rebalancer:
    """Each command has a random budget, or a random p. Use it in a `with` block."""

    def __init__(self, pipeline, seed):
        self._pipeline, self._rng, self._command = pipeline, random.Random(seed), None
        self._first = pipeline.graph.settings.machines
        self.counts = Counter()

    def get_busy(self):
        """Return once a shard is at work on a request, or a few commands were too quick to see."""
        for _ in range(4):
            self._command = self._command or self._start(*self._choose())
            eventually(lambda: self._command.has_ended() or self._is_busy(), 600)
            if not self._command.has_ended():
                self.counts["faults_begun_in_a_request"] += 1
                return
            self._collect()

    def finish(self):
        """End on the first number of machines, with no limit on the moves."""
        if self._command:
            self._collect()
        for flags in ("-p", self._first), ():
            self._command = self._start(*flags)
            assert self._collect(), "a rebalance failed with no fault"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self._command:
            self._command.kill()

    def _is_busy(self):
        return bool(self._pipeline.status()["rebalancing"])

    def _choose(self):
        first, now = self._first, self._pipeline.status()["machines_in_use"]
        if self._rng.random() < 0.5:
            return "--budget", self._rng.choice([0.02, 0.25, 1])
        return "-p", self._rng.choice(
            sorted({(2 * first + 2) // 3, first, (3 * first + 1) // 2} - {now})
        )

    def _start(self, *flags):
        self.counts["changes_of_p" if "-p" in flags else "requests"] += 1
        return Started("rebalance", *flags, "--json", *self._pipeline.flags)

    def _collect(self):
        """An outage of Kafka may end a command, which must then say what became of the moves."""
        done, self._command = self._command.wait(status=None, seconds=1800), None
        if done.returncode == 0:
            self.counts["moved_edges"] += json.loads(done.stdout)["moved_edges"]
        else:
            self.counts[done.stderr.splitlines()[-1]] += 1
        return done.returncode == 0

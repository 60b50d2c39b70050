"""Crawlers that run beside a test, and what they have published."""

import subprocess
from contextlib import contextmanager

from spowergraph.ingest.kafka.messages import Flush, decode

from .command import eventually

WAITING = "does not acknowledge, and the crawl waits"


class Background:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def log(self):
        return self._log.read_text()

    def await_log(self, text):
        eventually(lambda: self.process.poll() is not None or text in self.log)
        assert text in self.log

    def finish(self):
        """Return the exit status."""
        status = self.process.wait(120)
        assert "Traceback" not in self.log
        return status


@contextmanager
def running(command, folder):
    log = folder / "crawler.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, cwd=folder
        )
    try:
        yield Background(process, log)
    finally:
        process.kill()
        process.wait()


def published(pipeline, prefix=""):
    """Return each record as `(vertex, action, out)` without the prefix, and each flush as None."""

    def spelled(record):
        vertex, *out = (record.names[v].removeprefix(prefix) for v in (record.vertex, *record.out))
        return vertex, record.action.name, out

    contents = (decode(message, mutable=True) for message in pipeline.messages("records"))
    return [None if isinstance(content, Flush) else spelled(content) for content in contents]

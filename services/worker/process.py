"""A worker as a process: its metrics server, its signals and its way out."""

import logging
import os
import signal
import threading
from contextlib import suppress

from spowergraph.ingest.kafka.graph import Location
from spowergraph.ingest.wording import counted

from ..operations.creation import protect_settings
from ..operations.warm_up import warm_up_mutable, warm_up_worker
from ..state import shared_memory
from ..state.shard_options import options_of
from ..state.snapshots.store import connect
from .http import Endpoint, serve
from .metrics import Metrics
from .shard_task import Timing, WorkerContext
from .worker import Worker

log = logging.getLogger(__name__)

_STOP_SECONDS = 8.0


def run_worker(location: Location, redis_url: str, endpoint: Endpoint, timing: Timing) -> None:
    """Partition until SIGTERM or SIGINT; then commit, take a snapshot and return."""
    _schedule_as_batch()
    client = connect(redis_url)
    graph = location.open()
    options = options_of(graph.settings, 0)
    metrics = Metrics(graph.topics.graph, graph.settings.shards)
    worker = Worker(WorkerContext(graph, client, metrics, timing))
    metrics.healthy.set_function(lambda: worker.why_dead() is None)
    checks = {"/healthz": worker.why_dead, "/readyz": worker.why_unready}
    port, stop = serve(endpoint, metrics.registry, checks), _stop_on_signal()
    log.info(
        "graph '%s': %s on %s; metrics at http://%s:%d/metrics",
        *(graph.topics.graph, options.algorithm, counted(options.machines, "machine")),
        *(endpoint.host, port),
    )
    protect_settings(graph)
    warm_up_worker(options)
    if graph.settings.mutable:
        warm_up_mutable(options)
    worker.run(stop)
    log.info("stopped")


def _schedule_as_batch() -> None:
    """Every message wakes one of librdkafka's threads, which would then preempt its sender.

    Under Linux's batch policy a thread that wakes waits its turn, with the same share of the CPU.
    Threads inherit the policy, so this comes before any client is made.
    """
    with suppress(AttributeError, OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _stop_on_signal() -> threading.Event:
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        # From a thread, since the interrupted code may hold the event's lock.
        threading.Thread(target=_stop_in_time, args=(stop,), daemon=True).start()

    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handle)
    return stop


def _stop_in_time(stop: threading.Event) -> None:
    """Leaving in mid-step is as safe as a crash, so a silent server need not be waited for."""
    stop.set()
    threading.Event().wait(_STOP_SECONDS)
    log.warning("stopped without a last snapshot; the next worker replays more of the log")
    shared_memory.remove_own()
    os._exit(0)

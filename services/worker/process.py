"""A worker as a process: its metrics server, its signals and its way out."""

import errno
import logging
import os
import signal
import threading
from dataclasses import dataclass

from prometheus_client import start_http_server

from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.graph import Location

from .. import shared_memory
from ..defaults import METRICS_PORT
from ..options import options_of
from ..snapshots.store import connect
from .metrics import Metrics
from .owner import Context
from .worker import Worker

log = logging.getLogger(__name__)

_STOP_SECONDS = 8.0


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int | None
    """None for the usual port, or any free one if that is taken."""


def run_worker(location: Location, redis_url: str, endpoint: Endpoint, interval: float) -> None:
    """Partition until SIGTERM or SIGINT; then commit, take a snapshot and return."""
    client = connect(redis_url)
    graph = location.open()
    options = options_of(graph.settings)
    metrics = Metrics(graph.topics.graph)
    port = _serve(metrics, endpoint)
    log.info(
        "graph '%s': %s on %d machines; metrics at http://%s:%d/metrics",
        *(graph.topics.graph, options.algorithm, options.machines, endpoint.host, port),
    )
    Worker(Context(graph, client, metrics, interval)).run(_stop_on_signal())
    log.info("stopped")


def _serve(metrics: Metrics, endpoint: Endpoint) -> int:
    port = METRICS_PORT if endpoint.port is None else endpoint.port
    try:
        server, _ = start_http_server(port, endpoint.host, metrics.registry)
    except OSError as error:
        if endpoint.port is None and error.errno == errno.EADDRINUSE:
            return _serve(metrics, Endpoint(endpoint.host, 0))
        raise SpowergraphError(
            f"cannot serve metrics on {endpoint.host}:{port}: {error.strerror}; "
            "check --metrics-host and --metrics-port"
        ) from None
    return server.server_port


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
    log.warning("stopped without a last snapshot; the next worker recovers from the log")
    shared_memory.remove_own()
    os._exit(0)

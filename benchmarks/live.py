"""A crawl at a crawler's pace, with the settings for a live graph: replicas, moves and delay."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from spowergraph.ingest import Records, read_records
from spowergraph.ingest.model.names import table_of
from spowergraph.ingest.model.records import select
from spowergraph.services import Loader
from spowergraph.services.messages.checkpoint import GraphCheckpoint
from spowergraph.services.operations.flush import flush
from spowergraph.services.stack.stack import Stack

from .measure import Setup, show
from .rig import Rig

_PAGES_A_SECOND, _SENDS_A_SECOND = 500, 20
_QUIET_SECONDS = 20

Sighting = tuple[float, NDArray[np.int64]]
"""A time, and a hash of each edge that was seen then."""


def crawl(setup: Setup, stack: Stack) -> None:
    if not setup.crawl:
        return
    pieces = _pieces(list(read_records(setup.crawl)))
    for name, shards, rate in ("no moves", 1, 0), ("rate 1", 1, 1), ("rate 1, four shards", 4, 1):
        with Rig(stack, shards, 48, True, 1, rate, algorithm="window") as rig:
            _stream(rig, pieces, f"A live crawl, {name}")


def _stream(rig: Rig, pieces: list[Records], figure: str) -> None:
    rig.start_worker()
    rig.await_idle_workers()
    cpu = rig.cpu_seconds()
    with ThreadPoolExecutor(1) as thread:
        loading = thread.submit(_load, rig)
        sent = _publish(rig, pieces)
        flush(rig.graph)
        _show_quality(f"{figure}, at its last page", rig.watcher.catch_up())
        delays = _delays(sent, loading.result())
    _show_quality(f"{figure}, once moves have ended", _await_quiet(rig))
    median, late = np.quantile(delays, (0.5, 0.99))
    detail = f"median {median:.2f} s; {rig.cpu_seconds() - cpu:.0f} s of the worker's CPU"
    show(f"{figure}, 99% of edges at a loader", f"{late:.2f} s", detail)


def _pieces(batches: list[Records]) -> list[Records]:
    pieces, size = [], _PAGES_A_SECOND // _SENDS_A_SECOND
    for batch in batches:
        for number in range(-(-len(batch) // size)):
            piece = select(batch, np.arange(len(batch)) // size == number)
            names = table_of(batch.names).used_by(piece.vertices, piece.targets)
            pieces.append(Records(piece.vertices, piece.offsets, piece.targets, piece.more, names))
    return pieces


def _publish(rig: Rig, pieces: list[Records]) -> list[Sighting]:
    """A piece counts as sent when it is due, so a publisher that falls behind adds to the delay."""
    sent, due = [], time.monotonic()
    with rig.publisher() as publisher:
        for piece in pieces:
            time.sleep(max(due - time.monotonic(), 0))
            publisher.publish_batch(piece)
            sent.append((due, _hashes(*piece.edges())))
            due += len(piece) / _PAGES_A_SECOND
    return sent


def _load(rig: Rig) -> list[Sighting]:
    with Loader(range(48), rig.graph.cluster.address, rig.name) as loader:
        return [(time.monotonic(), _hashes(b.src, b.dst)) for b in loader.batches(until_flush=True)]


def _hashes(src: NDArray[np.int64], dst: NDArray[np.int64]) -> NDArray[np.int64]:
    return src * 0x2545F4914F6CDD1D + dst


def _delays(sent: list[Sighting], loaded: list[Sighting]) -> NDArray[np.float64]:
    def first_times(sightings: list[Sighting]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        times, parts = zip(*sightings, strict=True)
        edges, firsts = np.unique(np.concatenate(parts), return_index=True)
        return edges, np.repeat(times, list(map(len, parts)))[firsts]

    (published, starts), (arrived, ends) = first_times(sent), first_times(loaded)
    assert np.array_equal(published, arrived)
    return ends - starts


def _await_quiet(rig: Rig) -> GraphCheckpoint:
    moved = -1
    while moved < (moved := rig.watcher.catch_up().total("moved_edges")):
        time.sleep(_QUIET_SECONDS * bool(moved))
    flush(rig.graph)
    return rig.watcher.catch_up()


def _show_quality(figure: str, checkpoint: GraphCheckpoint) -> None:
    quality = checkpoint.quality()
    detail = (
        f"imbalance {quality.imbalance:.3f}, of vertices {quality.vertex_imbalance:.2f}; "
        f"{checkpoint.total('moved_edges') / quality.edges:.2f} moves an edge"
    )
    show(figure, f"{quality.replication_factor:.3f}", detail)

"""Running algorithms x orders x machine counts on a graph."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from spowergraph.ingest.errors import InputError
from spowergraph.ingest.model.records import Records
from spowergraph.ingest.readers.orders import gather, stream, transposed
from spowergraph.ingest.readers.read_options import Order
from spowergraph.partitioner.options import DEFAULT_MAX_BUFFER, MAX_BUFFER, Algorithm, Options

from ..operations.partition import Partitioning
from ..operations.warm_up import warm_up

_Key = TypeVar("_Key")

YARDSTICK: Algorithm = "balance"
LIVE_ADVICE = "A live crawl cannot wait for a large buffer. Place at once, and move edges later:"


@dataclass(frozen=True)
class Study:
    """The options of `spowergraph compare`."""

    algorithms: Sequence[Algorithm]
    orders: Sequence[Order]
    machines: Sequence[int]
    seed: int = 0
    transpose: bool = False
    window_share: float = 0.1
    """The share of a graph's edges that `window` may buffer."""
    known_size: bool = False
    """Whether `window` is told the number of edges."""

    def live_command(self) -> str:
        """Return the command that makes a graph for a live crawl."""
        machines = self.machines[0] if len(self.machines) == 1 else "N"
        settings = "--mutable -a window --max-wait 1 --rebalance-rate 1"
        return f"spowergraph create -p {machines} {settings}"

    def options(self, algorithm: Algorithm, machines: int, edges: int) -> Options:
        if algorithm != "window":
            return Options(machines, algorithm, self.seed, max_buffer=DEFAULT_MAX_BUFFER)
        window = int(np.clip(self.window_share * edges, 1, MAX_BUFFER))
        expected = edges if self.known_size else None
        return Options(machines, algorithm, self.seed, max_buffer=window, expected_edges=expected)


@dataclass(frozen=True)
class Result:
    """The measures of one run of one algorithm."""

    graph: str
    order: Order
    machines: int
    algorithm: Algorithm
    vertices: int
    edges: int
    replication_factor: float
    improvement: float
    """The paper's measure: the share of `balance`'s replicas that it saves."""
    imbalance: float
    vertex_imbalance: float
    peak_buffered_edges: int
    edges_per_second: float


def compare(name: str, batches: Iterable[Records], study: Study) -> Iterator[Result]:
    """Yield a result for each combination. The graph is held in memory."""
    given = [Records(b.vertices, b.offsets, b.targets, b.more) for b in batches]
    edges = sum(len(batch.targets) for batch in given)
    if not edges:
        raise InputError(f"{name}: there are no edges to compare algorithms on")
    if study.transpose:
        given = list(stream(transposed(gather(given)), "file", study.seed))
    graph = gather(given) if set(study.orders) != {"file"} else None
    for order in study.orders:
        arriving = list(stream(graph, order, study.seed)) if graph and order != "file" else given
        for machines in study.machines:
            yield from _compare_algorithms(name, order, machines, arriving, study)


def split(results: Iterable[Result], key: Callable[[Result], _Key]) -> dict[_Key, list[Result]]:
    parts: dict[_Key, list[Result]] = {}
    for result in results:
        parts.setdefault(key(result), []).append(result)
    return parts


def _compare_algorithms(
    name: str, order: Order, machines: int, arriving: list[Records], study: Study
) -> Iterator[Result]:
    edges, reports = sum(len(batch.targets) for batch in arriving), {}
    for algorithm in YARDSTICK, *study.algorithms:
        if algorithm not in reports:
            options = study.options(algorithm, machines, edges)
            warm_up(options)
            reports[algorithm] = Partitioning(options).run(lambda: arriving, rereadable=True)
    for algorithm in study.algorithms:
        report = reports[algorithm]
        yield Result(
            *(name, order, machines, algorithm, report["vertices"], edges),
            replication_factor=report["replication_factor"],
            improvement=1 - report["replication_factor"] / reports[YARDSTICK]["replication_factor"],
            imbalance=report["imbalance"],
            vertex_imbalance=report["vertex_imbalance"],
            peak_buffered_edges=report["peak_buffered_edges"],
            edges_per_second=edges / report["seconds"]["partition"],
        )

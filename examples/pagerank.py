"""PageRank with one process per machine, each fed only by `Loader`.

    python examples/pagerank.py [FILE] [-p N]

It starts `spowergraph up` for `random` and for `degree-io`, compares the ranks with networkx's, and
prints the traffic between masters and mirrors. It needs the `local` extra, networkx and scipy.
"""

import argparse
import multiprocessing
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import networkx
import numpy as np

from spowergraph.ingest import Publisher, Records, read_records
from spowergraph.services import Loader

DAMPING, ROUNDS = 0.85, 120
COMMAND = [sys.executable, "-m", "spowergraph.services"]


class Machine:
    """One machine's part of the graph, and its exchanges with the others."""

    def __init__(self, number: int, kafka: str, inboxes: list[Any], barrier: Any) -> None:
        with Loader(number, kafka, "graph") as loader:
            self.graph = loader.local_graph(until_flush=True)
        self.number, self.inboxes, self.barrier = number, inboxes, barrier
        self.values_sent = 0
        vertices, everyone = self.graph.vertices, range(len(inboxes))
        self.is_master = vertices.masters == number
        mirrors = {row: vertices.mirrors(row) for row in np.flatnonzero(self.is_master)}
        # Rows are in order of id on every machine, so both sides of a link agree on the order.
        self.to_master = [np.flatnonzero((vertices.masters == k) & (k != number)) for k in everyone]
        self.to_mirror = [np.array([r for r in mirrors if k in mirrors[r]], int) for k in everyone]

    def exchange(self, parcels: list[Any]) -> list[Any]:
        """Send a parcel to each machine, and return the parcel from each."""
        for inbox, parcel in zip(self.inboxes, parcels, strict=True):
            inbox.put((self.number, parcel))
        received = dict(self.inboxes[self.number].get(timeout=120) for _ in self.inboxes)
        self.barrier.wait(120)
        return [received[k] for k in sorted(received)]

    def sum_replicas(self, values: Any) -> Any:
        """Mirrors send their shares to the master, which returns the sum."""
        shares = self.exchange([values[rows] for rows in self.to_master])
        for rows, share in zip(self.to_mirror, shares, strict=True):
            values[rows] += share
        sums = self.exchange([values[rows] for rows in self.to_mirror])
        for rows, total in zip(self.to_master, sums, strict=True):
            values[rows] = total
        self.values_sent += sum(map(len, self.to_master + self.to_mirror))
        return values

    def sum_masters(self, values: Any) -> float:
        return float(sum(self.exchange([values[self.is_master].sum()] * len(self.inboxes))))

    def pagerank(self) -> dict[int, float]:
        (src, dst), size = self.graph.edge_index, len(self.graph.vertices)
        out_degrees = self.sum_replicas(np.bincount(src, minlength=size))
        count = self.sum_masters(np.ones(size))
        ranks, self.values_sent = np.full(size, 1 / count), 0
        for _ in range(ROUNDS):
            incoming = np.bincount(dst, ranks[src] / out_degrees[src], size).astype(float)
            dangling = self.sum_masters(ranks * (out_degrees == 0))
            ranks = (1 - DAMPING) / count + DAMPING * (
                self.sum_replicas(incoming) + dangling / count
            )
        ids = self.graph.vertices.ids
        return dict(zip(ids[self.is_master].tolist(), ranks[self.is_master].tolist(), strict=True))


def run_machine(results: Any, *arguments: Any) -> None:
    machine = Machine(*arguments)
    results.put((machine.pagerank(), machine.values_sent // ROUNDS))


@contextmanager
def stack(algorithm: str, machines: int) -> Iterator[str]:
    """Yield the address of a broker on which a graph and its worker are ready."""
    ports = ["--kafka-port=0", "--redis-port=0", "--metrics-port=0"]
    command = [*COMMAND, "up", "-a", algorithm, "-p", str(machines), *ports]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as up:
        try:
            assert up.stdout
            yield up.stdout.readline().split("=")[1].strip()
        finally:
            up.send_signal(signal.SIGINT)


def distributed_pagerank(batches: list[Records], algorithm: str, machines: int) -> tuple[Any, int]:
    context = multiprocessing.get_context("spawn")
    inboxes, barrier = [context.Queue() for _ in range(machines)], context.Barrier(machines)
    results = context.Queue()
    with stack(algorithm, machines) as kafka:
        for number in range(machines):
            arguments = results, number, kafka, inboxes, barrier
            context.Process(target=run_machine, args=arguments, daemon=True).start()
        with Publisher(kafka, "graph") as publisher:
            for batch in batches:
                publisher.publish_batch(batch)
        subprocess.run([*COMMAND, "flush", "--kafka", kafka, "--graph", "graph"], check=True)
        parts = [results.get(timeout=600) for _ in range(machines)]
    return {v: r for ranks, _ in parts for v, r in ranks.items()}, sum(sent for _, sent in parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="by default, a small scale-free graph")
    parser.add_argument("-p", type=int, default=4)
    given = parser.parse_args()
    if given.file:
        batches = list(read_records(given.file))
    else:
        sample = networkx.scale_free_graph(5000, seed=1)
        batches = [Records.of((u, [v for _, v in sample.out_edges(u)]) for u in sample)]

    whole = networkx.MultiDiGraph()
    for batch in batches:
        whole.add_nodes_from(batch.vertices.tolist())
        whole.add_edges_from(zip(*(ends.tolist() for ends in batch.edges()), strict=True))
    expected = networkx.pagerank(whole, DAMPING, max_iter=1000, tol=1e-14)

    for algorithm in "random", "degree-io":
        ranks, traffic = distributed_pagerank(batches, algorithm, given.p)
        error = max(abs(ranks[vertex] - rank) for vertex, rank in expected.items())
        print(
            f"{algorithm:<10} {traffic:>10,} values a round between masters and mirrors; "
            f"ranks within {error:.0e} of networkx"
        )
        if error > 1e-7:
            sys.exit("the ranks differ from networkx's")


if __name__ == "__main__":
    main()

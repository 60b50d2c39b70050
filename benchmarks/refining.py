"""`partition -a window --refine` beside offline partitioners: python -m benchmarks.refining FOLDER

FOLDER is that of `benchmarks.quality`. If the package `mtkahypar` is installed, it is timed too.
Times are CPU seconds on one thread, with the graph in memory.
"""

import csv
import math
import statistics
import sys
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from spowergraph.ingest import Records, read_records
from spowergraph.partitioner import measure
from spowergraph.partitioner.options import WINDOW_MAX_IMBALANCE, Options
from spowergraph.services.operations.partition import Partitioning
from spowergraph.services.operations.warm_up import compile_all

MACHINES = 48


def refined(batches: list[Records], **options: float) -> tuple[float, float, float]:
    """Return the replication factor, the vertex imbalance and the seconds."""
    started = time.process_time()
    run = Partitioning(Options(MACHINES, "window", **options), refine=True)  # type: ignore[arg-type]
    run.learn_size(batches)
    report = run.run(lambda: batches, rereadable=True)
    return report["replication_factor"], report["vertex_imbalance"], time.process_time() - started


def mt_kahypar(batches: list[Records]) -> tuple[float, float]:
    """Edges are its nodes and vertices its nets. Building that hypergraph is not timed."""
    package = import_module("mtkahypar")
    src, dst = map(np.concatenate, zip(*(batch.edges() for batch in batches), strict=True))
    ends = np.concatenate([src, dst])
    order = np.argsort(ends, kind="stable")
    starts = np.flatnonzero(np.diff(ends[order])) + 1
    nets = [net.tolist() for net in np.split(order % len(src), starts) if len(net) > 1]
    library = package.initialize(1, False)
    context = library.context_from_preset(package.PresetType.DEFAULT)
    context.set_partitioning_parameters(MACHINES, WINDOW_MAX_IMBALANCE - 1, package.Objective.KM1)
    hypergraph = library.create_hypergraph(context, len(src), len(nets), nets)
    started = time.process_time()
    machines = hypergraph.partition(context).get_partition()
    seconds = time.process_time() - started
    return measure(src, dst, machines, MACHINES).replication_factor, seconds


def measure_graph(folder: Path, row: dict[str, str]) -> dict[str, float]:
    read = read_records(folder / f"{row['graph']}.tsv.xz")
    batches = [Records(b.vertices, b.offsets, b.targets, b.more) for b in read]
    bounded, imbalance, _ = refined(batches)
    unbounded, _, seconds = refined(batches, max_vertex_imbalance=math.inf)
    figures = {"refined": bounded, "vertex imbalance": imbalance, "HEP-10": float(row["HEP-10"])}
    figures |= {"refined, inf": unbounded, "seconds": seconds}
    if row["Mt-KaHyPar"]:
        figures["Mt-KaHyPar"] = float(row["Mt-KaHyPar"])
        if find_spec("mtkahypar"):
            figures["rerun"], figures["its seconds"] = mt_kahypar(batches)
    return figures


def main(folder: Path) -> None:
    compile_all()
    table = []
    with (folder / "reference.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            table.append(measure_graph(folder, row))
            _print(row["graph"], table[-1])
    for rows in table, [figures for figures in table if "Mt-KaHyPar" in figures]:
        columns = [column for column in rows[-1] if all(column in figures for figures in rows)]
        means = {c: statistics.geometric_mean(figures[c] for figures in rows) for c in columns}
        _print(f"geometric mean of {len(rows)}", means)


def _print(name: str, figures: dict[str, float]) -> None:
    print(f"{name}:", "; ".join(f"{key} {value:.3f}" for key, value in figures.items()), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

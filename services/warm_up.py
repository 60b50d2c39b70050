"""Compiling kernels before they are needed, or timed."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from spowergraph.ingest.readers.files import read_records
from spowergraph.ingest.records import Records
from spowergraph.partitioner import hints, placing, stored
from spowergraph.partitioner.options import ALGORITHMS, Options
from spowergraph.partitioner.replay import add_replicas
from spowergraph.partitioner.state import State

from .log.plain_records import decode_plain
from .output.folder import OutputFolder
from .partition import Partitioning


def warm_up(options: Options) -> None:
    """Compile, or load from the cache, what one algorithm needs."""
    run = Partitioning(replace(options, max_buffer=500, machines=2))
    for _ in range(2):
        run.add(_sample())
    run.finish()
    decode_plain([b""])


def compile_all() -> None:
    """Fill the cache with what a worker, a loader and `partition` need."""
    for algorithm in ALGORITHMS:
        warm_up(Options(2, algorithm))

    state, records = State(Options(2)), _sample()
    assignments = placing.place(state, records)
    state.buffered_since()
    hints.hear_degrees(state, hints.degree_news(records))
    add_replicas(state, *assignments.new_replicas())
    arrays = {name: bytearray(array.tobytes()) for name, array in stored.dump(state).items()}
    replay = stored.restore(State(state.options), arrays)
    replay.see(records, np.zeros(len(records)))
    replay.assign(assignments.src, assignments.dst, assignments.machine)
    replay.finish()

    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "graph.tsv")
        file.write_text("1\t2\n")
        with OutputFolder(Path(scratch, "out"), 2) as folder:
            Partitioning(Options(2), folder).run(lambda: read_records(file), rereadable=True)


def _sample() -> Records:
    return Records.of((vertex, range(vertex, vertex + 30)) for vertex in range(0, 3000, 10))

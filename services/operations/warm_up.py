"""Compiling kernels before they are needed, or timed."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from spowergraph.ingest.kafka.messages import encode_batches
from spowergraph.ingest.model.names import table_of
from spowergraph.ingest.model.records import Records, actions_of
from spowergraph.ingest.readers.reading import read_records
from spowergraph.ingest.scanning.interning import identify_column
from spowergraph.ingest.scanning.messages import scan_batch, scan_records
from spowergraph.ingest.scanning.routes import shards_of
from spowergraph.partitioner import boundary, placing
from spowergraph.partitioner.by_machine import take_by_machine
from spowergraph.partitioner.edge_difference import survivors
from spowergraph.partitioner.mutable import moves, resizing, sharing, step
from spowergraph.partitioner.mutable.planning import Round
from spowergraph.partitioner.mutable.replay import MutableReplay
from spowergraph.partitioner.mutable.state import MutableState
from spowergraph.partitioner.options import ALGORITHMS, Options
from spowergraph.partitioner.recovery.replay import Replay, add_replicas
from spowergraph.partitioner.replica_changes import ReplicaChanges
from spowergraph.partitioner.state.state import State

from ..decoding.name_index import NameIndex
from ..output.folder import OutputFolder
from ..output.output_options import OutputOptions
from .partition import Partitioning


def warm_up(options: Options) -> None:
    """Compile, or load from the cache, what one algorithm needs."""
    run = Partitioning(replace(options, max_buffer=500, machines=2))
    for _ in range(2):
        run.add(_sample())
    run.finish()


def warm_up_worker(options: Options) -> None:
    """Do so for all that a worker's step and its recovery need."""
    warm_up(options)
    records = Records.of([("https://a.org/", [])])
    names = table_of(records.names)
    scan_records([b""])
    scan_batch(next(encode_batches(records))[0])
    NameIndex().admit(names)
    shards_of(records.vertices, names, 2)
    options = replace(options, machines=2)
    state, records = State(options, is_shard=True), _sample()
    batches = placing.place(state, records)
    state.buffered_since()
    boundary.mark_boundary(state, batches[0].targets)
    boundary.apply_updates(state, boundary.added_degrees(state, batches)[0])
    placing.release(state)
    _, src, dst = next(take_by_machine(state).by_machine())
    ReplicaChanges(state).take(1)
    machines = np.zeros(len(src), np.uint16)
    add_replicas(state, src, machines)
    replay = Replay(State(options))
    replay.see(records, np.zeros(len(records)))
    replay.assign(src, dst, machines)
    replay.finish()


def warm_up_mutable(options: Options) -> None:
    """Do so for what a mutable graph needs beyond that."""
    state, records = MutableState(replace(options, machines=2), is_shard=True), _sample()
    actions = actions_of(records)
    sharing.share(state, step.place(state, records, actions).targets)
    placing.release(state)
    result = step.end_step(state, slack=-10)  # So that everything is tidied.
    sharing.apply_changes(state, result.for_shards)
    _, src, dst = next(result.placed.by_machine())
    replay = MutableReplay(MutableState(state.options))
    replay.see(records, np.zeros(len(records)), actions)
    for apply in replay.assign, replay.remove:
        apply(src, dst, np.zeros(len(src), np.uint16))
    replay.finish()
    survivors(src, dst, src, dst)
    _warm_up_moves(state)


def _warm_up_moves(state: MutableState) -> None:
    """With a machine less, there are edges to place as well as to improve."""
    resizing.resize(state, 1)
    job = Round(state, None, is_background=True).next_job()
    assert job
    moves.lift(state, job(lambda: False))
    step.end_step(state, slack=1)


def compile_all() -> None:
    """Fill the cache with what a worker, a loader and `partition` need."""
    for algorithm in ALGORITHMS:
        warm_up_worker(Options(2, algorithm))
    warm_up_mutable(Options(2))
    identify_column(b"a", np.arange(2))
    with tempfile.TemporaryDirectory() as scratch:
        files = Path(scratch, "graph.tsv"), Path(scratch, "graph.jsonl")
        files[0].write_text("a\tb\nb\ta\n")
        files[1].write_text('{"vertex": 1, "out": [2]}\n')
        logging.disable(logging.INFO)  # How these were read is no news to the user.
        batches = list(read_records(*files))
        logging.disable(logging.NOTSET)
        for names in False, True:
            with OutputFolder(Path(scratch, "out"), 2, OutputOptions(names=names)) as folder:
                Partitioning(Options(2), folder, refine=names).run(batches.copy, rereadable=True)


def _sample() -> Records:
    """Enough for the id table to grow, and for a window to fill."""
    return Records.of((vertex, range(vertex, vertex + 30)) for vertex in range(0, 1200, 10))

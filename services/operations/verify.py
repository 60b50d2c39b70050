"""Auditing a graph from Kafka alone: inputs = outputs + buffer + what is counted as gone."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from spowergraph.ingest.kafka.graph import Graph

from ..consumers.commit_watcher import latest_checkpoint
from ..consumers.offsets import read_backlog
from ..messages.checkpoint import ShardCheckpoint
from ..messages.commit import Commit
from ..state.log_replay import LogReplay
from ..state.mutable_shard_state import MutableShardState, new_shard_state
from ..state.shard_state import ShardState


def verify(graph: Graph, on_progress: Callable[[], None] = lambda: None) -> dict[str, Any]:
    """Compare edge by edge, up to the latest commit. Raises MissingLogError if a log has a gap."""
    totals: Counter[str] = Counter()
    sources = []
    for shard, commit in enumerate(latest_checkpoint(graph)):
        state = new_shard_state(graph.settings, shard)
        totals.update(_audit(graph, shard, state, commit, on_progress))
        sources += [state.sources()] if isinstance(state, MutableShardState) else []
    if sources:
        _, shards = np.unique(np.concatenate(sources), return_counts=True)
        totals["split_vertices"] = int(np.count_nonzero(shards > 1))
    totals["stranded_messages"] = read_backlog(graph).stranded
    faults = "lost_edges", "repeated_edges", "miscounted", "split_vertices", "stranded_messages"
    return {"ok": not any(totals[fault] for fault in faults), **totals}


def _audit(
    graph: Graph, shard: int, state: ShardState, commit: Commit, on_progress: Callable[[], None]
) -> dict[str, int]:
    start = ShardCheckpoint.start_of(graph)
    with closing(LogReplay(graph, shard, start, commit, state, on_progress)) as log_replay:
        log_replay.run()
        machines = log_replay.sequences[: len(commit.loads)]
        for sequence in machines:
            sequence.count_foreign(commit.step)
    foreign_items = sum(sequence.foreign_items for sequence in machines)
    placed, unplaced = (int(state.state.totals[name]) for name in ("placed", "buffered"))
    surplus, counted = state.replay.surplus, state.counters()
    del counted["records"]
    added = counted.pop("added_edges", placed - surplus + unplaced)
    return {
        "input_edges": added + counted["dropped_duplicates"] + counted.get("unchanged_edges", 0),
        "output_edges": placed + foreign_items,
        "buffered_edges": commit.buffered_edges,
        **counted,
        "rejected_records": commit.rejected_records,
        "lost_edges": max(unplaced - commit.buffered_edges, 0),
        "repeated_edges": surplus + foreign_items + max(commit.buffered_edges - unplaced, 0),
        "miscounted": state.miscount(commit),
    }

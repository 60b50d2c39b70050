"""The state as kernels see it: the fields of its arrays, and the tuples that carry them."""

from typing import NamedTuple

import numpy as np

from ..types import Array, BitSets, Counts, Flags, Ids, Slots

MAX_DEGREE = 2**32 - 1
"""Degrees stop counting here. They are only ever compared with each other."""

IMBALANCE_SCALE = 10_000
"""The imbalance guard is kept in these parts of one, so that 1.1 is exact."""

VERTEX = np.dtype(
    [
        ("in_degree", "<u4"),
        ("out_degree", "<u4"),
        ("arrived", "?"),  # a whole record of it was seen
        ("unfinished", "?"),  # its latest record said that more follows
    ]
)

WAS_UNPLACED, IS_REPORTED = 1, 2
"""A vertex's flags: its empty set was sent to its master; loaders know its latest set."""

BUFFERED_EDGE = np.dtype(
    [
        ("src", "u4"),
        ("dst", "u4"),
        ("next", "u4"),  # the next edge that waits for the same vertex
        ("held", "?"),  # false once it has left
        ("waits_for_src", "?"),  # for the rest of its own record, not for its target
        ("since", "f8"),
    ],
    align=True,
)

PLACED_EDGE = np.dtype(
    [("src", "u4"), ("dst", "u4"), ("machine", "u2"), ("new_src", "?"), ("new_dst", "?")],
    align=True,
)

TOTALS = np.dtype(
    [
        (name, np.int64)
        for name in (
            "records",
            "dropped",  # duplicate edges
            "placed",
            "replicas",
            "placed_vertices",  # those with a replica
            "boundary_vertices",  # these three count only boundary vertices
            "boundary_replicas",
            "boundary_placed_vertices",
            "max_load",
            "min_load",  # no machine is under it, and none before `cursor` is at it
            "cursor",
            "buffered",
            "peak_buffered",
            "waiting_for_src",
            "left_on_arrival",
            "left_when_full",
            "buffer_head",  # no edge before it is held
            "buffer_tail",  # the first unused entry
            "emitted",  # rows of `View.output` in use
            "revisions",  # keeps vertices + replicas + revisions rising with each change of them
            "renumberings",  # rises before and after the rows move, for other processes to see
        )
    ]
)


class Rules(NamedTuple):
    """The options, as numbers."""

    algorithm: int
    machines: int
    seed: int
    max_imbalance: float  # times IMBALANCE_SCALE
    max_buffer: int
    expected_edges: int  # 0 if unknown
    grid_columns: int
    in_degrees_known: bool
    is_shard: bool  # whether other shards place edges on the same machines
    skips_full: bool  # whether to pass over full machines, in place of the paper's guard


class View(NamedTuple):
    """Everything that a kernel reads and writes. Valid until an array grows."""

    rules: Rules
    totals: Array  # one row of TOTALS
    ids: Ids
    vertices: Array  # VERTEX
    replicas: BitSets  # these may name machines from `rules.machines` up, which take no edge
    is_boundary: Flags  # for each vertex, whether all shards keep it; unused with one shard
    reported: Array  # for each vertex, the flags WAS_UNPLACED and IS_REPORTED
    loads: Counts
    replica_loads: Counts  # for each machine, its replicas
    boundary_loads: Counts  # those of boundary vertices
    buffer: Array  # BUFFERED_EDGE
    last_waiting: Slots  # for each vertex, the newest buffer entry that waits for it, or 0
    output: Array  # PLACED_EDGE
    waits: Array  # one row of WAITS


class Batch(NamedTuple):
    """Records whose ids have been turned into slots."""

    vertices: Slots
    offsets: Counts
    targets: Slots
    more: Flags

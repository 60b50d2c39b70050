"""The arrays behind a partitioner, and their growth."""

from typing import Any

import numpy as np

from ..options import ALGORITHMS, Options, grid_columns
from ..quality import Quality, machines_in_play, quality_of
from ..types import Array, Counts, Flags, Ids, RecordColumns, Slots, Times
from . import buffer
from .key_table import KeyTable, first_sightings
from .memory import Column, Memory, PrivateMemory
from .replica_sets import ReplicaLists, count_by_machine, list_replicas
from .view import BUFFERED_EDGE, IMBALANCE_SCALE, PLACED_EDGE, TOTALS, VERTEX, Batch, Rules, View
from .waits import WAITS


class State:
    """Ids, degrees, replicas, loads and the buffer. They mean the same under every algorithm."""

    def __init__(
        self, options: Options, memory: Memory | None = None, is_shard: bool = False
    ) -> None:
        memory = memory or PrivateMemory()
        self.options = options
        self.rules = Rules(
            algorithm=ALGORITHMS.index(options.algorithm),
            machines=int(options.machines),
            seed=int(options.seed),
            max_imbalance=float(round(options.imbalance_bound * IMBALANCE_SCALE)),
            max_buffer=int(options.max_buffer),
            expected_edges=int(options.expected_edges or 0),
            grid_columns=grid_columns(options.machines),
            in_degrees_known=False,
            is_shard=is_shard,
            skips_full=is_shard,
        )
        self.ids = KeyTable(memory, "ids")
        self.vertices = Column(memory, "vertices", VERTEX)
        self.replicas = Column(memory, "replicas", (np.int64, (words_for(options.machines),)))
        self.is_boundary = Column(memory, "is_boundary", np.bool_)
        self.reported = Column(memory, "reported", np.uint8)
        self._loads = Column(memory, "loads", np.int64, rows=options.machines)
        self.replica_loads: Counts = np.zeros(options.machines, np.int64)
        """For each machine, the replicas that this state knows of."""
        self.boundary_loads: Counts = np.zeros(options.machines, np.int64)
        """Those of boundary vertices."""
        self.seen_edges = KeyTable(memory, "seen_edges")
        self._totals = Column(memory, "totals", TOTALS, rows=1).data
        self._buffer = Column(memory, "buffer", BUFFERED_EDGE)
        self._last_waiting = Column(memory, "last_waiting", np.uint32)
        self._output = Column(PrivateMemory(), "output", PLACED_EDGE)
        self._scratch = Column(PrivateMemory(), "scratch", np.uint32)
        self.waits = np.zeros(1, WAITS)
        self.totals: Any = self._totals[0]
        self.totals["buffer_head"] = self.totals["buffer_tail"] = buffer.FIRST_ENTRY

    def view(self) -> View:
        """Return the state as an algorithm sees it, with the loads of the machines in use."""
        return self._view_of(slice(self.rules.machines))

    def whole_view(self) -> View:
        """Return it with those of every machine that a replica set may name."""
        return self._view_of(slice(None))

    def _view_of(self, machines: slice) -> View:
        return View(
            self.rules,
            self._totals,
            self.ids.keys,
            self.vertices.data,
            self.replicas.data,
            self.is_boundary.data,
            self.reported.data,
            self.loads[machines],
            self.replica_loads[machines],
            self.boundary_loads[machines],
            self._buffer.data,
            self._last_waiting.data,
            self._output.data,
            self.waits,
        )

    @property
    def loads(self) -> Counts:
        """The edges on each machine that the state has known, in use or not."""
        return self._loads.data

    @property
    def vertex_count(self) -> int:
        return len(self.ids)

    @property
    def interior_count(self) -> int:
        """The vertices that no other shard knows."""
        return len(self.ids) - int(self.totals["boundary_vertices"])

    def add_vertices(self, ids: Ids) -> Slots:
        """Return the slot of each id, and give the new ones a row in every array."""
        slots = self.ids.add(ids)
        for column in self._vertex_columns():
            column.reserve(len(self.ids))
        return slots

    def keep_vertices(self, is_kept: Flags, new_slots: Slots) -> None:
        """Drop the other vertices, which no edge may have, and give these their `new_slots`."""
        self.totals["renumberings"] += 1
        self.shrink_buffer()
        entries = self._buffer.data[buffer.FIRST_ENTRY : self.totals["buffer_tail"]]
        entries["src"], entries["dst"] = new_slots[entries["src"]], new_slots[entries["dst"]]
        kept = np.flatnonzero(is_kept)
        for column in self._vertex_columns():
            column.shrink_to(column.data.take(kept, axis=0))
        self.ids.keep(is_kept)
        self.totals["revisions"] += len(is_kept) - len(self.ids)
        self.totals["renumberings"] += 1

    def know_machines(self, machines: int) -> None:
        """Make room in the loads and the replica sets for at least so many machines."""
        if (more := machines - len(self.loads)) <= 0:
            return
        self.totals["renumberings"] += 1
        self._loads.shrink_to(np.pad(self.loads, (0, more)))
        self.replica_loads = np.pad(self.replica_loads, (0, more))
        self.boundary_loads = np.pad(self.boundary_loads, (0, more))
        if more_words := words_for(machines) - self.replicas.data.shape[1]:
            self.replicas.shrink_to(np.pad(self.replicas.data, ((0, 0), (0, more_words))))
        self.totals["renumberings"] += 1

    def _vertex_columns(self) -> list[Column]:
        columns = [self.vertices, self.replicas, self.reported, self._last_waiting]
        return [*columns, self.is_boundary] if self.rules.is_shard else columns

    def admit(self, records: RecordColumns) -> Batch:
        """Count the records and turn their ids into slots, less any duplicates to be dropped."""
        vertices, targets = self.add_vertices(records.vertices), self.add_vertices(records.targets)
        self.totals["records"] += len(vertices)
        batch = Batch(vertices, records.offsets, targets, records.more)
        if self.options.duplicates == "keep":
            return batch
        known = len(self.seen_edges)
        is_new = first_sightings(self.seen_edges.add(edge_keys(sources(batch), targets)), known)
        self.totals["dropped"] += len(targets) - np.count_nonzero(is_new)
        return with_edges(batch, is_new)

    def reserve_buffer(self, edges: int) -> None:
        """Make room for `edges` more entries at the buffer's tail."""
        if self.totals["buffer_tail"] + edges > len(self._buffer.data):
            buffer.compact(self.view())
            # Room for as many again keeps compaction rare.
            self._buffer.reserve(2 * int(self.totals["buffer_tail"]) + edges)

    @property
    def buffer_room(self) -> int:
        return len(self._buffer.data)

    def shrink_buffer(self) -> None:
        buffer.compact(self.view())
        self._buffer.shrink_to(self._buffer.data[: self.totals["buffer_tail"]])

    def reserve_output(self, edges: int) -> None:
        """Make room to emit `edges` more assignments and the whole buffer."""
        self._output.reserve(int(self.totals["emitted"] + self.totals["buffered"]) + edges)

    def scratch(self) -> Slots:
        """Return a zero for each vertex. The caller puts the zeros back."""
        self._scratch.reserve(len(self.ids))
        return self._scratch.data

    def take_output(self) -> Array:
        """Return what was emitted since the last call: a view, valid until the next kernel runs."""
        emitted, self.totals["emitted"] = self.totals["emitted"], 0
        return self._output.data[:emitted]

    def take_release_counts(self) -> dict[str, int]:
        """Return the edges that have left the buffer unasked since the last call, by cause."""
        totals = self.totals
        counts = {
            "arrival": int(totals["left_on_arrival"]),
            "max_buffer": int(totals["left_when_full"]),
        }
        totals["left_on_arrival"] = totals["left_when_full"] = 0
        return counts

    def buffered_edges(self) -> tuple[Slots, Slots, Times]:
        """Return `(src, dst, since)` of the held edges, oldest first."""
        entries = self._buffer.data[self.totals["buffer_head"] : self.totals["buffer_tail"]]
        held = np.flatnonzero(entries["held"])
        return entries["src"][held], entries["dst"][held], entries["since"][held]

    def buffered_since(self) -> float | None:
        """Return the time at which the oldest held edge entered the buffer."""
        return buffer.oldest_time(self.view()) if self.totals["buffered"] else None

    def refill_buffer(self, src: Slots, dst: Slots, since: Times) -> None:
        self.reserve_buffer(len(src))
        buffer.refill(self.view(), src, dst, since)

    def recount_loads(self) -> None:
        """Derive their totals anew, after loads were set or have fallen."""
        totals, in_use = self.totals, self.loads[: self.rules.machines]
        totals["placed"], totals["cursor"] = self.loads.sum(), 0
        totals["min_load"], totals["max_load"] = in_use.min(), in_use.max()

    def recount_replicas(self) -> None:
        """Derive their totals anew, after the sets were loaded."""
        sets = self.replicas.data[: len(self.ids)]
        self.replica_loads[:] = count_by_machine(sets, len(self.loads))
        self.totals["replicas"] = self.replica_loads.sum()
        self.totals["placed_vertices"] = np.count_nonzero(sets.any(axis=1))

    def replica_lists(self, rows: slice) -> ReplicaLists:
        """Return the replicas and the master of the vertices in a range of slots."""
        sets = self.replicas.data[: len(self.ids)]
        return list_replicas(self.ids.keys[rows], sets[rows], self.options.machines)

    def quality(self) -> Quality:
        loads = self.loads.tolist()
        return quality_of(
            self.vertex_count,
            int(self.totals["placed_vertices"]),
            int(self.totals["replicas"]),
            loads[: machines_in_play(self.options.machines, loads)],
            int(self.replica_loads.max()),
        )


def words_for(machines: int) -> int:
    """Return the length of a replica bit set in 64-bit words."""
    return (machines + 63) // 64


def sources(batch: Batch) -> Slots:
    """Return the source of each edge."""
    return np.repeat(batch.vertices, np.diff(batch.offsets))


def with_edges(batch: Batch, is_kept: Flags) -> Batch:
    """Return the same records with only these of their edges."""
    if is_kept.all():
        return batch
    kept = np.flatnonzero(is_kept)
    return batch._replace(offsets=kept.searchsorted(batch.offsets), targets=batch.targets[kept])


def edge_keys(src: Slots, dst: Slots) -> Ids:
    """Pack each edge into one 64-bit key."""
    return src.astype(np.int64) << 32 | dst

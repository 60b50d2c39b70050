"""Rebuilding a mutable graph from records, assignments and removals, and from a snapshot.

The records say which edges are in the graph, and the outputs say where edges are. Neither depends
on the other, so the records may run ahead. In the end the two must agree, but for the buffer.
"""

from collections.abc import Mapping

import numpy as np

from ..jit.compile import kernel
from ..recovery import snapshot
from ..recovery.replay import Replay, count_degrees
from ..state.state import sources
from ..state.view import WAS_UNPLACED
from ..types import Array, Flags, Ids, Machines, RecordColumns, Slots, Times
from . import tidying
from .edits import edit
from .out_edges import PLACE, REMOVED, UNPLACED, find
from .replica_counts import has_room_to_count
from .review import review_vertices
from .settling import drop_removed, purge_buffer, put_on, take_off
from .state import MutableState
from .view import HAS_REMOVALS, OTHERS_PART, STORED_COUNTERS, MutableView, touch

_LIST_ARRAYS = {"spans": "(2,)<u4", "keys": "<u4", "values": "<u2"}


class MutableReplay(Replay):
    """A `Replay` whose records have actions. Give it a step's removals before its assignments."""

    state: MutableState

    def __init__(self, state: MutableState) -> None:
        super().__init__(state)
        self._misfits = self._buffered = 0
        self._latest = 0.0

    @property
    def surplus(self) -> int:
        """Outputs that fit no edge, and edges that were removed and are still on a machine."""
        return self._misfits + int(self.state.counters["marked"])

    def hold(self, src: Slots, dst: Slots, since: Times) -> None:
        """The buffer also gets edges that have been placed. They are purged now and then."""
        self.state.refill_buffer(src, dst, since)

    def see(self, records: RecordColumns, times: Times, actions: Array | None = None) -> None:
        actions = np.zeros(len(times), np.uint8) if actions is None else actions
        batch, lists = edit(self.state, records, actions)
        count_degrees(self.state.view(), batch)
        self.hold(sources(batch), batch.targets, np.repeat(times[lists], np.diff(batch.offsets)))
        self._latest = times.max(initial=self._latest)

    def assign(self, src: Ids, dst: Ids, machines: Machines) -> None:
        state, fits = self.state, np.zeros(len(src), np.bool_)
        ends = state.add_vertices(src), state.add_vertices(dst)
        state.run(_assign, state.replica_counts, len(src), *ends, machines, fits)
        self._misfits += int(np.count_nonzero(~fits))

    def remove(self, src: Ids, dst: Ids, machines: Machines) -> None:
        """Take edges off their machines. One that has been added again since is then unplaced."""
        state, is_back = self.state, np.zeros(len(src), np.bool_)
        u, v = state.add_vertices(src), state.add_vertices(dst)
        self._misfits += _remove(state.mutable_view(), u, v, machines, is_back)
        self.hold(u[is_back], v[is_back], np.full(np.count_nonzero(is_back), self._latest))

    def end_round(self) -> None:
        """Give back memory. Of the records seen, only one step's outputs may still be to come."""
        self._settle(purges=self.state.totals["buffered"] > 2 * self._buffered)

    def finish(self) -> None:
        self._settle(purges=True)

    def _settle(self, purges: bool) -> None:
        state = self.state
        drop_removed(state)
        review_silently(state)
        state.recount_loads()
        drops = has_many_gone(state)
        if purges or drops:
            purge_buffer(state, whole=True)
            self._buffered = int(state.totals["buffered"])
        if drops:
            tidying.drop_gone(state)
        tidying.tidy_edges(state, tidying.IN_A_HURRY)


def review_silently(state: MutableState) -> None:
    """A vertex that is back as it was may have had its replica set withdrawn in between."""
    state.reported.data[state.touched["slot"]] &= WAS_UNPLACED
    review_vertices(state)


def has_many_gone(state: MutableState) -> bool:
    return tidying.is_too_large(len(state.ids), state.vertex_count, tidying.IN_A_HURRY)


def dump(state: MutableState) -> dict[str, Array]:
    """Return the arrays of a snapshot, between two steps. Their names and layouts are stored."""
    count, arrays = len(state.ids), snapshot.dump(state)
    for lists in state.out_edges, state.replica_counts:
        names = (f"{lists.name}_{part}" for part in _LIST_ARRAYS)
        arrays |= zip(names, lists.dump(count), strict=False)
    return arrays | {
        "flags": state.flags.data[:count],
        "others": state.others.data[: count * state.rules.is_shard],
        "edit_counters": np.array([state.counters[name] for name in STORED_COUNTERS], "<i8"),
    }


def restore(replay: MutableReplay, arrays: Mapping[str, bytearray]) -> None:
    """Load the bytes of a `dump` into a new replay, which then carries it on."""
    state = replay.state
    snapshot.restore(replay, arrays)
    for lists in state.out_edges, state.replica_counts:
        stored = {f"{lists.name}_{part}": dtype for part, dtype in _LIST_ARRAYS.items()}
        lists.repack(*(np.frombuffer(arrays[n], t) for n, t in stored.items() if n in arrays))
    state.flags.load(np.frombuffer(arrays["flags"], np.uint8))
    state.others.load(np.frombuffer(arrays["others"], OTHERS_PART))
    counted = np.frombuffer(arrays["edit_counters"], "<i8")
    for name, value in zip(STORED_COUNTERS, counted, strict=True):
        state.counters[name] = value
    if state.rules.is_shard:  # Any other may since have gone, and come back as an interior vertex.
        state.is_boundary.data[: len(state.ids)] &= state.has_own_part(state.ids.keys)
    state.recount_vertices()


@kernel
def _assign(
    view: MutableView, first: int, src: Slots, dst: Slots, machines: Machines, fits: Flags
) -> int:
    for i in range(first, len(src)):
        if not has_room_to_count(view.replica_counts, src[i], dst[i]):
            return i
        cell = find(view.out_edges, src[i], dst[i])
        fits[i] = cell >= 0 and view.out_edges.values[cell] & PLACE == UNPLACED
        if fits[i]:
            put_on(view, cell, src[i], dst[i], machines[i])
            view.base.loads[machines[i]] += 1
    return len(src)


@kernel
def _remove(view: MutableView, src: Slots, dst: Slots, machines: Machines, is_back: Flags) -> int:
    """Return how many of the edges were not on their machine."""
    misfits = 0
    for i in range(len(src)):
        cell = find(view.out_edges, src[i], dst[i])
        if cell < 0 or view.out_edges.values[cell] & PLACE != machines[i] + 1:
            misfits += 1
            continue
        touch(view, src[i], HAS_REMOVALS)
        take_off(view, cell, src[i], dst[i])
        is_back[i] = not view.out_edges.values[cell] & REMOVED
    return misfits

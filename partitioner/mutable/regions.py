"""Copying a bounded part of a mutable graph, so that another thread can plan its moves."""

from typing import NamedTuple

import numpy as np

from ..jit.bits import holds, include, index, rank
from ..jit.compile import kernel
from ..optimiser.groups import count_memberships, edge_pairs
from ..optimiser.pin_counts import PinCounts, count_pins
from ..types import Array, BitSets, Ids, Slots
from .lists import LENGTH, Pool, key_at, length_of, span_of
from .out_edges import PLACE, UNPLACED
from .replica_counts import ELSEWHERE, count_of, holder_of
from .state import MutableState


class Cursor(NamedTuple):
    """A place among the out-edges of all vertices, in the order of their slots."""

    slot: int = 0
    cell: int = 0


class Region(NamedTuple):
    """Placed edges, with their vertices numbered from 0."""

    ids: Ids
    ends: Slots
    machines: Array
    holders: Slots
    """The keys of the vertices' replica counts, end to end."""
    holder_counts: Slots

    def fixed_replicas(self, words: int) -> BitSets:
        """Return the replicas that also hold edges outside the region, or other shards' edges."""
        fixed = np.zeros((len(self.ids), words), np.int64)
        degrees = count_memberships(self.ends, len(fixed))
        pins = count_pins(fixed, degrees, edge_pairs(self.ends), self.machines)
        _find_fixed(self.holders, self.holder_counts, pins, fixed)
        return fixed


def copy_region(state: MutableState, start: Cursor, end: int, size: int) -> tuple[Region, Cursor]:
    """Copy up to `size` edges of the slots before `end`, and return where the next one starts."""
    ends, machines = np.empty(2 * size, np.uint32), np.empty(size, np.int16)
    slots, end = np.empty_like(ends), min(end, len(state.ids))
    pool, numbers = state.out_edges.pool(), state.scratch()
    edges, vertices, *stop = _copy_edges(pool, *start, end, numbers, slots, ends, machines)
    slots = slots[:vertices]
    numbers[slots] = 0
    lengths = state.replica_counts.spans.data[slots, LENGTH]
    holders = np.empty(lengths.sum(), np.uint32)
    _copy_holders(state.replica_counts.pool(), slots, holders)
    region = Region(state.ids.keys[slots], ends[: 2 * edges], machines[:edges], holders, lengths)
    return region, Cursor(*stop)


@kernel
def _copy_edges(
    pool: Pool,
    first: int,
    skipped: int,
    end: int,
    numbers: Slots,
    slots: Slots,
    ends: Slots,
    machines: Array,
) -> tuple[int, int, int, int]:
    """Return the number of edges and of vertices, and where it stopped."""
    edges = vertices = 0
    for u in range(first, end):
        start, stop = span_of(pool, u)
        for cell in range(start + skipped * (u == first), stop):
            place = pool.values[index(cell)] & PLACE
            if place == UNPLACED:
                continue
            if edges == len(machines):
                return edges, vertices, u, cell - start
            for side, slot in enumerate((np.uint32(u), pool.keys[index(cell)])):
                if not numbers[slot]:
                    slots[vertices] = slot
                    vertices += 1
                    numbers[slot] = vertices
                ends[index(2 * edges + side)] = numbers[slot] - 1
            machines[index(edges)] = place - 1
            edges += 1
    return edges, vertices, 2**32, 0


@kernel
def _copy_holders(counts: Pool, slots: Slots, holders: Slots) -> None:
    filled = 0
    for slot in slots:
        for i in range(length_of(counts, slot)):
            holders[filled] = key_at(counts, slot, i)
            filled += 1


@kernel
def _find_fixed(holders: Slots, lengths: Slots, pins: PinCounts, fixed: BitSets) -> None:
    """Take each count from the region's own. A replica is fixed if those do not suffice."""
    first = 0
    for vertex in range(len(lengths)):
        for key in holders[first : first + lengths[vertex]]:
            machine, count = holder_of(key) & ~ELSEWHERE, count_of(key)
            at = index(pins.starts[vertex] + rank(pins.sets, vertex, machine))
            is_own = not holder_of(key) & ELSEWHERE and holds(pins.sets, vertex, machine)
            if is_own and pins.counts[at] >= count:
                pins.counts[at] -= count
            else:
                include(fixed, vertex, machine)
        first += lengths[vertex]

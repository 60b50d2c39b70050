"""The arrays that a mutable graph has beyond a `State`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..jit.compile import kernel
from ..options import Options
from ..state.memory import TIGHT_GROWTH, Column, Memory, PrivateMemory
from ..state.replica_sets import count_by_machine
from ..state.state import State
from ..state.view import PLACED_EDGE
from ..types import Array, Flags, Ids, Machines, Slots
from .lists import Lists
from .out_edges import RUN
from .view import COUNTERS, IS_ALIVE, OTHERS_PART, OWN_PART, MutableView, describe


class MutableState(State):
    """A state that also knows each edge's machine, and so can give edges up.

    Not every slot holds a vertex of the graph: one that has gone stays until it is tidied away.
    """

    def __init__(
        self, options: Options, memory: Memory | None = None, is_shard: bool = False
    ) -> None:
        memory = memory or PrivateMemory(TIGHT_GROWTH)
        super().__init__(replace(options, duplicates="keep"), memory, is_shard)
        self.rules = self.rules._replace(skips_full=True)
        self.flags = Column(memory, "flags", np.uint8)
        self.out_edges = Lists(memory, "out_edges", has_values=True)
        self.replica_counts = Lists(memory, "replica_counts", has_values=False)
        self.others = Column(memory, "others", OTHERS_PART)
        self._counters = np.zeros(1, COUNTERS)
        self._touched = Column(PrivateMemory(), "touched", OWN_PART)
        self._work = Column(PrivateMemory(), "work", np.int64)
        self.counters: Any = self._counters[0]
        self.lifted: Array = np.empty(0, PLACED_EDGE)
        """The edges that the step moves, each with the machine that it leaves."""
        self.withdrawn: list[tuple[Slots, Machines]] = []
        """The replica sets that the step has withdrawn so far, and from which machines."""

    def mutable_view(self) -> MutableView:
        self._touched.reserve(len(self.ids))
        return MutableView(
            self.whole_view(),
            self._counters,
            self.flags.data,
            self.out_edges.pool(),
            self.replica_counts.pool(),
            self.others.data,
            self._touched.data,
            self._work.data,
        )

    @property
    def vertex_count(self) -> int:
        return int(self.counters["alive"])

    @property
    def touched(self) -> Array:
        """The vertices that the step has touched so far, as they were before."""
        return self._touched.data[: self.counters["touched"]]

    def reserve_work(self, longest_record: int) -> None:
        self._work.reserve(2 * longest_record + RUN)

    def run(self, loop: Callable[..., int], lists: Lists, count: int, *arguments: object) -> None:
        """Run `loop(view, first, ...)` over so many items. It stops where `lists` lack room."""
        done = 0
        while (done := loop(self.mutable_view(), done, *arguments)) < count:
            lists.grow()

    def own_parts(self, slots: Slots) -> Array:
        parts = np.empty(len(slots), OWN_PART)
        _describe(self.mutable_view(), np.ascontiguousarray(slots), parts)
        return parts

    def has_own_part(self, ids: Ids) -> Flags:
        """Whether this shard has an edge or a record of each vertex."""
        slots = self.ids.find(np.require(ids, np.int64, ["C", "W"]))
        return (slots >= 0) & is_present(self.own_parts(slots.clip(0).astype(np.uint32)))

    def recount_vertices(self) -> None:
        """Derive their totals anew, after flags were set or slots were dropped."""
        count, totals = len(self.ids), self.totals
        is_alive = self.flags.data[:count] & IS_ALIVE > 0
        shared = np.flatnonzero(self.is_boundary.data[:count])
        sets = self.replicas.data[shared]
        self.boundary_loads[:] = count_by_machine(sets, len(self.loads))
        self.counters["alive"] = np.count_nonzero(is_alive)
        self.counters["boundary_alive"] = np.count_nonzero(is_alive[shared])
        totals["boundary_vertices"] = len(shared)
        totals["boundary_replicas"] = self.boundary_loads.sum()
        totals["boundary_placed_vertices"] = np.count_nonzero(sets.any(axis=1))

    @property
    def interior_count(self) -> int:
        return int(self.counters["alive"] - self.counters["boundary_alive"])

    def _vertex_columns(self) -> list[Column]:
        own = [self.flags, self.out_edges.spans, self.replica_counts.spans]
        return [*super()._vertex_columns(), *own, *[self.others] * self.rules.is_shard]


def is_present(parts: Array) -> Flags:
    present: Flags = parts["in_degree"] | parts["out_degree"] | parts["record"] > 0
    return present


@kernel
def _describe(view: MutableView, slots: Slots, parts: Array) -> None:
    for row in range(len(slots)):
        describe(view, slots[row], parts, row)

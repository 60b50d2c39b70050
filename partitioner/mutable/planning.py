"""Planning which edges of a mutable graph to move, a region at a time. It only reads the state."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..optimiser.groups import edge_pairs, take_edges
from ..optimiser.optimiser import Optimiser, Problem
from ..optimiser.pin_counts import UNPLACED, replica_sets
from ..optimiser.schedule import QUICK, THOROUGH, Effort, cluster_limits, improve
from ..optimiser.terms import Terms, capacity_for
from ..state.replica_sets import machines_below
from ..types import Array, Counts
from .moves import NO_MOVES, Moves
from .regions import Cursor, Region, copy_region
from .state import MutableState

REGION_EDGES = 1 << 22

_DUE_SHARE, _IDLE_DUE_SHARE = 0.05, 0.002
"""A round takes a pass over the graph, so it waits until this share of the edges has changed."""
_IDLE_SECONDS = 2.0
_RESIZE_MARGIN = 1.25

Job = Callable[[Callable[[], bool]], Moves]
"""The planning of one region, for any thread. It ends early once its argument returns True."""


def is_due(changed: int, moved: int, edges: int, idle_seconds: float) -> bool:
    """Return whether to begin a round unasked, after one that `moved` so many edges.

    `changed` counts the edges placed or removed since that began. In a lull, rounds go on for as
    long as they find moves, which lets shards answer each other's.
    """
    if idle_seconds < _IDLE_SECONDS:
        return changed > _DUE_SHARE * edges > 0
    return changed + moved > _IDLE_DUE_SHARE * edges > 0


def budget_for_resize(edges: int, before: int, after: int) -> int:
    """Return the moves that even loads need, and some more to mend the cuts that those make."""
    return int(_RESIZE_MARGIN * edges * abs(after - before) / max(before, after))


class _Task(NamedTuple):
    """What a job needs besides its region."""

    loads: Counts
    replica_loads: Counts
    terms: Terms
    effort: Effort
    budget: int | None
    """Beyond the edges that must leave machines which are no longer in use."""
    seed: int
    words: int


class Round:
    """One pass over a shard's placed edges, which moves at most `budget` of them.

    Edges on machines that are no longer in use move whatever the budget.
    """

    def __init__(
        self,
        state: MutableState,
        budget: int | None,
        *,
        max_vertex_imbalance: float | None = None,
        is_background: bool = False,
    ) -> None:
        self._state, self._budget = state, budget
        self._vertex_imbalance = max_vertex_imbalance or state.options.max_vertex_imbalance
        self._effort = QUICK if is_background else THOROUGH
        self._cursor, self._end = Cursor(), len(state.ids)
        self._edges, self._unseen = int(state.loads.sum()), state.loads.copy()
        self._unplanned = 0
        self._seed = state.options.seed + int(state.totals["records"] + state.totals["revisions"])
        # Regions of another size in each round have their borders elsewhere.
        regions = self._edges // REGION_EDGES + 1
        self._size = self._edges // regions + 1
        self._size += (REGION_EDGES - self._size) * (self._seed % 8 + 1) // 8 * (regions > 1)

    @property
    def progress(self) -> float:
        """The share of the edges whose moves are planned."""
        return max(1 - (int(self._unseen.sum()) + self._unplanned) / max(self._edges, 1), 0.0)

    def next_job(self) -> Job | None:
        """Copy the next region, if any. Call it between steps, after the last one's moves."""
        if self._cursor.slot >= self._end:
            return None
        region, self._cursor = copy_region(self._state, self._cursor, self._end, self._size)
        self._unplanned = len(region.machines)
        return partial(self._plan, region, self._task_for(region)) if len(region.ends) else None

    def _task_for(self, region: Region) -> _Task:
        """A region sheds its share of each machine's excess, and gets its share of the budget."""
        state, p = self._state, self._state.options.machines
        known = len(self._unseen)
        capacity = capacity_for(int(state.loads.sum()), p, state.options.imbalance_bound)
        here = np.bincount(region.machines, minlength=known)[:known]
        unseen = np.maximum(self._unseen, here)
        self._unseen = unseen - here
        excess = np.maximum(state.loads[:known] - capacity * (np.arange(known) < p), 0)
        deferred = excess * self._unseen // np.maximum(unseen, 1)
        budget = self._budget
        if budget is not None:
            needed = min((excess - deferred)[:p].sum(), budget - excess[p:].sum())
            spare = max(budget - int(excess.sum()), 0) * int(here.sum()) / max(unseen.sum(), 1)
            budget = int(max(needed, 0) + spare)
        loads = state.loads[:p] - deferred[:p], state.replica_loads[:p].copy()
        terms, words = Terms(capacity, self._vertex_imbalance), state.replicas.data.shape[1]
        return _Task(*loads, terms, self._effort, budget, self._seed, words)

    def _plan(self, region: Region, task: _Task, is_cancelled: Callable[[], bool]) -> Moves:
        def goes_on(done: float) -> bool:
            self._unplanned = int((1 - done) * len(region.machines))
            return not is_cancelled()

        targets = _new_machines(region, task, goes_on)
        self._unplanned = 0
        if is_cancelled():
            return NO_MOVES
        edges = np.flatnonzero(targets != region.machines)
        edges = edges[_evenly_mixed(region.machines[edges], targets[edges])]
        if self._budget is not None:
            self._budget = max(self._budget - len(edges), 0)
        src, dst = region.ids[region.ends[2 * edges]], region.ids[region.ends[2 * edges + 1]]
        return Moves(src, dst, *(m[edges].astype(np.uint16) for m in (region.machines, targets)))


def _new_machines(region: Region, task: _Task, goes_on: Callable[[float], bool]) -> Array:
    """Return where a region's edges should be. A plan that gains nothing is dropped."""
    p = len(task.loads)
    fixed = region.fixed_replicas(task.words) & machines_below(p, task.words)
    weights, loads = np.ones(len(fixed), np.float32), (task.loads, task.replica_loads)
    machines = np.where(region.machines < p, region.machines, UNPLACED)
    problem = Problem(region.ends, machines, fixed, weights, *loads)
    is_homeless = machines == UNPLACED
    if is_homeless.any():
        machines[is_homeless] = _place_homeless(problem, is_homeless, task)

    optimiser = Optimiser(problem._replace(machines=machines.copy()), task.terms, task.seed)
    optimiser.origins[is_homeless] = UNPLACED
    before = optimiser.rating()
    improve(optimiser, task.effort, task.budget, goes_on)
    excess, replicas = optimiser.rating()
    least_gain = task.effort.least_move_cost * optimiser.cuts_per_edge * optimiser.moved
    return optimiser.machines if (excess, replicas + least_gain) < before else machines


def _place_homeless(problem: Problem, is_homeless: Array, task: _Task) -> Array:
    others = replica_sets(problem.fixed, edge_pairs(problem.ends), problem.machines)
    ends, machines = take_edges(problem.ends, is_homeless), problem.machines[is_homeless]
    part = problem._replace(ends=ends, machines=machines, fixed=others)
    optimiser = Optimiser(part, task.terms, task.seed)
    optimiser.place(cluster_limits(optimiser))
    optimiser.move_edges()
    return optimiser.machines


def _evenly_mixed(origins: Array, targets: Array) -> Counts:
    """Order moves so that those between any two machines go at one pace, which keeps balance."""
    pairs = origins.astype(np.int32) << 16 | targets
    order = np.argsort(pairs, kind="stable")
    _, starts, sizes = np.unique(pairs[order], return_index=True, return_counts=True)
    shares = (np.arange(len(order)) - starts.repeat(sizes) + 0.5) / sizes.repeat(sizes)
    return order[np.argsort(shares)]

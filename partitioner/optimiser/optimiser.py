"""The steps of an optimisation: placing, V-cycles, annealing, and a last pass over single edges."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..jit.bits import include, rank
from ..jit.compile import kernel
from ..types import Array, BitSets, Counts, Flags, Slots
from . import annealing
from .coarsen import Level, Limits, coarsen, rising_order, sum_by
from .groups import by_first_end, count_memberships, edge_pairs, orient, single_edges, take_edges
from .moves import Placement, best_first, refinement_pass
from .objective import Objective, smoothed_shares
from .pin_counts import UNPLACED, count_pins, set_sizes
from .terms import Terms

LEAST_CUTS = 0.02
"""Cuts per vertex that prices assume on top, so that they are never zero."""
_EXCESS_WEIGHT = 10
_AT_ANY_PRICE = 1e12
"""An overload above any price of a replica, which is huge where machines have only a few."""


class Problem(NamedTuple):
    """One edge or more, as part of a graph. An `Optimiser` takes the arrays over."""

    ends: Slots
    machines: Array
    """int16. Either all edges are UNPLACED, or none."""
    fixed: BitSets
    """The replicas that the rest of the graph has of these vertices."""
    weights: Array
    loads: Counts
    replica_loads: Counts
    """These two are of the whole graph."""


class Optimiser:
    """A problem's edges on their way to better `machines`. `terms` may change between steps."""

    def __init__(self, problem: Problem, terms: Terms, seed: int) -> None:
        self._ends, self.machines, self._fixed, self._weights, *loads = problem
        self.loads, self.replica_loads = loads
        self.origins, self.terms = self.machines.copy(), terms
        self._allowance = np.array([len(self.machines)])
        self._degrees = count_memberships(self._ends, len(self._fixed))
        self._is_fixed = set_sizes(self._fixed) > 0
        self._random = np.random.default_rng(seed)
        self._least_replicas = int(self.replica_loads.sum())
        """Those that there would be if the edges cut no vertex."""
        self._least_replicas += int(np.count_nonzero(~self._is_fixed & (self._degrees > 0)))
        if self.machines[0] != UNPLACED:
            self._least_replicas -= set_sizes(self._own_sets() & ~self._fixed).sum()
        self._edges = int(self.loads.sum() + np.count_nonzero(self.machines == UNPLACED))

    def place(self, limits: Limits, degrees: Array | None = None) -> None:
        """Group each edge under its end of lower degree, cluster the groups, and place those."""
        degrees = self._degrees.astype(np.float32) if degrees is None else degrees
        orient(self._ends, degrees)
        groups = by_first_end(self._ends, len(degrees))
        anchors = np.bitwise_or.reduce(self._fixed, axis=1)
        levels, steps = coarsen(groups, anchors, self._is_fixed, rising_order(degrees), limits)

        # Clusters that fixed replicas tie down choose first, and larger ones before smaller.
        top = levels[-1]
        bulk = top.groups.sizes / limits.edges + top.inner / limits.vertices
        order = np.lexsort((-bulk, top.anchors == 0))
        machines = np.full(len(order), UNPLACED, np.int16)
        placement = self._placement(top, machines)
        for _ in range(2):
            refinement_pass(placement, self._objective(), order)
        for depth in reversed(range(len(steps))):
            machines = machines.take(steps[depth])
            if depth % 2 == 0:
                placement = self._placement(levels[depth], machines)
                refinement_pass(placement, self._objective(), np.arange(len(machines)))
        self.machines = machines.take(self._ends[::2])

    def v_cycle(self, limits: Limits) -> None:
        """Cluster the edges within each machine, and move the clusters, from large to small."""
        ends, vertices, machines, is_cut = self._as_replicas()
        count = len(vertices)
        degrees = count_memberships(ends, count) * self._random.uniform(1, 2, count)
        orient(ends, degrees.astype(np.float32))
        anchors = np.zeros(count, np.int64)
        groups = by_first_end(ends, count)
        levels, steps = coarsen(groups, anchors, is_cut, rising_order(degrees), limits)

        origins, stakes = [machines], [sum_by(ends[::2], self.machines == self.origins, count)]
        for level, labels in zip(levels[1:], steps, strict=True):
            origins.append(np.empty(len(level.inner), np.int16))
            origins[-1][labels] = origins[-2]
            stakes.append(sum_by(labels, stakes[-1], len(level.inner)))
        machines, allowed = origins[-1].copy(), self._allowance[0] + self.moved
        for depth in reversed(range(len(levels))):
            groups = levels[depth].groups._replace(members=vertices[levels[depth].groups.members])
            memberships = count_memberships(groups.members, len(self._fixed))
            level = levels[depth]._replace(groups=groups, memberships=memberships)
            placement = self._placement(level, machines)
            self._improve(placement._replace(origins=origins[depth], stakes=stakes[depth]))
            machines = machines.take(steps[depth - 1] if depth else ends[::2])
        self.machines = machines
        self.allow(allowed)

    def anneal(self, heats: Iterable[float]) -> None:
        """Make one sweep at each heat, over the edges that can move without cutting a vertex."""
        edges, fixed = self._loose_edges()
        ends = take_edges(self._ends, edges)
        bundles, labels = annealing.bundle(ends, self.machines[edges], self.origins[edges])
        memberships = count_memberships(bundles.ends, len(fixed))
        pins = count_pins(fixed, memberships, edge_pairs(bundles.ends), bundles.machines)
        for heat in heats:
            seed = int(self._random.integers(1 << 62))
            annealing.sweep(bundles, pins, self._objective(), heat, seed)
        self.machines[edges] = bundles.machines[labels]

    def move_edges(self) -> None:
        """Give single edges their best machines. No machine stays over its capacity needlessly."""
        edges, fixed = self._loose_edges()
        groups = single_edges(take_edges(self._ends, edges), len(fixed))
        origins = self.origins[edges]
        machines, stakes = self.machines[edges], (origins != UNPLACED).astype(np.int64)
        pins = count_pins(fixed, count_memberships(groups.members, len(fixed)), groups, machines)
        placement = Placement(groups, np.zeros_like(stakes), machines, origins, stakes, pins)
        if self.excess_edges:
            self._improve(placement)
        refinement_pass(placement, self._objective(), np.arange(len(edges)))
        if self.excess_edges:
            terms, self.terms = self.terms, replace(self.terms, overload=_AT_ANY_PRICE)
            self._improve(placement)
            self.terms = terms
        self.machines[edges] = machines

    def allow(self, budget: int) -> None:
        """Let no more edges than this be away from their origins."""
        self._allowance[0] = budget - self.moved

    @property
    def moved(self) -> int:
        return int(np.count_nonzero((self.machines != self.origins) & (self.origins != UNPLACED)))

    @property
    def cuts_per_edge(self) -> float:
        cuts = max(self.replica_loads.sum() - self._least_replicas, 0)
        return float((cuts + LEAST_CUTS * len(self._fixed)) / len(self.machines))

    @property
    def excess_edges(self) -> int:
        return int(np.maximum(self.loads - self.terms.capacity, 0).sum())

    @property
    def excess_replicas(self) -> float:
        capacity = self.terms.replica_penalty(self.mean_loads()[1]).capacity
        return float(np.maximum(self.replica_loads - np.ceil(capacity), 0).sum())

    def rating(self) -> tuple[int, float]:
        """Return what is the lower for the better of two placements. Balance comes first."""
        return self.excess_edges, self.replica_loads.sum() + _EXCESS_WEIGHT * self.excess_replicas

    def mean_loads(self) -> tuple[float, float]:
        """Return the edges and the replicas of the average machine, with all edges placed."""
        replicas = max(int(self.replica_loads.sum()), self._least_replicas)
        return self._edges / len(self.loads), replicas / len(self.loads)

    def _objective(self) -> Objective:
        terms, (edges, replicas) = self.terms, self.mean_loads()
        penalties = terms.edge_penalty(edges), terms.replica_penalty(replicas)
        totals = self.loads, self.replica_loads, self._allowance
        shares = smoothed_shares(terms.smoothing)
        return Objective(self._weights, shares, *penalties, float(terms.move_cost), *totals)

    def _placement(self, level: Level, machines: Array) -> Placement:
        pins = count_pins(self._fixed, level.memberships, level.groups, machines)
        no_stakes = np.zeros(len(machines), np.int64)
        return Placement(level.groups, level.inner, machines, machines.copy(), no_stakes, pins)

    def _improve(self, placement: Placement) -> None:
        objective = self._objective()
        refinement_pass(placement, objective, best_first(placement, objective))

    def _own_sets(self) -> BitSets:
        sets = np.zeros_like(self._fixed)
        _include_ends(sets, self._ends, self.machines, np.zeros(len(self.machines), np.bool_))
        return sets

    def _as_replicas(self) -> tuple[Slots, Slots, Array, Flags]:
        """Number the replicas, so that each machine's edges are a graph of their own.

        Return its ends; and each replica's vertex, its machine, and whether there are others.
        """
        sets = self._own_sets()
        sizes = set_sizes(sets)
        ends, machines = np.empty_like(self._ends), np.empty(sizes.sum(), np.int16)
        _number_replicas(sets, sizes.cumsum() - sizes, self._ends, self.machines, ends, machines)
        vertices = np.arange(len(sets), dtype=np.uint32).repeat(sizes)
        return ends, vertices, machines, ((sizes > 1) | self._is_fixed).repeat(sizes)

    def _loose_edges(self) -> tuple[Counts, BitSets]:
        """Return the edges whose ends are cut or leaves, or whose machine is over its capacity.

        The replicas of the others are returned as fixed.
        """
        sizes = set_sizes(self._own_sets() | self._fixed)
        is_free = (sizes > 1) | ((self._degrees == 1) & ~self._is_fixed)
        is_loose = (self.loads > self.terms.capacity).take(self.machines)
        _mark_loose(self._ends, is_free, is_loose)
        fixed = self._fixed.copy()
        _include_ends(fixed, self._ends, self.machines, is_loose)
        return np.flatnonzero(is_loose), fixed


@kernel
def _include_ends(sets: BitSets, ends: Slots, machines: Array, is_left_out: Flags) -> None:
    for edge in range(len(machines)):
        if not is_left_out[edge]:
            include(sets, ends[2 * edge], machines[edge])
            include(sets, ends[2 * edge + 1], machines[edge])


@kernel
def _mark_loose(ends: Slots, is_free: Flags, is_loose: Flags) -> None:
    for edge in range(len(is_loose)):
        is_loose[edge] |= is_free[ends[2 * edge]] & is_free[ends[2 * edge + 1]]


@kernel
def _number_replicas(
    sets: BitSets, starts: Counts, ends: Slots, machines: Array, numbers: Slots, places: Array
) -> None:
    for end in range(len(ends)):
        numbers[end] = starts[ends[end]] + rank(sets, ends[end], machines[end >> 1])
        places[numbers[end]] = machines[end >> 1]

"""The steps of an optimisation: placing, V-cycles, annealing, and a last pass over single edges."""

from collections.abc import Iterable

import numpy as np

from ..jit.bits import include, rank
from ..jit.compile import kernel
from ..types import Array, BitSets, Counts, Flags, Slots
from . import annealing
from .coarsen import Level, Limits, coarsen, rising_order, sum_by
from .groups import by_first_end, count_memberships, orient, single_edges, take_edges
from .moves import Placement, best_first, refinement_pass
from .objective import Objective
from .pin_counts import UNPLACED, count_pins, set_sizes
from .terms import Terms


class Optimiser:
    """Edges on their way to better machines, around `fixed` replicas.

    `loads` and `replica_loads` are those of the whole graph, and are kept up to date. The edges are
    all on `machines`, or else UNPLACED until `place`. Change `terms` between steps at will.
    """

    def __init__(
        self,
        ends: Slots,
        machines: Array,
        fixed: BitSets,
        weights: Array,
        loads: tuple[Counts, Counts],
        terms: Terms,
    ) -> None:
        self.machines, self.origins, self.terms = machines, machines.copy(), terms
        self.loads, self.replica_loads = loads
        self.allowance = np.array([len(machines)])
        self._ends, self._fixed, self._weights = ends, fixed, weights
        self._degrees = count_memberships(ends, len(fixed))
        self._is_fixed: Flags = fixed.any(axis=1)
        self._least_replicas = 0
        self._random = np.random.default_rng(terms.seed)

    def place(self, degrees: Array, limits: Limits) -> None:
        """Group each edge under its end of lower degree, cluster the groups, and place those."""
        self._least_replicas = int(self.replica_loads.sum() + np.count_nonzero(~self._is_fixed & (self._degrees > 0)))
        orient(self._ends, degrees)
        groups = by_first_end(self._ends, len(degrees))
        anchors = np.bitwise_or.reduce(self._fixed, axis=1)
        levels, steps = coarsen(groups, anchors, self._is_fixed, rising_order(degrees), limits)

        # Clusters that fixed replicas tie down choose first, and larger ones before smaller.
        top, p = levels[-1], len(self.loads)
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
        machines, allowed = origins[-1].copy(), self.allowance[0] + self.moved
        for depth in reversed(range(len(levels))):
            groups = levels[depth].groups._replace(members=vertices[levels[depth].groups.members])
            memberships = count_memberships(groups.members, len(self._fixed))
            level = levels[depth]._replace(groups=groups, memberships=memberships)
            placement = self._placement(level, machines)
            self._improve(placement._replace(origins=origins[depth], stakes=stakes[depth]))
            machines = machines.take(steps[depth - 1] if depth else ends[::2])
        self.machines = machines
        self.allowance[0] = allowed - self.moved

    def anneal(self, heats: Iterable[float]) -> None:
        """Make one sweep at each heat, over the edges that can move without cutting a vertex."""
        edges, fixed = self._loose_edges()
        ends = take_edges(self._ends, edges)
        bundles, labels = annealing.bundle(ends, self.machines[edges], self.origins[edges])
        memberships = count_memberships(bundles.ends, len(fixed))
        pins = count_pins(fixed, memberships, bundles.groups, bundles.machines)
        for heat in heats:
            annealing.sweep(bundles, pins, self._objective(), heat, self._random.integers(1 << 62))
        self.machines[edges] = bundles.machines[labels]

    def move_edges(self) -> None:
        """Give single edges their best machines. No machine stays over its capacity needlessly."""
        edges, fixed = self._loose_edges()
        groups, origins = single_edges(take_edges(self._ends, edges)), self.origins[edges]
        machines, stakes = self.machines[edges], (origins != UNPLACED).astype(np.int64)
        pins = count_pins(fixed, count_memberships(groups.members, len(fixed)), groups, machines)
        placement = Placement(groups, np.zeros_like(stakes), machines, origins, stakes, pins)
        if self.loads.max() > self.terms.capacity:
            self._improve(placement)
        refinement_pass(placement, self._objective(), np.arange(len(edges)))
        self.machines[edges] = machines

    @property
    def moved(self) -> int:
        return int(np.count_nonzero((self.machines != self.origins) & (self.origins != UNPLACED)))

    def _objective(self) -> Objective:
        replicas = max(int(self.replica_loads.sum()), self._least_replicas)
        penalties = self.terms.penalties(replicas / len(self.loads), self.replica_loads.max())
        totals = self.loads, self.replica_loads, self.allowance
        return Objective(self._weights, *penalties, float(self.terms.move_cost), *totals)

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

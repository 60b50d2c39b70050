"""Deciding one window: what the optimiser is asked for, given that more edges will follow."""

import numpy as np

from ...jit.bits import holds
from ...jit.compile import kernel
from ...optimiser.coarsen import Limits
from ...optimiser.groups import count_memberships
from ...optimiser.optimiser import LEAST_CUTS, Optimiser, Problem
from ...optimiser.pin_counts import UNPLACED
from ...optimiser.schedule import relieve
from ...optimiser.terms import Terms
from ...state.replica_sets import machines_below
from ...state.state import State
from ...state.view import View
from ...types import Array, BitSets, Slots

_DEGREE_EXPONENT = -0.25
"""A vertex of high degree will be cut by later edges anyway, so keeping it whole is worth less."""
_NOT_ARRIVED_WEIGHT = 0.7
"""The degree of a vertex that has not arrived is understated."""
_EVENNESS = 0.3
"""The price of an average machine's load, relative to its cuts so far."""
_FIRMNESS = 2.0
_CLUSTER_SHARE = 0.5
"""A cluster takes at most this share of the average machine's free room."""
_SWEEPS_PER_CUT, _MOST_SWEEPS, _HEAT = 150, 10, 0.5
"""Annealing pays where many vertices are cut, so its sweeps follow the cuts per edge."""
_HELD_OVER_SHARE = 0.2


def decide(state: State, capacity: int, hold_over: bool) -> Array:
    """Return a machine for each buffered edge, or UNPLACED for those to hold over."""
    view, options = state.view(), state.options
    ends = np.empty(2 * state.totals["buffered"], np.uint32)
    slots = np.empty(len(ends), np.uint32)
    slots = slots[: _number_edges(view, state.scratch(), slots, ends)]
    vertices = view.vertices.take(slots)
    degrees = vertices["in_degree"].astype(np.float32) + vertices["out_degree"].astype(np.float32)
    weights = degrees**_DEGREE_EXPONENT
    weights[~vertices["arrived"]] *= _NOT_ARRIVED_WEIGHT
    earlier = view.replicas.take(slots, axis=0)
    earlier &= machines_below(options.machines, earlier.shape[1])
    machines = np.full(len(ends) // 2, UNPLACED, np.int16)
    loads = view.loads.copy(), view.replica_loads.copy()

    terms = Terms(capacity, options.max_vertex_imbalance, firmness=_FIRMNESS)
    optimiser = Optimiser(Problem(ends, machines, earlier, weights, *loads), terms, options.seed)
    edges, replicas = optimiser.mean_loads()
    terms.evenness = _EVENNESS * _cuts_per_edge(state, len(slots)) * edges
    # Room for edges that are still to come is room for their vertices too.
    terms.vertex_imbalance *= max(capacity / (options.imbalance_bound * edges), 1)
    rooms = capacity - view.loads.mean(), terms.vertex_imbalance * replicas - loads[1].mean()
    limits = Limits(*(int(np.clip(_CLUSTER_SHARE * room, 1, len(ends))) for room in rooms))
    optimiser.place(limits, degrees)
    relieve(optimiser)
    if sweeps := min(int(_SWEEPS_PER_CUT * optimiser.cuts_per_edge), _MOST_SWEEPS):
        optimiser.anneal(np.linspace(0, _HEAT, sweeps)[::-1])
    optimiser.move_edges()
    if hold_over:
        _hold_over(ends, optimiser.machines, earlier, count_memberships(ends, len(slots)))
    return optimiser.machines


def _cuts_per_edge(state: State, window_vertices: int) -> float:
    """The more vertices a graph forces us to cut, the more later edges need room everywhere."""
    totals = state.totals
    if not totals["placed"]:
        return window_vertices / int(totals["buffered"])
    cuts = totals["replicas"] - (1 - LEAST_CUTS) * totals["placed_vertices"]
    return float(cuts / totals["placed"])


@kernel
def _number_edges(view: View, numbers: Slots, slots: Slots, ends: Slots) -> int:
    """Number the buffered edges' vertices as they appear. `numbers` is zeros before and after."""
    totals, count = view.totals[0], 0
    for i in range(totals.buffered):
        edge = view.buffer[totals.buffer_head + i]
        for slot in (edge.src, edge.dst):
            if not numbers[slot]:
                slots[count] = slot
                count += 1
                numbers[slot] = count
        ends[2 * i], ends[2 * i + 1] = numbers[edge.src] - 1, numbers[edge.dst] - 1
    for i in range(count):
        numbers[slots[i]] = 0
    return count


def _hold_over(ends: Slots, machines: Array, earlier: BitSets, degrees: Slots) -> None:
    """An edge is in doubt by its share in the new replicas that it needs."""
    doubts = np.empty(len(machines), np.float32)
    _doubt(ends, machines, earlier, 1 / degrees.astype(np.float32), doubts)
    sample = doubts[:: len(doubts) // 10_000 + 1]
    threshold = np.quantile(sample, 1 - _HELD_OVER_SHARE, method="higher")
    np.putmask(machines, doubts > threshold, UNPLACED)


@kernel
def _doubt(ends: Slots, machines: Array, earlier: BitSets, shares: Array, doubts: Array) -> None:
    for edge in range(len(machines)):
        doubts[edge] = 0
        for vertex in (ends[2 * edge], ends[2 * edge + 1]):
            doubts[edge] += shares[vertex] * (not holds(earlier, vertex, machines[edge]))

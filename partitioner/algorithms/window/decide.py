"""Multilevel partitioning of one window.

1. Group the edges under their end of lower degree, which is the one to keep whole.
2. Cluster the groups, and the clusters in turn.
3. Place the clusters, then undo the clustering, with a refinement pass at every other level.
4. Refine the single edges, which splits groups and evens the load where that is free.
5. If more edges will follow, hold over those whose machine is the least certain.
"""

import numpy as np

from ...jit.bits import holds
from ...jit.compile import kernel
from ...optimiser.coarsen import Limits
from ...optimiser.groups import count_memberships
from ...optimiser.optimiser import Optimiser
from ...optimiser.pin_counts import UNPLACED
from ...optimiser.terms import Terms
from ...state.view import View
from ...types import Array, BitSets, Slots

K = dict(rc=0.3, vs=0.5, sweeps=0, heat=1.0, firm=1.0, room=1.0, cyc=0)
_DEGREE_EXPONENT = -0.25
"""A vertex of high degree will be cut by later edges anyway, so keeping it whole is worth less."""
_NOT_ARRIVED_WEIGHT = 0.7
"""The degree of a vertex that has not arrived is understated."""
_BALANCE_PENALTY = 0.3
"""The penalty of an edge on a machine of average load, relative to the cuts per edge so far."""
_LEAST_CUTS = 0.02
"""Cuts per vertex that the penalty assumes on top, so that it is never zero."""
_CLUSTER_SHARE = 0.5
"""A cluster takes at most this share of the average machine's free room."""
_HELD_OVER_SHARE = 0.2


def decide(view: View, numbers: Slots, capacity: int, hold_over: bool, vertex_imbalance: float) -> Array:
    """Return a machine for each buffered edge, or UNPLACED for those to hold over."""
    ends = np.empty(2 * view.totals["buffered"][0], np.uint32)
    slots = np.empty(len(ends), np.uint32)
    slots = slots[: _number_edges(view, numbers, slots, ends)]
    vertices = view.vertices.take(slots)
    degrees = vertices["in_degree"].astype(np.float32) + vertices["out_degree"].astype(np.float32)
    weights = degrees**_DEGREE_EXPONENT
    weights[~vertices["arrived"]] *= _NOT_ARRIVED_WEIGHT
    earlier = view.replicas.take(slots, axis=0)

    totals, p = view.totals[0], view.rules.machines
    placed, vertices = int(totals["placed"]), int(totals["placed_vertices"])
    if placed:
        cuts_per_edge = (int(totals["replicas"]) - vertices + _LEAST_CUTS * vertices) / placed
    else:
        cuts_per_edge = len(slots) / int(totals["buffered"])
    average_load = (placed + int(totals["buffered"])) / p
    room = max(capacity / average_load / 1.05, 1) ** K["room"]
    terms = Terms(capacity, vertex_imbalance * room, 0.0, view.rules.seed, _BALANCE_PENALTY * cuts_per_edge / average_load**2, firmness=K["firm"])
    replica_loads = view.replica_loads.copy()
    mean = (replica_loads.sum() + np.count_nonzero(~earlier.any(axis=1))) / p
    terms.replica_curve = K["rc"] * cuts_per_edge * average_load / mean
    machines = np.full(len(ends) // 2, UNPLACED, np.int16)
    optimiser = Optimiser(ends, machines, earlier, weights, (view.loads.copy(), replica_loads), terms)
    limits = Limits(max(int(_CLUSTER_SHARE * (capacity - view.loads.mean())), 1), int(max(min(K["vs"] * (terms.vertex_imbalance * mean - replica_loads.mean()), 2**40), 1)))
    optimiser.place(degrees, limits)
    for _ in range(K["cyc"]):
        optimiser.v_cycle(limits)
    if K["sweeps"]:
        optimiser.anneal(np.linspace(K["heat"], 0, K["sweeps"]))
    optimiser.move_edges()
    if hold_over:
        _hold_over(ends, optimiser.machines, earlier, count_memberships(ends, len(slots)))
    return optimiser.machines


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

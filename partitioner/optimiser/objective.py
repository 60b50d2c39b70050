"""What the optimiser lowers: weighted replicas, penalties for full machines, and moved edges."""

from typing import NamedTuple

import numpy as np

from ..jit.bits import index
from ..jit.compile import inline
from ..types import Array, Counts


class Penalty(NamedTuple):
    """What a machine pays for its load, of edges or of replicas.

    One more costs `curve * load^2`, and `slope` for each that the load is past the `knee`, and
    `overload` if the load is past the `capacity`.
    """

    curve: float
    knee: float
    slope: float
    capacity: float
    overload: float


class Objective(NamedTuple):
    """The terms, in units of one replica, and the totals that moves keep up to date."""

    weights: Array
    """The cost of a replica of each vertex."""
    shares: Array
    """What a group pays of that, by the number of other groups at the replica. The first is 1."""
    edge_penalty: Penalty
    replica_penalty: Penalty
    move_cost: float
    """That of an edge which is not on the machine where it began."""
    loads: Counts
    replica_loads: Counts
    allowance: Counts
    """One number: how many more edges may leave the machine where they began."""


def smoothed_shares(smoothing: float) -> Array:
    """A replica goes only with the last of its edges, so most moves would seem to gain nothing.

    With a falling cost for the others too, a vertex's edges draw together until a replica is empty.
    """
    return np.append(1, smoothing / np.sqrt(np.arange(1, 256))).astype(np.float32)


@inline
def share_of(objective: Objective, others: int) -> float:
    return float(objective.shares[index(min(others, len(objective.shares) - 1))])


@inline
def added_cost(penalty: Penalty, load: int, added: int) -> float:
    """Return what a machine pays for `added` more."""
    middle, end = load + added / 2, float(load + added)
    cost = penalty.curve * added * middle * middle
    if end > penalty.knee:
        cost += penalty.slope * ((end - penalty.knee) ** 2 - max(load - penalty.knee, 0.0) ** 2) / 2
        cost += penalty.overload * min(max(end - penalty.capacity, 0.0), added)
    return cost

"""What the optimiser lowers: weighted replicas, penalties for full machines, and moved edges."""

from typing import NamedTuple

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
    edge_penalty: Penalty
    replica_penalty: Penalty
    move_cost: float
    """That of an edge which is not on the machine where it began."""
    loads: Counts
    replica_loads: Counts
    allowance: Counts
    """One number: how many more edges may leave the machine where they began."""


@inline
def added_cost(penalty: Penalty, load: int, added: int) -> float:
    """Return what a machine pays for `added` more."""
    middle, end = load + added / 2, float(load + added)
    cost = penalty.curve * added * middle * middle
    if end > penalty.knee:
        cost += penalty.slope * ((end - penalty.knee) ** 2 - max(load - penalty.knee, 0.0) ** 2) / 2
        cost += penalty.overload * min(max(end - penalty.capacity, 0.0), added)
    return cost

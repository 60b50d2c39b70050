"""Moving each group to the machine that holds most of its vertices, less a price for load."""

from typing import NamedTuple

import numpy as np

from ...bits import index
from ...compile import inline, kernel
from ...types import Array, Counts, Slots
from .groups import Groups
from .presence import UNPLACED, Presence, enter, leave


class Market(NamedTuple):
    """A group of s edges scores, on a machine k with room for it:

    the sum of `weights` of its vertices on k  -  price * s * (k's load with half of s)^2
    """

    weights: Array
    price: float
    loads: Counts
    capacity: int
    first_machine: int
    """Where the search for the least loaded machine starts, which settles its ties."""
    scores: Array
    scored: Slots


@kernel
def sweep(
    groups: Groups, machines: Array, presence: Presence, market: Market, order: Counts
) -> None:
    """Give each group in `order` its best machine. One that fits nowhere stays UNPLACED."""
    emptiest = _least_loaded(market)
    for group in order:
        size, current = groups.sizes[group], machines[group]
        if not size:
            continue
        if current != UNPLACED:
            market.loads[current] -= size
        count = _score(groups, group, current, presence, market)
        best = _best(market, count, size, current, emptiest)
        if best != UNPLACED:
            market.loads[best] += size
        if best == current:
            continue
        machines[group] = best
        for i in range(groups.offsets[group], groups.offsets[group + 1]):
            if current != UNPLACED:
                leave(presence, groups.members[i], current)
            enter(presence, groups.members[i], best)
        if best == emptiest:
            emptiest = _least_loaded(market)
        elif current != UNPLACED and market.loads[current] < market.loads[emptiest]:
            emptiest = current


@inline
def _score(groups: Groups, group: int, current: int, presence: Presence, market: Market) -> int:
    """Sum the weights on each machine, as if the group were nowhere. Return how many scored."""
    count = 0
    for i in range(groups.offsets[group], groups.offsets[group + 1]):
        vertex = groups.members[index(i)]
        span = presence.spans[vertex]
        for j in range(span.start, span.end):
            entry = presence.entries[j]
            if entry.machine != current or entry.uses > 1:
                market.scored[index(count)] = entry.machine
                count += market.scores[entry.machine] == 0
                market.scores[entry.machine] += market.weights[vertex]
    return count


@inline
def _best(market: Market, count: int, size: int, current: int, emptiest: int) -> int:
    """Of the machines that hold none of its vertices, only the emptiest can be a group's best."""
    best, best_value = UNPLACED, -np.inf
    for i in range(-2, count):
        machine = current if i == -2 else emptiest if i == -1 else market.scored[i]
        if machine != UNPLACED and market.loads[machine] + size <= market.capacity:
            load = market.loads[machine] + size / 2
            value = market.scores[machine] - market.price * size * load * load
            if value > best_value:
                best, best_value = machine, value
    for i in range(count):
        market.scores[market.scored[i]] = 0
    return best


@inline
def _least_loaded(market: Market) -> int:
    least = market.first_machine
    for machine in range(len(market.loads)):
        if market.loads[machine] < market.loads[least]:
            least = machine
    return least

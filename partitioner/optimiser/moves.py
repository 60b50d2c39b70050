"""Moving each group to the machine where it costs least."""

from typing import NamedTuple

import numpy as np

from ..jit.bits import index, lowest_machine
from ..jit.compile import inline, kernel
from ..types import Array, Counts, Slots
from .groups import Groups
from .objective import Objective, added_cost, share_of
from .pin_counts import UNPLACED, PinCounts, enter, leave


class Placement(NamedTuple):
    """Groups on machines."""

    groups: Groups
    inner: Counts
    machines: Array
    origins: Array
    stakes: Counts
    """A group that is not on its origin counts as so many moved edges."""
    pins: PinCounts


class _Tally(NamedTuple):
    """For each machine, the weight and the number of one group's vertices that it holds anyway."""

    weights: Array
    vertices: Counts
    machines: Slots
    """Those that hold any."""


def refinement_pass(placement: Placement, objective: Objective, order: Counts) -> None:
    """Give each group in `order` its best machine."""
    _move(placement, objective, _new_tally(objective), order)


def best_first(placement: Placement, objective: Objective) -> Counts:
    """Return the groups that gain by a move, those that gain most for each edge first."""
    gains = np.zeros(len(placement.machines), np.float32)
    _rate(placement, objective, _new_tally(objective), gains)
    movers = np.flatnonzero(gains > 0)
    return movers[np.argsort(-gains[movers], kind="stable")]


def _new_tally(objective: Objective) -> _Tally:
    p = len(objective.loads)
    return _Tally(np.zeros(p, np.float32), np.zeros(p, np.int64), np.empty(p + 1, np.uint32))


@kernel
def _move(placement: Placement, objective: Objective, tally: _Tally, order: Counts) -> None:
    loads, replica_loads = objective.loads, objective.replica_loads
    emptiest, sparsest = _lowest(loads), _lowest(replica_loads)
    for group in order:
        current = placement.machines[group]
        if not placement.groups.sizes[group]:
            continue
        best, _ = _best(placement, objective, tally, group, emptiest, sparsest)
        if best != current:
            _shift(placement, objective, group, best)
            emptiest = _lowest_after(loads, emptiest, current, best)
            sparsest = _lowest_after(replica_loads, sparsest, current, best)


@kernel
def _rate(placement: Placement, objective: Objective, tally: _Tally, gains: Array) -> None:
    emptiest, sparsest = _lowest(objective.loads), _lowest(objective.replica_loads)
    for group in range(len(gains)):
        if placement.groups.sizes[group]:
            _, gain = _best(placement, objective, tally, group, emptiest, sparsest)
            gains[group] = gain / placement.groups.sizes[group]


@inline
def _best(
    placement: Placement,
    objective: Objective,
    tally: _Tally,
    group: int,
    emptiest: int,
    sparsest: int,
) -> tuple[int, float]:
    """Return a group's best machine, and the gain of going there.

    Of the machines that hold none of its vertices, a small group tries only the two given.
    """
    count, p = _take_tally(placement, objective, tally, group), len(objective.loads)
    best = current = int(placement.machines[group])
    least = staying = np.inf
    if current != UNPLACED:
        least = staying = _cost(placement, objective, tally, group, current)
    if current != placement.origins[group] or placement.stakes[group] <= objective.allowance[0]:
        is_large = placement.groups.sizes[group] >= p
        for i in range(p if is_large else count + 2):
            other = emptiest if i == count else sparsest
            machine = i if is_large else int(tally.machines[i]) if i < count else other
            if machine == current or -tally.weights[index(machine)] >= least:  # Penalties only add.
                continue
            cost = _cost(placement, objective, tally, group, machine)
            if cost < least:
                best, least = machine, cost
    for i in range(count):
        tally.weights[tally.machines[i]] = tally.vertices[tally.machines[i]] = 0
    return best, staying - least


@inline
def _take_tally(placement: Placement, objective: Objective, tally: _Tally, group: int) -> int:
    """Fill the tally as if the group were nowhere, and return the number of its machines."""
    groups, pins, current, count = placement.groups, placement.pins, placement.machines[group], 0
    for i in range(groups.offsets[group], groups.offsets[group + 1]):
        vertex = groups.members[index(i)]
        at, weight = pins.starts[vertex], objective.weights[vertex]
        for word_number in range(pins.sets.shape[1]):
            word = pins.sets[vertex, word_number]
            while word:
                machine = lowest_machine(word_number, word)
                others = np.int64(pins.counts[index(at)]) - (machine == current)
                if others:
                    tally.machines[index(count)] = machine
                    count += tally.vertices[index(machine)] == 0
                    tally.vertices[index(machine)] += 1
                    tally.weights[index(machine)] += weight * (1 - share_of(objective, others))
                word &= word - 1
                at += 1
    return count


@inline
def _cost(
    placement: Placement, objective: Objective, tally: _Tally, group: int, machine: int
) -> float:
    groups, k, is_there = placement.groups, index(machine), machine == placement.machines[group]
    size, members = groups.sizes[group], groups.offsets[group + 1] - groups.offsets[group]
    replicas = members + placement.inner[group] - tally.vertices[k]
    load, replica_load = objective.loads[k], objective.replica_loads[k]
    cost = added_cost(objective.edge_penalty, load - size * is_there, size)
    cost += added_cost(objective.replica_penalty, replica_load - replicas * is_there, replicas)
    cost += objective.move_cost * placement.stakes[group] * (machine != placement.origins[group])
    return float(cost - tally.weights[k])


@inline
def _shift(placement: Placement, objective: Objective, group: int, machine: int) -> None:
    groups, current, origin = placement.groups, placement.machines[group], placement.origins[group]
    lost = gained = placement.inner[group]
    for i in range(groups.offsets[group], groups.offsets[group + 1]):
        if current != UNPLACED:
            lost += leave(placement.pins, groups.members[index(i)], current)
        gained += enter(placement.pins, groups.members[index(i)], machine)
    if current != UNPLACED:
        objective.loads[current] -= groups.sizes[group]
        objective.replica_loads[current] -= lost
    objective.loads[machine] += groups.sizes[group]
    objective.replica_loads[machine] += gained
    objective.allowance[0] += placement.stakes[group] * ((machine == origin) - (current == origin))
    placement.machines[group] = machine


@inline
def _lowest(loads: Counts) -> int:
    least = 0
    for machine in range(len(loads)):
        if loads[machine] < loads[least]:
            least = machine
    return least


@inline
def _lowest_after(loads: Counts, lowest: int, fallen: int, risen: int) -> int:
    if risen == lowest:
        return _lowest(loads)
    return fallen if fallen != UNPLACED and loads[fallen] < loads[lowest] else lowest

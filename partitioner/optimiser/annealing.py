"""Simulated annealing of single edges. Temperature and smoothing fall together."""

from typing import NamedTuple

import numpy as np

from ..jit.bits import index, lowest_machine, mix
from ..jit.compile import inline, kernel
from ..types import Array, Counts, Slots
from .objective import Objective, added_cost, share_of, smoothed_shares
from .pin_counts import PinCounts, enter, leave, pins_on

_TEMPERATURES, _SMOOTHINGS = (0.01, 0.1), (0.1, 0.8)
"""From cold to hot."""
_NOISE = -np.log((np.arange(1024, dtype=np.float32) + 0.5) / 1024)
_FAR_IN_256 = 24
"""So often an edge tries a machine that holds only one of its ends."""


class Bundles(NamedTuple):
    """Edges on machines. Those with the same ends, machine and origin move as one."""

    ends: Slots
    sizes: Counts
    machines: Array
    origins: Array


def bundle(ends: Slots, machines: Array, origins: Array) -> tuple[Bundles, Counts]:
    """Return the bundles, and that of each edge."""
    keys = np.minimum(ends[::2], ends[1::2]).astype(np.int64) << 32
    keys |= np.maximum(ends[::2], ends[1::2])
    order = np.argsort(keys)
    is_first = np.zeros(len(order), np.bool_)
    is_first[:1] = True
    for column in keys[order], machines[order], origins[order]:
        is_first[1:] |= column[1:] != column[:-1]
    labels, firsts = np.empty_like(order), order[is_first]
    labels[order] = np.cumsum(is_first) - 1
    pairs = keys[firsts].view(np.uint32)
    return Bundles(pairs, np.bincount(labels), machines[firsts], origins[firsts]), labels


def sweep(bundles: Bundles, pins: PinCounts, objective: Objective, heat: float, seed: int) -> None:
    """Let each bundle try one other machine. `heat` is from 0 to 1."""
    temperature, smoothing = (
        np.interp(heat, (0, 1), ends) for ends in (_TEMPERATURES, _SMOOTHINGS)
    )
    smoothed = objective._replace(shares=smoothed_shares(float(smoothing)))
    _sweep(bundles, pins, smoothed, np.float32(temperature) * _NOISE, seed)


@kernel
def _sweep(
    bundles: Bundles, pins: PinCounts, objective: Objective, noise: Array, seed: int
) -> None:
    first = mix(seed)
    for edge in range(len(bundles.sizes)):
        u, v, old = bundles.ends[2 * edge], bundles.ends[2 * edge + 1], bundles.machines[edge]
        dice, u_old, v_old = mix(first + edge), pins_on(pins, u, old) - 1, pins_on(pins, v, old) - 1
        is_far = dice & 255 < _FAR_IN_256
        start = (dice >> 8 & 0xFFFF) * len(objective.loads) >> 16
        new = _propose(pins, u, v, is_far | (u_old == 0), is_far | (v_old == 0), old, start)
        if new == old or u == v:
            continue
        size, origin = bundles.sizes[edge], bundles.origins[edge]
        moved = size * ((old == origin) - (new == origin))
        u_new, v_new = pins_on(pins, u, new), pins_on(pins, v, new)
        change = objective.move_cost * moved
        change += _cost(objective, new, u, v, u_new, v_new, size, False)
        change -= _cost(objective, old, u, v, u_old, v_old, size, True)
        if change > noise[dice >> 32 & 1023] or moved > objective.allowance[0]:
            continue
        bundles.machines[edge] = new
        objective.allowance[0] -= moved
        objective.loads[old] -= size
        objective.loads[new] += size
        objective.replica_loads[old] -= leave(pins, u, old) + leave(pins, v, old)
        objective.replica_loads[new] += enter(pins, u, new) + enter(pins, v, new)


@inline
def _propose(
    pins: PinCounts, u: int, v: int, u_is_free: bool, v_is_free: bool, old: int, start: int
) -> int:
    """Return the next other machine from `start` with an end, and with each that is not free."""
    words, word_number = pins.sets.shape[1], start >> 6
    unseen = -1 << (start & 63)
    for _ in range(words + 1):
        of_u, of_v = pins.sets[u, index(word_number)], pins.sets[v, index(word_number)]
        word = (of_u & of_v) | (of_v * u_is_free) | (of_u * v_is_free)
        word &= ~((word_number == old >> 6) << (old & 63))
        word = word & unseen if word & unseen or words > 1 else word
        if word:
            return lowest_machine(word_number, word)
        word_number, unseen = word_number + 1 if word_number + 1 < words else 0, -1
    return old


@inline
def _cost(
    objective: Objective,
    machine: int,
    u: int,
    v: int,
    u_pins: int,
    v_pins: int,
    size: int,
    is_there: bool,
) -> float:
    """Return a bundle's cost on a machine where its ends have so many other bundles."""
    load, replicas = objective.loads[index(machine)], objective.replica_loads[index(machine)]
    price = added_cost(objective.replica_penalty, replicas - is_there, 1)
    cost = added_cost(objective.edge_penalty, load - size * is_there, size)
    cost += (objective.weights[u] + price) * share_of(objective, u_pins)
    return float(cost + (objective.weights[v] + price) * share_of(objective, v_pins))

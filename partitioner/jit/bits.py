"""Hashing and bit sets, for kernels."""

from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from ..types import BitSets
from .compile import inline


@intrinsic  # type: ignore[untyped-decorator]
def _popcount(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@inline
def mix(value: int) -> int:
    """Scramble 64 bits into a non-negative integer: the top 63 bits of SplitMix64's output."""
    x = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((x ^ (x >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inline
def index(position: int) -> int:
    """Return a position as unsigned, which spares numba its test for counting from the end."""
    return np.uint64(position)  # type: ignore[return-value]


@inline
def lowest_machine(word_number: int, word: int) -> int:
    """Return the lowest machine in one word of a bit set. `word &= word - 1` removes it."""
    return 64 * word_number + int(trailing_zeros(word))


@inline
def holds(sets: BitSets, row: int, machine: int) -> bool:
    return bool(sets[index(row), index(machine >> 6)] >> (machine & 63) & 1)


@inline
def include(sets: BitSets, row: int, machine: int) -> None:
    sets[index(row), index(machine >> 6)] |= 1 << (machine & 63)


@inline
def exclude(sets: BitSets, row: int, machine: int) -> None:
    sets[index(row), index(machine >> 6)] &= ~(1 << (machine & 63))


@inline
def is_empty(sets: BitSets, row: int) -> bool:
    union = 0
    for word_number in range(sets.shape[1]):
        union |= sets[row, word_number]
    return union == 0


@inline
def count_bits(sets: BitSets, row: int) -> int:
    count = 0
    for word_number in range(sets.shape[1]):
        count += _popcount(sets[index(row), word_number])
    return count


@inline
def rank(sets: BitSets, row: int, machine: int) -> int:
    """Count the machines in a set that are below `machine`."""
    count: int = _popcount(sets[index(row), index(machine >> 6)] & ((1 << (machine & 63)) - 1))
    for word_number in range(machine >> 6):
        count += _popcount(sets[index(row), index(word_number)])
    return count

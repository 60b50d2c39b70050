"""Arrays that grow, in memory that the caller may supply."""

from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from .types import Array


class Memory(Protocol):
    """Where named arrays live. A worker supplies shared memory."""

    def grow(self, name: str, array: Array, rows: int) -> Array:
        """Return `array` lengthened to `rows` with zeros. The old one is not used again."""


class PrivateMemory:
    """This process's own heap."""

    def grow(self, name: str, array: Array, rows: int) -> Array:
        grown = np.zeros((rows, *array.shape[1:]), array.dtype)
        grown.reshape(-1).view(np.uint8)[: array.nbytes] = array.reshape(-1).view(np.uint8)
        return grown


class Column:
    """A zero-filled array that grows by half. Read `data` anew after each `reserve`."""

    def __init__(self, memory: Memory, name: str, dtype: DTypeLike, rows: int = 1024) -> None:
        self._memory = memory
        self._name = name
        self.data: Array = memory.grow(name, np.empty(0, dtype), rows)

    def reserve(self, rows: int) -> None:
        """Make room for at least `rows` rows."""
        if rows > len(self.data):
            rows = max(rows, len(self.data) * 3 // 2)
            self.data = self._memory.grow(self._name, self.data, rows)

    def load(self, rows: Array) -> None:
        """Overwrite the first rows."""
        self.reserve(len(rows))
        self.data[: len(rows)] = rows

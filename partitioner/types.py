"""Names for the arrays that the partitioner passes around."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ids: TypeAlias = NDArray[np.int64]
"""Vertex ids as users know them, in 0..2^63-1."""

Slots: TypeAlias = NDArray[np.uint32]
"""Dense numbers for vertices, in order of first sight: the row of each in the state's arrays."""

Machines: TypeAlias = NDArray[np.uint16]
Counts: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Times: TypeAlias = NDArray[np.float64]

BitSets: TypeAlias = NDArray[np.int64]
"""One row a vertex. Bit k % 64 of word k // 64 says that machine k holds a replica."""

Array: TypeAlias = NDArray[Any]


class RecordColumns(Protocol):
    """Records as columns: `vertices[i]` links to `targets[offsets[i]:offsets[i + 1]]`."""

    @property
    def vertices(self) -> Ids: ...
    @property
    def offsets(self) -> Counts: ...
    @property
    def targets(self) -> Ids: ...
    @property
    def more(self) -> Flags:
        """Whether each record's list goes on in a later record."""

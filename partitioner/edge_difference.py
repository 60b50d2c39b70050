"""Taking edges out of a list of edges, as a loader does."""

import numpy as np

from .jit.compile import kernel
from .state.key_table import KeyTable
from .state.state import edge_keys
from .types import Counts, Flags, Ids


def survivors(src: Ids, dst: Ids, removed_src: Ids, removed_dst: Ids) -> Flags:
    """Mark the edges that remain once each removal has taken the oldest copy of its edge.

    Only the removals are hashed, so few of them cost little more than a pass over `src`.
    """
    ends, removed = KeyTable(), KeyTable()
    unspent = np.bincount(removed.add(edge_keys(ends.add(removed_src), ends.add(removed_dst))))
    u = ends.find(src)
    rows = np.flatnonzero(u >= 0)
    v = ends.find(dst[rows])
    rows, v = rows[v >= 0], v[v >= 0]
    survives = np.ones(len(src), np.bool_)
    _spend(rows, removed.find(u[rows] << 32 | v), unspent, survives)
    return survives


@kernel
def _spend(rows: Counts, matches: Counts, unspent: Counts, survives: Flags) -> None:
    for i in range(len(rows)):
        if matches[i] >= 0 and unspent[matches[i]]:
            unspent[matches[i]] -= 1
            survives[rows[i]] = False

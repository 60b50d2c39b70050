"""The paper's two measures of a vertex cut."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Quality:
    """How good a placement is. Both ratios are 1 at best, and 0 while no edge is placed."""

    vertices: int
    """All vertices seen, with or without a placed edge."""
    edges: int
    """Placed edges."""
    replication_factor: float
    """Replicas per vertex that has a placed edge."""
    imbalance: float
    """The fullest machine's edges over the average."""


def quality_of(vertices: int, placed_vertices: int, replicas: int, loads: Sequence[int]) -> Quality:
    """Turn running totals into the two ratios."""
    edges = sum(loads)
    if not edges:
        return Quality(vertices, 0, 0.0, 0.0)
    return Quality(vertices, edges, replicas / placed_vertices, max(loads) * len(loads) / edges)


def measure(src: ArrayLike, dst: ArrayLike, machine: ArrayLike, machines: int) -> Quality:
    """Compute the quality of any placement from its assignments alone."""
    placed_on = np.asarray(machine, np.int64)
    ends = np.concatenate([np.asarray(src, np.int64), np.asarray(dst, np.int64)])
    ids, slots = np.unique(ends, return_inverse=True)
    replicas = len(np.unique(slots * machines + np.tile(placed_on, 2)))
    loads = np.bincount(placed_on, minlength=machines).tolist()
    return quality_of(len(ids), len(ids), replicas, loads)

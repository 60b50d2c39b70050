"""The measures of a vertex cut: the paper's two, and the balance of the replicas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Quality:
    """How good a placement is. All ratios are 1 at best, and 0 while no edge is placed."""

    vertices: int
    """All vertices seen, with or without a placed edge."""
    edges: int
    """Placed edges."""
    replication_factor: float
    """Replicas per vertex that has a placed edge."""
    imbalance: float
    """The fullest machine's edges over the average."""
    vertex_imbalance: float | None = None
    """The fullest machine's replicas over the average. An older worker leaves it unknown."""


def quality_of(
    vertices: int,
    placed_vertices: int,
    replicas: int,
    loads: Sequence[int],
    most_replicas: int | None,
) -> Quality:
    """Turn running totals into the ratios. `most_replicas` is those of the fullest machine."""
    edges, machines = sum(loads), len(loads)
    if not edges:
        return Quality(vertices, 0, 0.0, 0.0, 0.0)
    return Quality(
        vertices,
        edges,
        replicas / placed_vertices,
        max(loads) * machines / edges,
        None if most_replicas is None else most_replicas * machines / replicas,
    )


def machines_in_play(machines: int, loads: Sequence[int]) -> int:
    """Return p, or more while a machine that was dropped still holds edges."""
    return next((k + 1 for k in reversed(range(machines, len(loads))) if loads[k]), machines)


def measure(src: ArrayLike, dst: ArrayLike, machine: ArrayLike, machines: int) -> Quality:
    """Compute the quality of any placement from its assignments alone."""
    placed_on = np.asarray(machine, np.int64)
    ends = np.concatenate([np.asarray(src, np.int64), np.asarray(dst, np.int64)])
    ids, slots = np.unique(ends, return_inverse=True)
    replicas = np.unique(slots * machines + np.tile(placed_on, 2))
    most_replicas = int(np.bincount(replicas % machines).max(initial=0))
    loads = np.bincount(placed_on, minlength=machines).tolist()
    return quality_of(len(ids), len(ids), len(replicas), loads, most_replicas)

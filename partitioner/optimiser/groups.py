"""Edges as a hypergraph: groups of edges, each with the vertices that it needs.

Vertices are numbered from 0. An array of `ends` has those of edge e at 2e and 2e + 1.
"""

from typing import NamedTuple

import numpy as np

from ..jit.bits import index
from ..jit.compile import kernel
from ..types import Array, Counts, Flags, Slots


class Groups(NamedTuple):
    """Groups of edges that move together: the nodes of the hypergraph, whose nets are vertices.

    Group g has `sizes[g]` edges, and their ends are `members[offsets[g]:offsets[g + 1]]`.
    """

    sizes: Counts
    offsets: Counts
    members: Slots


def edge_pairs(ends: Slots) -> Groups:
    """Return a group for each edge. A loop has its vertex twice."""
    return Groups(np.ones(len(ends) // 2, np.int64), np.arange(0, len(ends) + 1, 2), ends)


def single_edges(ends: Slots, vertices: int) -> Groups:
    return _without_repeats(edge_pairs(ends.copy()), vertices)


def by_first_end(ends: Slots, vertices: int) -> Groups:
    """Return a group for each vertex, with the edges whose first end it is."""
    members = np.empty(len(ends) // 2 + vertices, np.uint32)
    groups = Groups(np.zeros(vertices, np.int64), np.zeros(vertices + 1, np.int64), members)
    _gather_edges(ends, groups)
    return _without_repeats(groups, vertices)


def take_edges(ends: Slots, edges: Array) -> Slots:
    """Return the ends of some edges, given their numbers or a mask."""
    taken: Slots = ends.view(np.uint64)[edges].view(np.uint32)
    return taken


def merge(groups: Groups, labels: Slots, count: int, vertices: int) -> Groups:
    """Make one group of all with the same label. Labels are below `count`."""
    merged = Groups(
        np.zeros(count, np.int64), np.zeros(count + 1, np.int64), np.empty_like(groups.members)
    )
    _gather(groups, labels, merged)
    return _without_repeats(merged, vertices)


def without_inner_vertices(groups: Groups, is_inner: Flags) -> tuple[Groups, Counts]:
    """Leave out the vertices that no other group has, and count them for each group."""
    before = np.diff(groups.offsets)
    _drop_marked(groups, is_inner)
    members = groups.members[: groups.offsets[-1]]
    return groups._replace(members=members), before - np.diff(groups.offsets)


def _without_repeats(groups: Groups, vertices: int) -> Groups:
    _drop_repeats(groups, np.zeros(vertices, np.uint32))
    return groups._replace(members=groups.members[: groups.offsets[-1]])


def count_memberships(members: Slots, vertices: int) -> Slots:
    """Return the number of groups that each vertex is in."""
    counts = np.zeros(vertices, np.uint32)
    _count(members, counts)
    return counts


@kernel
def orient(ends: Slots, degrees: Array) -> None:
    """Put each edge's end of lower degree first."""
    for edge in range(len(ends) // 2):
        u, v = ends[2 * edge], ends[2 * edge + 1]
        u_is_lower = (degrees[u] < degrees[v]) | ((degrees[u] == degrees[v]) & (u < v))
        ends[2 * edge], ends[2 * edge + 1] = (u, v) if u_is_lower else (v, u)


@kernel
def _gather_edges(ends: Slots, groups: Groups) -> None:
    """A counting sort. A group's own vertex comes first, if it has any edge."""
    for edge in range(len(ends) // 2):
        groups.sizes[ends[2 * edge]] += 1
    filled, start = groups.offsets[1:], 0
    for vertex in range(len(filled)):
        groups.members[start] = vertex
        filled[vertex] = start + (groups.sizes[vertex] > 0)
        start = filled[vertex] + groups.sizes[vertex]
    for edge in range(len(ends) // 2):
        groups.members[index(filled[ends[2 * edge]])] = ends[2 * edge + 1]
        filled[ends[2 * edge]] += 1


@kernel
def _gather(groups: Groups, labels: Slots, merged: Groups) -> None:
    """A counting sort, which leaves the end of label l's members in `merged.offsets[l + 1]`."""
    ends = merged.offsets[1:]
    for group in range(len(labels)):
        merged.sizes[labels[group]] += groups.sizes[group]
        ends[labels[group]] += groups.offsets[group + 1] - groups.offsets[group]
    start = 0
    for label in range(len(ends)):
        ends[label], start = start, start + ends[label]
    for group in range(len(labels)):
        for i in range(groups.offsets[group], groups.offsets[group + 1]):
            merged.members[index(ends[labels[group]])] = groups.members[index(i)]
            ends[labels[group]] += 1


@kernel
def _drop_repeats(groups: Groups, last_group: Slots) -> None:
    kept = start = 0
    for group in range(1, len(groups.offsets)):
        for i in range(start, groups.offsets[group]):
            vertex = groups.members[index(i)]
            groups.members[index(kept)] = vertex
            kept += last_group[vertex] != group
            last_group[vertex] = group
        start, groups.offsets[group] = groups.offsets[group], kept


@kernel
def _drop_marked(groups: Groups, is_marked: Flags) -> None:
    kept = start = 0
    for group in range(1, len(groups.offsets)):
        for i in range(start, groups.offsets[group]):
            vertex = groups.members[index(i)]
            groups.members[index(kept)] = vertex
            kept += not is_marked[vertex]
        start, groups.offsets[group] = groups.offsets[group], kept


@kernel
def _count(members: Slots, counts: Slots) -> None:
    for i in range(len(members)):
        counts[members[i]] += 1

"""Clustering groups that share vertices, so that a dense region moves as one."""

from typing import NamedTuple

import numpy as np

from ..jit.bits import index
from ..jit.compile import inline, kernel
from ..types import Array, Counts, Flags, Slots
from .groups import Groups, count_memberships, merge, without_inner_vertices

_MAX_LEVELS = 8
_MIN_SHRINKAGE = 0.9


class Level(NamedTuple):
    """One level of the coarsening."""

    groups: Groups
    memberships: Slots
    """The number of groups that each vertex is in."""
    inner: Counts
    """For each group, its vertices that are not listed, since nothing else has them."""
    anchors: Counts
    """For each group, the machines that its leading vertex is fixed on, ORed into one word."""


class Limits(NamedTuple):
    """The most that a cluster may have."""

    edges: int
    vertices: int


class _Clusters(NamedTuple):
    """The clusters so far. Cluster c is the one that group c leads, unless it joined another."""

    labels: Slots
    sizes: Counts
    vertices: Counts
    anchors: Counts
    has_followers: Array
    ratings: Array
    rated: Slots


def coarsen(
    groups: Groups, anchors: Counts, is_outside: Flags, order: Counts, limits: Limits
) -> tuple[list[Level], list[Slots]]:
    """Return ever coarser levels, and the labels that lead from each to the next.

    Group v of `groups` is the home of vertex v. `is_outside` marks the vertices with other edges.
    """
    vertices = len(anchors)
    memberships = count_memberships(groups.members, vertices)
    levels = [Level(groups, memberships, np.zeros(vertices, np.int64), anchors)]
    steps: list[Slots] = []
    homes, at_home = np.arange(vertices, dtype=np.uint32), np.ones(vertices, np.int64)
    while len(steps) < _MAX_LEVELS:
        level, count = levels[-1], len(order)
        clusters = _Clusters(
            np.arange(count, dtype=np.uint32),
            level.groups.sizes.copy(),
            at_home,
            level.anchors.copy(),
            np.zeros(count, np.bool_),
            np.zeros(count, np.float32),
            np.empty(count, np.uint32),
        )
        _join(level, homes, order, limits, clusters)
        is_leader = clusters.labels == np.arange(count)
        leaders = int(is_leader.sum())
        if leaders > _MIN_SHRINKAGE * count:
            break
        labels = (np.cumsum(is_leader, dtype=np.uint32) - np.uint32(1))[clusters.labels]
        groups = merge(level.groups, labels, leaders, vertices)
        memberships = count_memberships(groups.members, vertices)
        groups, inner = without_inner_vertices(groups, (memberships == 1) & ~is_outside)
        inner += sum_by(labels, level.inner, leaders)
        levels.append(Level(groups, memberships, inner, clusters.anchors[is_leader]))
        steps.append(labels)
        homes, at_home, order = labels.take(homes), at_home[is_leader], rising_order(groups.sizes)
    return levels, steps


def sum_by(labels: Slots, values: Array, count: int) -> Counts:
    return np.bincount(labels, values, count).astype(np.int64)


def rising_order(values: Array) -> Counts:
    """Sort by radix, which numpy does for 16 bits. The few larger values keep their order."""
    return np.argsort(np.minimum(values, 0xFFFF).astype(np.uint16), kind="stable")


@kernel
def _join(level: Level, homes: Slots, order: Counts, limits: Limits, clusters: _Clusters) -> None:
    """Each group in turn joins the cluster that is home to most of its vertices, if there is room.

    Groups whose vertices already sit on different machines stay apart.
    """
    for group in order:
        if clusters.has_followers[group]:
            continue
        size, anchor = level.groups.sizes[group], level.anchors[group]
        best, best_rating = group, 0.0
        for i in range(_rate(level, homes, group, clusters)):
            cluster = clusters.rated[i]
            rating, clusters.ratings[cluster] = clusters.ratings[cluster], 0
            agrees = (
                not anchor or not clusters.anchors[cluster] or anchor & clusters.anchors[cluster]
            )
            fits = clusters.sizes[cluster] + size <= limits.edges
            fits &= clusters.vertices[cluster] + clusters.vertices[group] <= limits.vertices
            if rating > best_rating and agrees and fits:
                best, best_rating = cluster, rating
        if best != group:
            clusters.labels[group] = best
            clusters.sizes[best] += size
            clusters.vertices[best] += clusters.vertices[group]
            clusters.anchors[best] = clusters.anchors[best] or anchor
            clusters.has_followers[best] = True


@inline
def _rate(level: Level, homes: Slots, group: int, clusters: _Clusters) -> int:
    """Rate the home of each member, by more the fewer groups share it. Return their count."""
    count = 0
    for i in range(level.groups.offsets[group], level.groups.offsets[group + 1]):
        vertex = level.groups.members[index(i)]
        if homes[vertex] != group:
            cluster = clusters.labels[homes[vertex]]
            if clusters.ratings[cluster] == 0:
                clusters.rated[count] = cluster
                count += 1
            others = max(level.memberships[vertex] - 1, 1)
            clusters.ratings[cluster] += np.float32(1) / np.float32(others)
    return count

"""The paper's stream orders, and regrouping by source. These hold the whole graph in memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import UsageError
from ..jit import kernel
from ..model.names import Ids, NameTable, offsets_of, table_of
from ..model.records import Records, RecordsBuilder
from .read_options import Order

Flags: TypeAlias = NDArray[np.bool_]

_BATCH_IDS = 1 << 17


class Adjacency(NamedTuple):
    """A whole graph. Vertex i has the id `ids[i]`, and targets are such positions too."""

    ids: Ids
    offsets: Ids
    targets: Ids
    arrivals: Ids
    """The vertices that had a record, in the order of their first."""
    names: NameTable


def reorder(batches: Iterable[Records], order: Order, seed: int) -> Iterator[Records]:
    yield from stream(gather(batches), order, seed)


def gather(batches: Iterable[Records]) -> Adjacency:
    """Join all records of each vertex, keeping the order of its edges."""
    builder = RecordsBuilder()
    for batch in batches:
        builder.extend(batch)
    whole = builder.build()
    if whole.actions is not None:
        raise UsageError(
            "records that take edges away keep their order: omit --order and --regroup"
        )
    ids, positions = np.unique(np.concatenate([whole.vertices, whole.targets]), return_inverse=True)
    vertices, dst = positions[: len(whole)], positions[len(whole) :]
    src = np.repeat(vertices, np.diff(whole.offsets))
    offsets = offsets_of(np.bincount(src, minlength=len(ids)))
    arrivals = vertices[np.sort(np.unique(vertices, return_index=True)[1])]
    return Adjacency(
        ids, offsets, dst[np.argsort(src, kind="stable")], arrivals, table_of(whole.names)
    )


def transposed(graph: Adjacency) -> Adjacency:
    """Reverse every edge. Vertices arrive in the order of their ids."""
    src = np.repeat(np.arange(len(graph.ids)), np.diff(graph.offsets))
    degrees = np.bincount(graph.targets, minlength=len(graph.ids))
    targets = src[np.argsort(graph.targets, kind="stable")]
    return Adjacency(graph.ids, offsets_of(degrees), targets, np.flatnonzero(degrees), graph.names)


def stream(graph: Adjacency, order: Order, seed: int) -> Iterator[Records]:
    """Yield one record a vertex. In the paper's orders all arrive, their edges shuffled."""
    vertices, targets = graph.arrivals, graph.targets
    if order != "file":
        random = np.random.default_rng(seed)
        targets = targets.copy()
        _shuffle_lists(graph.offsets, targets, random.random(len(targets)))
        vertices = random.permutation(len(graph.ids))
        if order != "random":
            vertices = _search(graph.offsets, targets, vertices, order)

    degrees = np.diff(graph.offsets)[vertices]
    batch_of = np.cumsum(degrees + 1) // _BATCH_IDS
    cuts = np.flatnonzero(np.diff(batch_of)) + 1
    for part, counts in zip(np.split(vertices, cuts), np.split(degrees, cuts), strict=True):
        offsets = offsets_of(counts)
        rows = np.repeat(graph.offsets[part] - offsets[:-1], counts) + np.arange(offsets[-1])
        src, dst = graph.ids[part], graph.ids[targets[rows]]
        if len(part):
            more = np.zeros(len(part), np.bool_)
            named = graph.names.rows_of(np.concatenate([src, dst]))
            yield Records(src, offsets, dst, more, graph.names.take(np.unique(named[named >= 0])))


def _search(offsets: Ids, targets: Ids, roots: Ids, kind: Order) -> Ids:
    """Follow out-edges, and restart at the next of `roots` that is not yet found."""
    found, order = np.zeros(len(roots), np.bool_), np.empty_like(roots)
    if kind == "bfs":
        _breadth_first(offsets, targets, roots, found, order)
    else:
        _depth_first(offsets.copy(), offsets, targets, roots, found, order, np.empty_like(roots))
    return order


@kernel
def _shuffle_lists(offsets: Ids, targets: Ids, chances: NDArray[np.float64]) -> None:
    for vertex in range(len(offsets) - 1):
        first = offsets[vertex]
        for i in range(first, offsets[vertex + 1]):
            other = first + int(chances[i] * (i - first + 1))
            targets[i], targets[other] = targets[other], targets[i]


@kernel
def _breadth_first(offsets: Ids, targets: Ids, roots: Ids, found: Flags, order: Ids) -> None:
    head = tail = 0
    for root in roots:
        if not found[root]:
            found[root], order[tail], tail = True, root, tail + 1
        while head < tail:
            for target in targets[offsets[order[head]] : offsets[order[head] + 1]]:
                if not found[target]:
                    found[target], order[tail], tail = True, target, tail + 1
            head += 1


@kernel
def _depth_first(
    next_edge: Ids, offsets: Ids, targets: Ids, roots: Ids, found: Flags, order: Ids, path: Ids
) -> None:
    count = 0
    for root in roots:
        path[0], depth = root, 0
        while depth >= 0:
            vertex = path[depth]
            if not found[vertex]:
                found[vertex], order[count], count = True, vertex, count + 1
            if next_edge[vertex] == offsets[vertex + 1]:
                depth -= 1
                continue
            target = targets[next_edge[vertex]]
            next_edge[vertex] += 1
            if not found[target]:
                depth += 1
                path[depth] = target

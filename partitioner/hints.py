"""What shards tell each other. Hints steer the placing, and no edge's fate depends on one."""

from typing import NamedTuple

import numpy as np

from .algorithms import degree_io
from .bits import index
from .compile import kernel
from .layout import MAX_DEGREE, View
from .state import State
from .types import Counts, Ids, RecordColumns, Slots

_MANY_EDGES = 1 << 17


class DegreeNews(NamedTuple):
    """How much degrees have risen. The `sources` are the vertices whose records arrived."""

    targets: Ids
    in_degrees: Counts
    sources: Ids
    out_degrees: Counts


def degree_news(state: State, records: RecordColumns) -> DegreeNews:
    """Sum up records that `state` has taken in. Among many, a lone in-edge is not worth telling."""
    slots = state.ids.add(records.targets)
    told, in_degrees = np.empty(len(slots) + 1, np.uint32), np.empty(len(slots) + 1, np.int64)
    least = 2 if len(slots) > _MANY_EDGES else 1
    count = _count(slots, least, state.scratch(), told, in_degrees)
    targets = state.ids.keys[told[:count]]
    return DegreeNews(targets, in_degrees[:count], records.vertices, np.diff(records.offsets))


def hear_degrees(state: State, news: DegreeNews) -> None:
    """Count another shard's edges, and place those of ours that waited for its vertices."""
    targets, sources = state.add_vertices(news.targets), state.add_vertices(news.sources)
    _raise_degrees(state.view(), targets, news.in_degrees, sources, news.out_degrees)
    if state.options.algorithm == "degree-io" and state.totals["buffered"]:
        state.reserve_output(0)
        degree_io.release_arrived(state.view(), sources)


@kernel
def _raise_degrees(
    view: View, targets: Slots, in_degrees: Counts, sources: Slots, out_degrees: Counts
) -> None:
    for i in range(len(targets)):
        vertex = view.vertices[targets[i]]
        vertex.in_degree = min(vertex.in_degree + in_degrees[i], MAX_DEGREE)
    for i in range(len(sources)):
        vertex = view.vertices[sources[i]]
        vertex.out_degree = min(vertex.out_degree + out_degrees[i], MAX_DEGREE)
        vertex.arrived = True


@kernel
def _count(slots: Slots, least: int, counts: Slots, told: Slots, in_degrees: Counts) -> int:
    found = 0
    for slot in slots:
        counts[slot] += 1
    for slot in slots:
        told[index(found)], in_degrees[index(found)] = slot, counts[slot]
        found += counts[slot] >= least
        counts[slot] = 0
    return found

"""How seeing and placing an edge change the state. Every algorithm shares this, as does replay."""

from ..jit.bits import holds, include, index, is_empty
from ..jit.compile import inline
from ..jit.prefetch import AHEAD, prefetch
from .view import MAX_DEGREE, WAS_UNPLACED, Batch, View


@inline
def see_record(view: View, batch: Batch, record: int) -> None:
    """Count a record's out-edges, and note whether its vertex has now arrived."""
    vertex = view.vertices[batch.vertices[record]]
    links = batch.offsets[record + 1] - batch.offsets[record]
    vertex.out_degree = min(vertex.out_degree + links, MAX_DEGREE)
    vertex.unfinished = batch.more[record]
    if not batch.more[record]:
        vertex.arrived = True


@inline
def see_edge(view: View, target: int) -> None:
    """Count an edge in its target's in-degree: once, before it is scored or buffered."""
    if not view.rules.in_degrees_known:
        vertex = view.vertices[target]
        vertex.in_degree = min(vertex.in_degree + 1, MAX_DEGREE)


@inline
def add_replica(view: View, vertex: int, machine: int) -> bool:
    """Put a replica of `vertex` on `machine`, and return whether it is new."""
    if holds(view.replicas, vertex, machine):
        return False
    totals, is_first = view.totals[0], is_empty(view.replicas, vertex)
    totals.placed_vertices += is_first
    totals.replicas += 1
    view.replica_loads[index(machine)] += 1
    if view.rules.is_shard and view.is_boundary[vertex]:
        totals.boundary_placed_vertices += is_first
        totals.boundary_replicas += 1
        view.boundary_loads[index(machine)] += 1
    include(view.replicas, vertex, machine)
    view.reported[index(vertex)] &= WAS_UNPLACED
    return True


@inline
def add_load(view: View, machine: int) -> None:
    totals = view.totals[0]
    view.loads[index(machine)] += 1
    totals.placed += 1
    totals.max_load = max(totals.max_load, view.loads[index(machine)])


@inline
def assign(view: View, u: int, v: int, machine: int) -> None:
    """Place edge (u, v) on `machine` and emit the assignment."""
    totals = view.totals[0]
    edge = view.output[index(totals.emitted)]
    totals.emitted += 1
    edge.src = u
    edge.dst = v
    edge.machine = machine
    edge.new_src = add_replica(view, u, machine)
    edge.new_dst = add_replica(view, v, machine)
    add_load(view, machine)


@inline
def fetch_ahead(view: View, batch: Batch, edge: int) -> None:
    """Without locality, each target's rows miss the cache. This overlaps those waits."""
    target = batch.targets[index(min(edge + AHEAD, len(batch.targets) - 1))]
    fetch_rows(view, target)
    prefetch(view.last_waiting, target)
    prefetch(view.reported, target)


@inline
def fetch_rows(view: View, vertex: int) -> None:
    prefetch(view.vertices, vertex)
    prefetch(view.replicas, vertex)

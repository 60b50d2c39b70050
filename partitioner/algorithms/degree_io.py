"""DegreeIO: score on in-degree plus out-degree, and let an edge wait until both are known.

For an edge (u, v):

- if v has arrived, score it on D = in-degree + out-degree;
- otherwise, if u has at least p out-edges, buffer it until v arrives;
- otherwise score it on the in-degrees, as Degree does.
"""

from ..jit.bits import index
from ..jit.compile import inline, kernel
from ..jit.prefetch import prefetch
from ..state.buffer import hold, oldest, open_chain, take
from ..state.updates import assign, fetch_ahead, fetch_rows, see_edge, see_record
from ..state.view import Batch, View
from ..state.waits import note_wait
from ..types import Slots
from .greedy import top_score


@kernel
def place(view: View, batch: Batch, now: float) -> None:
    for record in range(len(batch.vertices)):
        u = batch.vertices[record]
        _fetch_records_ahead(view, batch, record)
        see_record(view, batch, record)
        if not batch.more[record]:
            _arrive(view, u, now)
        for edge in range(batch.offsets[record], batch.offsets[record + 1]):
            v = batch.targets[index(edge)]
            fetch_ahead(view, batch, edge)
            see_edge(view, v)
            _place_or_hold(view, u, v, now)


@kernel
def release(view: View, until: float, most: int) -> None:
    """Place up to `most` of the edges that were buffered at or before `until`, oldest first."""
    for _ in range(min(most, view.totals[0].buffered)):
        if view.buffer[oldest(view)].since > until:
            return
        _release(view, oldest(view))


@kernel
def release_arrived(view: View, vertices: Slots) -> None:
    """Place the edges that waited for vertices which have arrived on another shard."""
    for vertex in vertices:
        if not view.vertices[vertex].unfinished:
            _release_incoming(view, open_chain(view, vertex))


@inline
def _fetch_records_ahead(view: View, batch: Batch, record: int) -> None:
    """Fetch a later vertex's rows, and the newest edge that waits for a nearer one."""
    last = len(batch.vertices) - 1
    later, nearer = (
        batch.vertices[index(min(record + 6, last))],
        batch.vertices[index(min(record + 3, last))],
    )
    fetch_rows(view, later)
    prefetch(view.last_waiting, later)
    prefetch(view.buffer, view.last_waiting[nearer])


@inline
def _place_or_hold(view: View, u: int, v: int, now: float) -> None:
    source, target = view.vertices[u], view.vertices[v]
    waits = source.unfinished or (not target.arrived and source.out_degree >= view.rules.machines)
    if not waits or view.rules.max_buffer == 0:
        _place(view, u, v, waits or target.arrived)
        return
    if view.totals[0].buffered >= view.rules.max_buffer:
        _release(view, oldest(view))
        view.totals[0].left_when_full += 1
    hold(view, u, v, source.unfinished, now)


@inline
def _arrive(view: View, vertex: int, now: float) -> None:
    """Place the edges that waited for `vertex`, then take up the earlier parts of its record."""
    first = open_chain(view, vertex)
    _release_incoming(view, first)
    entry = first
    while entry and view.totals[0].waiting_for_src:
        if view.buffer[entry].held:
            u, v = take(view, entry)
            _place_or_hold(view, u, v, now)
        entry = view.buffer[entry].next


@inline
def _release_incoming(view: View, entry: int) -> None:
    while entry:
        if view.buffer[entry].held and not view.buffer[entry].waits_for_src:
            _release(view, entry)
            view.totals[0].left_on_arrival += 1
        entry = view.buffer[entry].next


@inline
def _release(view: View, entry: int) -> None:
    u, v = take(view, entry)
    note_wait(view.waits, view.buffer[entry].since)
    _place(view, u, v, True)


@inline
def _place(view: View, u: int, v: int, with_out_degrees: bool) -> None:
    source, target = view.vertices[u], view.vertices[v]
    degree_u = source.in_degree + source.out_degree * with_out_degrees
    degree_v = target.in_degree + target.out_degree * with_out_degrees
    assign(view, u, v, top_score(view, u, v, degree_u, degree_v))

import numpy as np

from spowergraph.ingest import Records
from spowergraph.partitioner import boundary, placing
from spowergraph.partitioner.boundary import VertexCounts, VertexUpdates
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.recovery import snapshot
from spowergraph.partitioner.recovery.replay import Replay
from spowergraph.partitioner.state.state import State


def star():
    """On one machine: 1 links to 2 and 3, and 4 has arrived without a link."""
    state = State(Options(1, "degree"), is_shard=True)
    return state, placing.place(state, Records.of([(1, [2, 2, 3]), (4, [])]))


def listed(updates):
    return {name: column.tolist() for name, column in updates._asdict().items() if len(column)}


def test_an_interior_vertex_is_answered_once_with_what_was_known_before():
    state, _ = star()
    updates = VertexUpdates(in_ids=np.array([1, 2, 4, 9]), in_added=np.full(4, 5, np.uint32))
    assert listed(boundary.apply_updates(state, updates)) == {
        "replica_ids": [1, 2],
        "replica_machines": [0, 0],
        "in_ids": [2],
        "in_added": [2],
        "out_ids": [1, 4],
        "out_added": [3, 0],
    }
    assert listed(boundary.apply_updates(state, updates)) == {}
    assert state.vertices.data["in_degree"][state.ids.find(np.array([2]))] == 12


def test_the_counts_leave_out_boundary_vertices_and_survive_a_snapshot():
    state, _ = star()
    assert boundary.interior_counts(state) == VertexCounts(4, 3, 3)
    boundary.apply_updates(state, VertexUpdates(np.array([2, 4, 9]), np.zeros(3, np.uint16)))
    assert boundary.interior_counts(state) == VertexCounts(2, 2, 2)

    restored = State(state.options, is_shard=True)
    snapshot.restore(
        Replay(restored), {k: bytearray(v.tobytes()) for k, v in snapshot.dump(state).items()}
    )
    assert boundary.interior_counts(restored) == VertexCounts(2, 2, 2)


def test_only_the_degrees_of_boundary_vertices_are_sent():
    state, batches = star()
    boundary.mark_boundary(state, state.add_vertices(np.array([2, 4])))
    updates, _ = boundary.added_degrees(state, batches)
    assert listed(updates) == {"in_ids": [2], "in_added": [2], "out_ids": [4], "out_added": [0]}

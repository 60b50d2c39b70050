import numpy as np

from spowergraph.ingest import Records
from spowergraph.partitioner import placing, sharing, stored
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.sharing import Census, News
from spowergraph.partitioner.state import State


def star():
    """On one machine: 1 links to 2 and 3, and 4 has arrived without a link."""
    state = State(Options(1, "degree"), is_shard=True)
    return state, placing.place(state, Records.of([(1, [2, 2, 3]), (4, [])]))


def listed(news):
    return {name: column.tolist() for name, column in news._asdict().items() if len(column)}


def test_a_private_vertex_is_answered_once_with_what_was_known_before():
    state, _ = star()
    news = News(in_ids=np.array([1, 2, 4, 9]), in_added=np.full(4, 5, np.uint32))
    assert listed(sharing.hear(state, news)) == {
        "replica_ids": [1, 2],
        "replica_machines": [0, 0],
        "in_ids": [2],
        "in_added": [2],
        "out_ids": [1, 4],
        "out_added": [3, 0],
    }
    assert listed(sharing.hear(state, news)) == {}
    assert state.vertices.data["in_degree"][state.ids.find(np.array([2]))] == 12


def test_the_census_leaves_out_shared_vertices_and_survives_a_snapshot():
    state, _ = star()
    assert sharing.private_census(state) == Census(4, 3, 3)
    sharing.hear(state, News(np.array([2, 4, 9]), np.zeros(3, np.uint16)))
    assert sharing.private_census(state) == Census(2, 2, 2)

    restored = State(state.options, is_shard=True)
    stored.restore(restored, {k: bytearray(v.tobytes()) for k, v in stored.dump(state).items()})
    assert sharing.private_census(restored) == Census(2, 2, 2)


def test_only_the_degrees_of_shared_vertices_are_told():
    state, batches = star()
    sharing.share(state, state.add_vertices(np.array([2, 4])))
    news, _ = sharing.added_degrees(state, batches)
    assert listed(news) == {"in_ids": [2], "in_added": [2], "out_ids": [4], "out_added": [0]}

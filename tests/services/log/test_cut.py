from spowergraph.services.log.commit import Commit
from spowergraph.services.log.cut import Cut


def test_quality_comes_from_a_shard_that_knows_of_a_placed_edge():
    buffering = Commit([0, 0], border_messages=9, heard=[0, 0], vertices=50)
    placing = Commit([1, 0], heard=[0, 0], vertices=2, placed_vertices=2, replicas=2)
    assert Cut([buffering, placing]).quality().replication_factor == 1


def test_a_shard_has_heard_once_it_has_all_the_others_messages():
    now = Cut([Commit([0], 1, heard=[0, 5, 1]), Commit([0], 1, heard=[2, 0, 1]), Commit([0])])
    assert now.who_has_heard([3, 5, 1]) == [True, False, False]

from spowergraph.services.messages.checkpoint import GraphCheckpoint, ShardCheckpoint
from spowergraph.services.messages.commit import Changes, Commit


def test_quality_comes_from_a_shard_that_knows_of_a_placed_edge():
    buffering = Commit([0, 0], boundary_messages=9, applied=[0, 0], vertices=50)
    placing = Commit([1, 0], applied=[0, 0], vertices=2, placed_vertices=2, replicas=2)
    assert GraphCheckpoint([buffering, placing]).quality().replication_factor == 1


def test_an_older_workers_commit_leaves_the_vertex_imbalance_unknown():
    counts = {"vertices": 3, "placed_vertices": 3, "replicas": 4}
    assert GraphCheckpoint([Commit([2, 1], **counts)]).quality().vertex_imbalance is None
    newer = Commit([2, 1], most_replicas=3, **counts)
    assert GraphCheckpoint([newer]).quality().vertex_imbalance == 1.5


def test_a_dropped_machine_counts_while_any_shard_has_edges_there():
    emptied = Commit([5, 4, 0, 0], changes=Changes([0, 0, 1, 1], machines=2))
    emptying = Commit([1, 1, 3], changes=Changes([0, 0, 0], machines=2))
    both = GraphCheckpoint([emptied, emptying])
    assert both.loads == [6, 5, 3]
    assert (both.machines_in_use, both.machines, both.known_machines) == (2, 3, 4)
    assert GraphCheckpoint([emptied]).loads == [5, 4]


def test_the_topics_of_further_machines_go_before_the_others_and_start_empty():
    commit = Commit([3], vertex_messages=2, set_messages=[1], changes=Changes([1]))
    wider = ShardCheckpoint(commit, [7, 8, 9]).widened(3)
    assert (wider.offsets, wider.commit.counts) == ([7, 0, 0, 8, 9], [5, 0, 0, 2, 0])
    assert (wider.commit.machines, wider.commit.set_messages) == (1, [1, 0, 0])

import pytest

from spowergraph.ingest.errors import UsageError
from spowergraph.services.messages.checkpoint import GraphCheckpoint
from spowergraph.services.messages.commit import Changes, Commit
from spowergraph.services.operations.move_budget import shard_budgets


def checkpoint(*shards, in_use=None):
    return GraphCheckpoint(
        Commit(loads, changes=Changes([0] * len(loads), machines=in_use)) for loads in shards
    )


@pytest.mark.parametrize("budget", [None, 0, 0.3])
def test_with_the_same_machines_every_shard_gets_the_budget(budget):
    assert shard_budgets(checkpoint([90, 10], [5, 5]), budget, 2, 1.05) == [budget, budget]


def test_a_shard_gets_what_it_must_move_and_the_whole_keeps_to_the_budget():
    shares = shard_budgets(checkpoint([400, 400, 100], [10, 10, 80]), 0.2, 2, 1.1)
    assert shares == pytest.approx([100 / 900 + 0.02, 80 / 100 + 0.02])
    assert 900 * shares[0] + 100 * shares[1] == pytest.approx(200)


@pytest.mark.parametrize(("machines", "least"), [(3, "0.25"), (8, "0.45")])
def test_a_budget_that_cannot_reach_the_new_p_is_refused_with_one_that_can(machines, least):
    even = checkpoint([1000] * 4)
    with pytest.raises(UsageError, match=f"share of {least} or more"):
        shard_budgets(even, float(least) - 0.01, machines, 1.1)
    assert shard_budgets(even, float(least), machines, 1.1) == pytest.approx([float(least)])
    assert shard_budgets(even, None, machines, 1.1)[0] >= float(least)


def test_a_shrink_that_was_cut_short_still_needs_its_moves():
    with pytest.raises(UsageError, match="too small"):
        shard_budgets(checkpoint([45, 45, 10], in_use=2), 0.05, 2, 1.1)


def test_an_empty_shard_is_still_asked_to_leave_dropped_machines():
    [share] = shard_budgets(checkpoint([0, 0, 0]), 0, 2, 1.1)
    assert share > 0

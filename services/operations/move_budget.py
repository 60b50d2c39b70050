"""Sharing the moves of a rebalance among the shards."""

import math

from spowergraph.ingest.errors import UsageError
from spowergraph.ingest.wording import counted
from spowergraph.partitioner.mutable.planning import budget_for_resize
from spowergraph.partitioner.optimiser.terms import capacity_for

from ..messages.checkpoint import GraphCheckpoint

_NEXT_TO_NOTHING = 1e-15
"""A shard with a budget of 0 would not even move the edges that a dropped machine got meanwhile."""


def shard_budgets(
    checkpoint: GraphCheckpoint, budget: float | None, machines: int, max_imbalance: float
) -> list[float | None]:
    """Return the share of its own edges that each shard may move, on the way to `machines`.

    If that is a new p, each gets the moves that it cannot avoid, and the rest of the budget goes by
    size. Raises UsageError if there is no rest.
    """
    counts = {checkpoint.machines, *(commit.machines for commit in checkpoint)} - {machines}
    if not counts:
        return [budget] * len(checkpoint)
    sizes = [max(sum(commit.loads), 1) for commit in checkpoint]
    needs = [_least_moves(commit.loads, machines, max_imbalance) for commit in checkpoint]
    edges = sum(sizes)
    least = sum(needs) / edges
    if budget is None:
        budget = max(least, *(budget_for_resize(edges, old, machines) / edges for old in counts))
    if budget < least:
        raise UsageError(
            f"--budget {budget:g} is too small for {counted(machines, 'machine')}, which "
            f"{'takes' if machines == 1 else 'take'} a share of "
            f"{math.ceil(1000 * least) / 1000:g} or more: raise it, or leave it out"
        )
    shares = (need / size + budget - least for need, size in zip(needs, sizes, strict=True))
    return [min(max(share, _NEXT_TO_NOTHING), 1.0) for share in shares]


def _least_moves(loads: list[int], machines: int, max_imbalance: float) -> int:
    """Count the edges on machines that go, and those above the bound on the others."""
    room = capacity_for(sum(loads), machines, max_imbalance)
    return sum(loads[machines:]) + sum(max(load - room, 0) for load in loads[:machines])

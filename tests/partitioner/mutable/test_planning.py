import random

import numpy as np
import pytest

from spowergraph.ingest import Action, Records
from spowergraph.ingest.model.records import actions_of
from spowergraph.partitioner import placing
from spowergraph.partitioner.mutable import moves, planning, regions, resizing, step
from spowergraph.partitioner.mutable.state import MutableState
from spowergraph.partitioner.optimiser.terms import capacity_for
from spowergraph.partitioner.options import Options
from tests.support.graphs import crawl, ring


@pytest.fixture(params=[1 << 22, 3000], ids=["one region", "several"])
def region_edges(request, monkeypatch):
    monkeypatch.setattr(planning, "REGION_EDGES", request.param)


def apply(state, records):
    step.place(state, records, actions_of(records))
    placing.release(state)
    step.end_step(state, slack=2)
    return state


def loaded(records, p, algorithm="random"):
    return apply(MutableState(Options(p, algorithm, max_imbalance=1.05)), Records.of(records))


def run_round(state, budget):
    plan, moved, progress = planning.Round(state, budget), 0, [0]
    while job := plan.next_job():
        moved += moves.lift(state, job(lambda: bool(progress.append(plan.progress)))).moved
        step.end_step(state, slack=2)
    assert (progress, plan.progress) == (sorted(progress), 1)
    return moved


def is_balanced(state):
    return state.loads.max() <= capacity_for(state.loads.sum(), state.options.machines, 1.05)


@pytest.mark.parametrize("size", [1, 70, 10**5])
def test_regions_have_each_edge_once_and_fix_the_replicas_that_other_edges_hold(size):
    state, cursor, found = loaded(crawl(1, pages=40, sparse=False), 70), regions.Cursor(), []
    while cursor.slot < len(state.ids):
        region, cursor = regions.copy_region(state, cursor, len(state.ids), size)
        ends = region.ids[region.ends].reshape(-1, 2).tolist()
        found.append((region, [(*edge, k) for edge, k in zip(ends, region.machines, strict=True)]))
    everything = [edge for _, edges in found for edge in edges]
    assert len(everything) == len(set(everything)) == state.loads.sum()
    for region, edges in found:
        assert len(edges) <= size
        bits = np.unpackbits(region.fixed_replicas(2).view(np.uint8), axis=1, bitorder="little")
        others = {(end, k) for *ends, k in set(everything) - set(edges) for end in ends}
        fixed = {(region.ids[row], k) for row, k in zip(*bits.nonzero(), strict=True)}
        assert fixed == {(end, k) for end, k in others if end in region.ids}


def test_a_larger_budget_saves_more_and_none_is_passed(region_edges):
    factors = []
    for share in 0, 0.05, 0.25, 1:
        state = loaded(ring(1, 2000), 8)
        budget = int(share * state.loads.sum())
        assert run_round(state, budget) <= budget
        factors.append(state.quality().replication_factor)
    assert all(np.diff(factors) < 0)
    assert factors[-1] < factors[0] / 2


def test_the_budget_of_a_huge_rate_is_as_good_as_none():
    unlimited = run_round(loaded(ring(1, 2000), 8), None)
    assert run_round(loaded(ring(1, 2000), 8), 10**15) == unlimited > 0


def test_a_good_placement_is_left_alone():
    stars = [(hub, range(hub + 1, hub + 20)) for hub in range(0, 1600, 20)]
    assert run_round(loaded(stars, 8, "window"), None) == 0


def test_balance_that_deletions_have_upset_is_restored(region_edges):
    state = loaded(ring(2, 3000), 8, "window")
    apply(state, Records.of([(page, []) for page in range(1200)], Action.DELETE))
    assert state.quality().imbalance > 1.2
    run_round(state, None)
    assert is_balanced(state)


@pytest.mark.parametrize("after", [3, 9, 16, 70])
def test_a_new_p_is_balanced_within_its_budget(region_edges, after):
    state = loaded(ring(3, 2000), 12, "window")
    budget = planning.budget_for_resize(int(state.loads.sum()), 12, after)
    resizing.resize(state, after)
    assert run_round(state, budget) <= budget
    assert not state.loads[after:].any()
    assert is_balanced(state)


def test_every_part_of_a_plan_keeps_the_loads_near_their_start_and_end():
    state = loaded(ring(4, 2000), 4)
    planned, start = planning.Round(state, None).next_job()(lambda: False), state.loads
    change = np.cumsum(np.eye(4)[planned.target] - np.eye(4)[planned.origin], axis=0)
    assert len(planned.src) > start.sum() / 2
    assert (change <= np.maximum(change[-1], 0) + 4).all()


def test_a_cancelled_job_moves_nothing():
    job = planning.Round(loaded(ring(5, 200), 4), None).next_job()
    assert not len(job(lambda: True).src)


def test_a_plan_that_records_have_overtaken_moves_only_what_is_left():
    rng, records = random.Random(1), ring(6, 1000)
    state = loaded(records, 6, "degree")
    job = planning.Round(state, None).next_job()
    apply(state, Records.of([(page, []) for page, _ in rng.sample(records, 700)], Action.DELETE))
    planned, edges = job(lambda: False), state.loads.sum()
    assert 0 < moves.lift(state, planned).moved < len(planned.src)
    step.end_step(state, slack=2)
    assert state.loads.sum() == edges


@pytest.mark.parametrize(
    ("changed", "moved", "idle", "is_due"),
    [(600, 0, 0, True), (400, 900, 0, False), (30, 0, 5, True), (0, 30, 5, True), (5, 5, 5, False)],
)
def test_a_round_is_due_after_much_change_or_in_a_lull(changed, moved, idle, is_due):
    assert planning.is_due(changed, moved, 10_000, idle) == is_due

"""Each step of the optimiser, against a plain recount of what it has placed."""

import math
import random
from collections import Counter

import numpy as np
import pytest

from spowergraph.partitioner.optimiser.groups import count_memberships, single_edges
from spowergraph.partitioner.optimiser.moves import Placement, refinement_pass
from spowergraph.partitioner.optimiser.objective import Objective, Penalty, smoothed_shares
from spowergraph.partitioner.optimiser.optimiser import Optimiser, Problem
from spowergraph.partitioner.optimiser.pin_counts import UNPLACED, count_pins
from spowergraph.partitioner.optimiser.schedule import QUICK, cluster_limits, improve
from spowergraph.partitioner.optimiser.terms import Terms, capacity_for
from tests.support.graphs import crawl, edges_of


class Case:
    """A crawl's edges on random machines, beside a few fixed replicas."""

    def __init__(self, seed, p, is_placed=True):
        rng, self.p = random.Random(seed), p
        edges = edges_of(crawl(seed, pages=rng.choice([3, 30, 200]), sparse=False)) or [(0, 0)]
        self.ends = np.unique(edges, return_inverse=True)[1].ravel().astype(np.uint32)
        self.edges, self.vertices = self.ends.reshape(-1, 2).tolist(), int(self.ends.max()) + 1
        self.fixed = {(rng.randrange(self.vertices), rng.randrange(p)) for _ in range(seed % 3 * 9)}
        self.start = [min(rng.randrange(p), rng.randrange(p)) for _ in edges]
        self.start = self.start if is_placed else [UNPLACED] * len(edges)
        self.capacity = capacity_for(len(edges), p, 1.05)

    def replicas(self, machines):
        placed = zip(self.edges, machines, strict=True)
        return self.fixed | {(v, k) for edge, k in placed for v in edge if k != UNPLACED}

    def totals(self, machines):
        counts = Counter(machines), Counter(k for _, k in self.replicas(machines))
        return [[count[k] for k in range(self.p)] for count in counts]

    def problem(self):
        bits = np.zeros((self.vertices, -(-self.p // 64) * 64), bool)
        for replica in self.fixed:
            bits[replica] = True
        sets = np.packbits(bits, axis=1, bitorder="little").view(np.int64)
        machines, weights = np.array(self.start, np.int16), np.ones(self.vertices, np.float32)
        loads = map(np.array, self.totals(self.start))
        return Problem(self.ends.copy(), machines, sets, weights, *loads)

    def optimiser(self):
        return Optimiser(self.problem(), Terms(self.capacity, 1.2), seed=1)

    def check(self, optimiser):
        kept = [optimiser.loads.tolist(), optimiser.replica_loads.tolist()]
        assert kept == self.totals(optimiser.machines.tolist())


CASES = pytest.mark.parametrize(("seed", "p"), list(enumerate([1, 2, 5, 48, 64, 65, 200] * 3)))


@CASES
def test_every_step_keeps_the_totals_true_and_the_last_fits_the_capacity(seed, p):
    case = Case(seed, p, is_placed=False)
    optimiser = case.optimiser()
    for step in (
        lambda: optimiser.place(cluster_limits(optimiser)),
        lambda: optimiser.v_cycle(cluster_limits(optimiser)),
        lambda: optimiser.anneal([1, 0.5, 0]),
        optimiser.move_edges,
    ):
        step()
        case.check(optimiser)
    assert optimiser.loads.sum() == len(case.edges)
    assert optimiser.loads.max() <= case.capacity


@CASES
@pytest.mark.parametrize("share", [0, 0.03, 0.3, 1])
def test_no_more_edges_move_than_the_budget_and_all_of_it_restores_balance(seed, p, share):
    case = Case(seed, p)
    optimiser, budget = case.optimiser(), int(share * len(case.edges))
    improve(optimiser, QUICK, budget)
    case.check(optimiser)
    assert np.count_nonzero(optimiser.machines != case.start) <= budget
    assert share < 1 or optimiser.loads.max() <= case.capacity


@pytest.mark.parametrize(("seed", "p"), [(1, 3), (2, 7), (4, 70)])
def test_a_group_goes_where_a_plain_statement_of_the_objective_is_lowest(seed, p):
    case, penalty, move_cost = Case(seed, p), Penalty(0.0, 1.0, 0.01, 6.0, 0.7), 0.3
    ends, machines, fixed, weights, *loads = case.problem()

    def paid(load):
        past_knee = max(load - penalty.knee, 0)
        return penalty.slope * past_knee**2 / 2 + penalty.overload * max(load - penalty.capacity, 0)

    def cost(placed):
        edges, replicas = case.totals(placed)
        moved = sum(now != start for now, start in zip(placed, case.start, strict=True))
        return sum(replicas) + sum(map(paid, [p * n for n in edges] + replicas)) + move_cost * moved

    # A group of p edges or more tries every machine.
    groups = single_edges(ends, case.vertices)._replace(sizes=np.full(len(machines), p))
    pins = count_pins(fixed, count_memberships(ends, case.vertices), groups, machines)
    stakes = np.ones(len(machines), np.int64)
    placement = Placement(groups, 0 * stakes, machines, machines.copy(), stakes, pins)
    totals = p * loads[0], loads[1], np.array([len(machines)])
    objective = Objective(weights, smoothed_shares(0), penalty, penalty, move_cost, *totals)
    for group in range(min(len(machines), 8)):
        before = machines.tolist()
        least = min(cost([*before[:group], k, *before[group + 1 :]]) for k in range(p))
        refinement_pass(placement, objective, np.array([group]))
        assert math.isclose(cost(machines.tolist()), least)

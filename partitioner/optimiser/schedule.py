"""Improving a placement by turns of a V-cycle and annealing, with prices that change in between."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .coarsen import Limits
from .optimiser import Optimiser
from .terms import FORBIDDEN

_CLUSTER_SHARE = 0.25
"""Of the average machine's edges, and of its vertices."""
_EDGE_PRICE, _FIRST_OVERLOAD, _MOST_MOVE_COST = 1.5, 3.0, 2.0
"""These and an effort's least move cost are in cuts per edge, which is all that could be saved."""
_RELIEF_CYCLES = 4
_SPENDING_SHARE = 0.6
"""The budget is spent evenly over this share of the turns. The others exchange moves for better."""


class Effort(NamedTuple):
    turns: int
    sweeps: int
    """Those of annealing in each turn."""
    heat: float
    smoothing: float
    """That of the first V-cycle. It pays only if many turns follow."""
    least_move_cost: float


THOROUGH = Effort(turns=6, sweeps=8, heat=1.0, smoothing=0.5, least_move_cost=0.02)
QUICK = Effort(turns=3, sweeps=6, heat=0.5, smoothing=0.0, least_move_cost=0.1)


def improve(
    optimiser: Optimiser,
    effort: Effort,
    budget: int | None = None,
    goes_on: Callable[[float], bool] = lambda done: True,
) -> None:
    """Move at most `budget` edges. Each turn first asks `goes_on`, with the share that is done.

    A move costs much at first, and less while budget is left. So it is spent on what saves most.
    """
    terms, edges = optimiser.terms, len(optimiser.machines)
    budget = edges if budget is None else min(budget, edges)
    move_cost = _MOST_MOVE_COST * (1 - 2 * budget / edges) * optimiser.cuts_per_edge
    heats = np.linspace(effort.heat, 0, effort.turns * effort.sweeps).reshape(effort.turns, -1)
    optimiser.allow(budget)
    for turn in range(effort.turns):
        if not goes_on(turn / effort.turns):
            return
        cuts = optimiser.cuts_per_edge
        terms.move_cost = max(move_cost, effort.least_move_cost * cuts)
        terms.smoothing = effort.smoothing * (1 - turn / effort.turns)
        terms.edge_price = _EDGE_PRICE * cuts
        terms.overload = (_FIRST_OVERLOAD * cuts + 2 * terms.move_cost) * 2**turn
        optimiser.v_cycle(cluster_limits(optimiser))
        optimiser.anneal(heats[turn])
        due = budget * min((turn + 1) / effort.turns / _SPENDING_SHARE, 0.95)
        move_cost = terms.move_cost * (0.5 if optimiser.moved < due else 1.3)
        terms.firmness *= 2 if optimiser.excess_replicas else 1
    terms.smoothing = 0.0
    relieve(optimiser)
    optimiser.v_cycle(cluster_limits(optimiser))
    terms.overload = FORBIDDEN
    optimiser.move_edges()


def relieve(optimiser: Optimiser) -> None:
    """Make V-cycles at rising prices while a machine has too many replicas, and that helps.

    The others may be full of edges. So an edge's price meanwhile follows that of its replicas,
    which exchanges sparse clusters for dense ones.
    """
    terms, excess = optimiser.terms, optimiser.excess_replicas
    optimiser.terms = relief = replace(terms)
    for _ in range(_RELIEF_CYCLES if excess else 0):
        edges, replicas = optimiser.mean_loads()
        relief.firmness *= 2
        relief.edge_price = relief.overload = relief.firmness * replicas / edges
        optimiser.v_cycle(cluster_limits(optimiser))
        excess, before = optimiser.excess_replicas, excess
        if not (0 < excess < before or optimiser.excess_edges):
            break
    optimiser.terms, terms.firmness = terms, relief.firmness


def cluster_limits(optimiser: Optimiser) -> Limits:
    edges, replicas = optimiser.mean_loads()
    return Limits(int(_CLUSTER_SHARE * edges) + 1, int(_CLUSTER_SHARE * replicas) + 1)

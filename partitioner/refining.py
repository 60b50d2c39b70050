"""Improving the finished placement of a whole graph, in memory."""

import numpy as np

from .jit.compile import kernel
from .optimiser.optimiser import Optimiser, Problem
from .optimiser.pin_counts import UNPLACED
from .optimiser.schedule import THOROUGH, cluster_limits, improve
from .optimiser.terms import Terms, capacity_for
from .state.state import State
from .state.updates import assign
from .state.view import View
from .types import Array

_EVENNESS = 0.1
"""The price of an average machine's load in a new placement, relative to its replicas."""


def refine(state: State) -> None:
    """Place anew all edges of a state, which must still be in its output.

    The algorithm's placement competes with a new one. The better is improved, and never made worse.
    """
    edges = state.take_output()
    if not len(edges):
        return
    given = _optimiser(state, edges, is_placed=True)
    machines, rating = given.machines.copy(), given.rating()
    fresh = _optimiser(state, edges, is_placed=False)
    fresh.terms.evenness = _EVENNESS * fresh.mean_loads()[1]
    fresh.place(cluster_limits(fresh))
    fresh.terms.evenness = 0.0
    fresh.move_edges()

    best = min(given, fresh, key=Optimiser.rating)
    del given, fresh
    best.origins[:] = UNPLACED  # No edge has been sent anywhere, so moves are free.
    improve(best, THOROUGH)
    _assign_anew(state, edges, best.machines if best.rating() < rating else machines)


def _optimiser(state: State, edges: Array, is_placed: bool) -> Optimiser:
    options, vertices = state.options, len(state.ids)
    problem = Problem(
        np.stack([edges["src"], edges["dst"]], axis=1).ravel(),
        edges["machine"].astype(np.int16) if is_placed else np.full(len(edges), UNPLACED, np.int16),
        np.zeros_like(state.replicas.data[:vertices]),
        np.ones(vertices, np.float32),
        state.loads * is_placed,
        state.replica_loads * is_placed,
    )
    capacity = capacity_for(len(edges), options.machines, options.imbalance_bound)
    return Optimiser(problem, Terms(capacity, options.max_vertex_imbalance), options.seed)


def _assign_anew(state: State, edges: Array, machines: Array) -> None:
    state.replicas.data[: len(state.ids)] = state.loads[:] = 0
    state.recount_loads()
    state.recount_replicas()
    _assign_all(state.view(), edges, machines)


@kernel
def _assign_all(view: View, edges: Array, machines: Array) -> None:
    for row in range(len(edges)):
        assign(view, edges[row].src, edges[row].dst, np.int64(machines[row]))  # type: ignore[arg-type]

"""Changing the number of machines that get new edges.

A machine that is dropped keeps its edges until they are moved, and its load and its bit for good.
"""

from dataclasses import replace

import numpy as np

from ..options import grid_columns
from ..state.replica_sets import list_replicas
from ..state.view import WAS_UNPLACED
from ..types import Slots
from .state import MutableState


def resize(state: MutableState, machines: int) -> None:
    """Change p within a step. The vertices without replicas get other masters by that."""
    slots = forget_empty_sets(state)
    nowhere = np.zeros((len(slots), 1), np.int64)
    masters = list_replicas(state.ids.keys[slots], nowhere, state.options.machines).masters
    state.withdrawn.append((slots, masters))
    state.reported.data[slots] = 0
    use_machines(state, machines)


def use_machines(state: MutableState, machines: int) -> None:
    """Set p, and tell no loader."""
    state.know_machines(machines)
    state.options = replace(state.options, machines=machines)
    state.rules = state.rules._replace(machines=machines, grid_columns=grid_columns(machines))
    state.recount_loads()


def forget_empty_sets(state: MutableState) -> Slots:
    """Have the empty replica sets sent again, and return their vertices."""
    slots = np.flatnonzero(state.reported.data[: len(state.ids)] & WAS_UNPLACED)
    state.reported.data[slots] = WAS_UNPLACED
    state.totals["revisions"] += len(slots)
    return slots.astype(np.uint32)

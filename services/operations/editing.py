"""Turning the records of files into ones that replace or remove edges."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from spowergraph.ingest.model.actions import Action
from spowergraph.ingest.model.names import Ids
from spowergraph.ingest.model.records import Flags, Records, actions_of, unless_all_add
from spowergraph.partitioner.state.key_table import KeyTable, first_sightings

log = logging.getLogger(__name__)


def removing(batches: Iterable[Records]) -> Iterator[Records]:
    """Have each record remove the edges that it lists. A deletion stays one."""
    for records in batches:
        actions = np.where(actions_of(records) == Action.DELETE, Action.DELETE, Action.REMOVE)
        yield replace(records, actions=actions.astype(np.uint8))


def replacing(batches: Iterable[Records]) -> Iterator[Records]:
    """Have each source's first record replace its edges, so that the later ones add to it.

    A record that has an action of its own keeps it.
    """
    replaced, has_warned = KeyTable(), False
    for records in batches:
        actions = actions_of(records).copy()
        adds = actions == Action.ADD
        is_late = _follow_an_end(
            replaced, records.vertices, ~records.more & (actions != Action.REMOVE)
        )
        actions[adds & ~is_late] = Action.REPLACE
        if not has_warned and (adds & is_late).any():
            has_warned = True
            log.warning(
                "a source comes back later in the files, so some of its edges may be removed and "
                "then added again; --regroup spares that"
            )
        yield replace(records, actions=unless_all_add(actions))


def _follow_an_end(ended: KeyTable, vertices: Ids, ends: Flags) -> Flags:
    """Mark the rows whose vertex has ended before, and add those that `ends` marks to `ended`."""
    known, end_rows = len(ended), np.flatnonzero(ends)
    first_ends = end_rows[first_sightings(ended.add(vertices[end_rows]), known)]
    slots = ended.find(vertices)
    is_late, new_rows = slots >= 0, np.flatnonzero(slots >= known)
    is_late[new_rows] = new_rows > first_ends[slots[new_rows] - known]
    return is_late

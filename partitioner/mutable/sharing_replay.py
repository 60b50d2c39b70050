"""Getting back what a shard shared with the others, once its own log is replayed.

Nothing is sent or placed, and vertices that have gone are dropped on the way. So memory follows the
graph and not its history.
"""

from collections.abc import Iterable

import numpy as np

from . import tidying
from .replay import has_many_gone, review_silently
from .sharing import VertexChanges, count_changes
from .state import MutableState


def replay_sharing(
    state: MutableState, sent: Iterable[VertexChanges], applied: Iterable[VertexChanges]
) -> None:
    """Take the messages since the snapshot: this shard's one by one, and then the others'.

    A boundary vertex is one of which this shard has sent its own part, or has none.
    """
    for changes in sent:
        for ids, is_sent in (np.concatenate(changes.ids()), True), (changes.emptied_ids, False):
            slots = state.ids.find(ids)
            state.is_boundary.data[slots[slots >= 0]] = is_sent
    for changes in applied:
        count_changes(state, changes, state.add_vertices(np.concatenate(changes.ids())))
        review_silently(state)
        if has_many_gone(state):
            tidying.drop_gone(state)
    state.is_boundary.data[: len(state.ids)] |= ~state.has_own_part(state.ids.keys)
    state.recount_vertices()

"""The moves that a shard may make unasked, under `--rebalance-rate`."""

import time

from spowergraph.partitioner.mutable.planning import is_due

from ..messages.commit import Commit, Rebalancing


class MoveRate:
    """An account that earns `rate` moves for each edge placed. Commits hold all of it."""

    def __init__(self, rate: float, start: Rebalancing) -> None:
        self._rate = rate
        self.spent, self.seen_changes = start.unasked_moves, start.seen_changes
        self._earned = self._changes = self._changes_at_start = 0
        self._changed_at = time.monotonic()
        self._spent_before, self._last_moves = self.spent, 0

    @property
    def credit(self) -> int:
        return self._earned - self.spent

    def begins_round(self, latest: Commit) -> bool:
        """Return whether a round is due after this commit, and if so count it as begun."""
        if not self._rate:
            return False
        now = time.monotonic()
        if latest.changed_edges != self._changes:
            self._changes, self._changed_at = latest.changed_edges, now
        self._earned = int(min(self._rate * latest.first_placements, 2**62))
        self._changes_at_start, changed = self._changes, self._changes - self.seen_changes
        edges, idle = sum(latest.loads), now - self._changed_at
        return self.credit > 0 and is_due(changed, self._last_moves, edges, idle)

    def end_round(self) -> None:
        """A round that is cut short, by a request or a crash, is not ended and so is due again."""
        self.seen_changes = self._changes_at_start
        self._spent_before, self._last_moves = self.spent, self.spent - self._spent_before

"""Planning moves on another thread, while the shard goes on."""

import threading
from concurrent.futures import Executor, Future

import numpy as np

from spowergraph.partitioner.mutable.moves import NO_MOVES, Moves
from spowergraph.partitioner.mutable.planning import Round

SLICE_MOVES = 1 << 16
"""The most that one step makes: an eighth of the output of a full step of records."""
_MOST_RETRIED = 0.9
"""Moves are tried again only while their number falls to this share, so that a round ends."""


class RoundRunner:
    """A `Round` whose jobs run on `thread`, each once the last one's moves have been taken."""

    def __init__(self, plan: Round, thread: Executor) -> None:
        self._round, self._thread = plan, thread
        self._job: Future[Moves] | None = None
        self._moves, self._planned = NO_MOVES, 0
        self._put_back: list[Moves] = []
        self._cancelled = threading.Event()
        self.is_over = False

    @property
    def progress(self) -> float:
        return self._round.progress

    @property
    def has_moves(self) -> bool:
        return len(self._moves.src) > 0

    def advance(self) -> None:
        """Between two steps, collect a job or start one. It raises what a job has raised."""
        if self._job and self._job.done():
            self._line_up(self._job.result())
            self._job = None
        if self._job or self.has_moves:
            return
        if job := self._round.next_job():
            self._job = self._thread.submit(job, self._cancelled.is_set)
        else:
            self.is_over = True

    def take(self) -> Moves:
        """Return the moves for one step."""
        moves, self._moves = self._moves, self._moves.take(slice(SLICE_MOVES, None))
        return moves.take(slice(SLICE_MOVES))

    def put_back(self, moves: Moves) -> None:
        """After each `take`, keep its moves that found no room, to try them after the others.

        Only the whole of a plan keeps to the bound, so another slice may make their room.
        """
        self._put_back.append(moves)
        if not self.has_moves:
            left = Moves(*map(np.concatenate, zip(*self._put_back, strict=True)))
            may_fit = len(self._put_back) > 1 and len(left.src) <= _MOST_RETRIED * self._planned
            self._line_up(left if may_fit else NO_MOVES)

    def cancel(self) -> None:
        """Have a job end early. It works on a copy, so nothing needs to wait for that."""
        self._cancelled.set()

    def _line_up(self, moves: Moves) -> None:
        self._moves, self._planned, self._put_back = moves, len(moves.src), []

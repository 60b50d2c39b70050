"""Moving a shard's edges beside the stream: on request, and unasked within the graph's rate."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from spowergraph.ingest.errors import RecordError
from spowergraph.partitioner.mutable.planning import Round, budget_for_resize

from ..decoding.decoder import BatchDecoder
from ..messages.commit import Commit, Rebalancing, Request
from ..state.mutable_shard_state import MutableShardState
from .move_rate import MoveRate
from .request_queue import RequestQueue
from .round_runner import RoundRunner

log = logging.getLogger(__name__)

_NEARLY_DONE = 0.99
_ROUNDING = 1e-6
"""In floating point, 0.29 of 100 edges is a little under 29."""


class Rebalancer:
    """What moves a shard's edges. This base class is that of an append-only graph."""

    @property
    def needs_step(self) -> bool:
        """Whether there is something to commit, though no record has come."""
        return False

    def plan(self, latest: Commit, *, is_behind: bool) -> None:
        """Keep the planning going. Call it between steps; it does not wait for a plan."""

    def act(self, decoder: BatchDecoder) -> None:
        """After a step's records, take up its requests, and make some of the planned moves."""

    def report(self) -> Rebalancing | None:
        """Return what the step's commit says, from which a later owner goes on."""
        return None

    def close(self) -> None:
        """Stop planning."""


class MutableRebalancer(Rebalancer):
    """A `Rebalancer` that runs one round at a time: the current request's, or else the rate's.

    A plan is lost in a crash. The next owner plans anew, with what is left of the budget.
    """

    def __init__(
        self,
        shard_state: MutableShardState,
        start: Commit,
        rate: float,
        check_machines: Callable[[int], None],
    ) -> None:
        self._shard_state, self._state = shard_state, shard_state.state
        self._reported = start.rebalancing or Rebalancing()
        self._requests = RequestQueue(self._reported.requests, check_machines)
        self._rate = MoveRate(rate, self._reported)
        self._thread = ThreadPoolExecutor(1, "planning")
        self._round: RoundRunner | None = None
        self._progress_before = 0.0
        """That of the current request, when its round began."""

    @property
    def needs_step(self) -> bool:
        request = self._requests.current
        is_ready = (request and not request.begun) or (self._round and self._round.has_moves)
        return bool(is_ready) or self._summary() != self._reported

    def plan(self, latest: Commit, *, is_behind: bool) -> None:
        request = self._requests.current
        try:
            if request and request.begun:
                self._plan_request(request)
            elif not request and not is_behind:
                self._plan_unasked(latest)
        except Exception as error:  # Planning only reads the state, so the stream can go on.
            log.exception("cannot plan moves; the edges stay where they are")
            self._end_round(f"the worker could not plan its moves ({error!r}): see its log")

    def act(self, decoder: BatchDecoder) -> None:
        for asked, message in decoder.rebalances:
            try:
                self._requests.add(asked)
            except RecordError as error:
                decoder.reject(message, error)
        request = self._requests.current
        if request and not request.begun:
            self._begin(request)
        elif self._round and self._round.has_moves:
            self._move(self._round, request)

    def report(self) -> Rebalancing | None:
        self._reported = self._summary()
        return None if self._reported == Rebalancing() else self._reported

    def close(self) -> None:
        self._drop_round()
        self._thread.shutdown(wait=False)

    def _begin(self, request: Request) -> None:
        """A budget of 0 only sets p, so that all shards can have that before any of them moves."""
        self._drop_round()
        edges, before = int(self._state.totals["placed"]), self._state.options.machines
        machines, allowed = request.machines or before, None
        if request.budget is not None:
            allowed = int(request.budget * edges + _ROUNDING)
        elif machines != before:
            allowed = budget_for_resize(edges, before, machines)
        self._shard_state.resize(machines)
        self._requests.update(begun=True, allowed=allowed)
        if request.budget == 0:
            self._requests.finish()

    def _plan_request(self, request: Request) -> None:
        if not self._round:
            bound = request.max_vertex_imbalance
            plan = Round(self._state, _moves_left(request), max_vertex_imbalance=bound)
            self._round, self._progress_before = RoundRunner(plan, self._thread), request.progress
        self._round.advance()
        progress = self._progress_before + (1 - self._progress_before) * self._round.progress
        self._requests.update(progress=min(float(progress), _NEARLY_DONE))
        if not self._round.is_over:
            return
        if self._state.loads[self._state.options.machines :].any():
            self._drop_round()  # Another goes on emptying the machines that were dropped.
        else:
            self._end_round()

    def _plan_unasked(self, latest: Commit) -> None:
        if not self._round and self._rate.begins_round(latest):
            plan = Round(self._state, self._rate.credit, is_background=True)
            self._round = RoundRunner(plan, self._thread)
        if self._round:
            self._round.advance()
            if self._round.is_over:
                self._end_round()

    def _move(self, runner: RoundRunner, request: Request | None) -> None:
        """Whatever was planned, only a request that empties a machine may pass its budget."""
        moves = runner.take()
        if not request:
            moves = moves.take(slice(self._rate.credit))
        elif (left := _moves_left(request)) is not None:
            must_go = moves.origin >= self._state.options.machines
            moves = moves.take(must_go | (np.arange(len(must_go)) < left))
        moved, without_room = self._shard_state.move(moves)
        runner.put_back(without_room)
        if request:
            self._requests.update(moved=request.moved + moved)
        else:
            self._rate.spent += moved

    def _end_round(self, failure: str | None = None) -> None:
        self._drop_round()
        if self._requests.current:
            self._requests.finish(failure)
        else:
            self._rate.end_round()

    def _drop_round(self) -> None:
        if self._round:
            self._round.cancel()
        self._round = None

    def _summary(self) -> Rebalancing:
        return Rebalancing(self._requests.listed(), self._rate.spent, self._rate.seen_changes)


def _moves_left(request: Request) -> int | None:
    return None if request.allowed is None else max(request.allowed - request.moved, 0)

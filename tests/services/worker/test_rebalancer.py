"""The rebalancer with a planner that the tests script, and without Kafka."""

import dataclasses
import threading

import numpy as np
import pytest
from confluent_kafka import Message
from msgspec.structs import replace

from spowergraph.ingest import RecordError, Records
from spowergraph.ingest.kafka.messages import encode_rebalance
from spowergraph.ingest.model.names import NO_NAMES
from spowergraph.partitioner.mutable.moves import NO_MOVES, Moves
from spowergraph.partitioner.options import Options
from spowergraph.services.messages.commit import Commit
from spowergraph.services.state.mutable_shard_state import MutableShardState
from spowergraph.services.state.shard_options import new_settings
from spowergraph.services.worker import move_rate, rebalancer, round_runner
from spowergraph.services.worker.request_queue import MAX_OPEN
from tests.support.command import eventually


class Rig:
    """A shard of two machines, whose rounds plan whatever `job` returns, budget or not."""

    def __init__(self, monkeypatch):
        settings = new_settings(Options(2, "random", max_imbalance=2), 0, mutable=True)
        self.shard_state, self.commit = MutableShardState(settings, 0), Commit([0, 0])
        self.where, self.budgets, self.rejects, self.job = {}, [], [], self.swap_all
        rig = self

        class Round:
            def __init__(self, state, budget, **options):
                rig.budgets.append(budget)
                self.progress = 0

            def next_job(self):
                job, self.progress = None if self.progress else rig.job, 1
                return job

        monkeypatch.setattr(rebalancer, "Round", Round)
        monkeypatch.setattr(move_rate, "is_due", lambda changed, *_: changed > 0)
        monkeypatch.setattr(round_runner, "SLICE_MOVES", 10)
        self.rebalancer = None
        self.take_over()

    def take_over(self, rate=0):
        if self.rebalancer:
            self.rebalancer.close()
        start = Commit.decode(self.commit.encode(), "a test")
        self.rebalancer = rebalancer.MutableRebalancer(self.shard_state, start, rate, self._check)

    def swap_all(self, is_cancelled):
        edges = [(u, v, k, int(k == 0)) for (u, v), k in list(self.where.items())]
        return Moves(*np.array(edges).T)

    def step(self, *requests, edges=0):
        decoder, start = self.shard_state.decoder(1000), len(self.where)
        for offset, request in enumerate(requests):
            decoder.add(Message(value=request, offset=offset))
        if edges:
            self.shard_state.place(Records.of([(0, range(start, start + edges))]), 0)
        self.rebalancer.act(decoder)
        result = self.shard_state.end_step(slice(0), NO_NAMES, is_behind=False).mutations
        for machine, src, dst in result.placed.by_machine():
            self.where |= dict.fromkeys(zip(src.tolist(), dst.tolist(), strict=True), machine)
        before = self.commit.widened(len(self.shard_state.state.loads))
        changes = self.shard_state.committed_fields(before, decoder)["changes"]
        removals = (changes.removals + np.diff(result.removed.offsets)).tolist()
        self.commit = Commit(
            self.shard_state.state.loads.tolist(),
            changes=replace(changes, removals=removals),
            rebalancing=self.rebalancer.report(),
        )
        self.rejects += decoder.rejects
        self.rebalancer.plan(self.commit, is_behind=False)

    def run_until(self, condition):
        """Step only when the rebalancer asks for it, as a shard without input does."""

        def holds():
            self.rebalancer.plan(self.commit, is_behind=False)
            if self.rebalancer.needs_step:
                self.step()
            return condition()

        eventually(holds)

    def finish(self, request):
        self.run_until(lambda: self.commit.request(request).done)
        return self.commit.request(request)

    def _check(self, machines):
        if machines > 4:
            raise RecordError("request", "no such topic")


@pytest.fixture
def rig(monkeypatch):
    rig = Rig(monkeypatch)
    rig.step(edges=100)
    yield rig
    rig.rebalancer.close()


def test_a_successor_goes_on_with_the_rest_of_the_budget_and_no_plan_exceeds_it(rig):
    rig.step(encode_rebalance("a", 0.35))
    rig.run_until(lambda: rig.commit.request("a").moved)
    assert rig.commit.request("a").moved == 10
    rig.take_over()
    request = rig.finish("a")
    assert (request.allowed, request.moved, request.progress, request.failure) == (35, 35, 1, None)
    assert (rig.budgets, rig.commit.counter("moved_edges")) == ([35, 25], 35)


def test_requests_wait_their_turn_across_a_crash_and_a_repeat_counts_once(rig):
    first, second = encode_rebalance("a", 0.2), encode_rebalance("b", 0.1)
    rig.step(first, first, second)
    rig.take_over()
    assert rig.finish("b").moved == 10
    rig.step(first, second)
    assert [(r.id, r.moved, r.done) for r in rig.commit.rebalancing.requests] == [
        ("a", 20, True),
        ("b", 10, True),
    ]
    assert not rig.rebalancer.needs_step


def test_a_refused_request_is_done_at_once_and_says_why(rig):
    waiting = [encode_rebalance(str(number)) for number in range(MAX_OPEN)]
    rig.step(encode_rebalance("wide", machines=5), b"junk", *waiting, encode_rebalance("late"))
    assert rig.commit.request("wide").failure == "no such topic"
    assert "waiting already" in rig.commit.request("late").failure
    assert [reject.reason for reject in rig.rejects] == ["request", "encoding", "request"]
    assert rig.commit.machines == 2


def test_a_budget_of_0_only_sets_p_and_any_other_empties_the_dropped_machines(rig):
    rig.step(encode_rebalance("a", 0, machines=1))
    [_, dropped] = rig.commit.loads
    assert (rig.commit.request("a").done, rig.commit.machines, rig.budgets) == (True, 1, [])
    rig.job = lambda _: Moves(*np.array([(*e, k, 0) for e, k in rig.where.items() if k][:15]).T)
    rig.step(encode_rebalance("b", 0.01))
    assert rig.finish("b").moved == dropped > 30
    assert rig.commit.loads == [100, 0]


def test_the_stream_goes_on_during_a_plan_which_ends_when_the_shard_is_given_up(rig):
    has_ended = threading.Event()

    def endless(is_cancelled):
        eventually(is_cancelled)
        has_ended.set()
        return NO_MOVES

    rig.job = endless
    rig.step(encode_rebalance("a"))
    rig.step(edges=5)
    assert (sum(rig.commit.loads), has_ended.is_set()) == (105, False)
    rig.rebalancer.close()
    assert has_ended.wait(60)


def test_a_plan_that_fails_ends_its_request_and_not_the_shard(rig):
    def too_large(is_cancelled):
        raise MemoryError

    rig.job = too_large
    rig.step(encode_rebalance("a"))
    assert "MemoryError" in rig.finish("a").failure
    rig.job = rig.swap_all
    rig.step(encode_rebalance("b"))
    assert rig.finish("b").moved == 100


def test_the_rate_earns_moves_by_placing_alone_and_a_crash_earns_none(rig):
    rig.take_over(rate=0.25)
    rig.run_until(lambda: rig.commit.counter("moved_edges"))
    rig.take_over(rate=0.25)
    rig.run_until(lambda: rig.commit.rebalancing.seen_changes == 100)
    rig.step(encode_rebalance("asked", 0.5))
    rig.finish("asked")
    rig.step(edges=20)
    rig.run_until(lambda: rig.commit.rebalancing.seen_changes == 120)
    assert rig.budgets == [25, 15, 50, 5]
    assert (rig.commit.rebalancing.unasked_moves, rig.commit.counter("moved_edges")) == (30, 80)


def test_a_move_whose_room_a_later_slice_makes_is_not_lost(rig):
    def exchange(is_cancelled):
        moves = rig.swap_all(is_cancelled)
        there, back = (np.flatnonzero(moves.origin == k) for k in (0, 1))
        return moves.take(np.concatenate([there[:15], back[:30], there[15:30]]))

    state, rig.job = rig.shard_state.state, exchange
    state.options = dataclasses.replace(state.options, max_imbalance=1.2)
    loads = rig.commit.loads
    rig.step(encode_rebalance("a"))
    assert (rig.finish("a").moved, rig.commit.loads) == (60, loads)


def test_moves_that_never_get_room_do_not_keep_a_round_going(rig):
    state = rig.shard_state.state
    state.options = dataclasses.replace(state.options, max_imbalance=1.2)
    rig.job = lambda _: Moves(*np.array([(*edge, k, 0) for edge, k in rig.where.items() if k]).T)
    rig.step(encode_rebalance("a"))
    rig.finish("a")
    assert rig.commit.loads == [60, 40]


def test_a_budget_loses_no_move_to_rounding(rig):
    rig.step(encode_rebalance("a", 0.29))
    assert rig.finish("a").moved == 29

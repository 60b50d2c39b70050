import tracemalloc
from collections import Counter

import numpy as np
import pytest

from spowergraph.ingest import Records
from spowergraph.partitioner import placing
from spowergraph.partitioner.options import ALGORITHMS, Options
from spowergraph.partitioner.recovery import snapshot
from spowergraph.partitioner.recovery.replay import Replay
from spowergraph.partitioner.state.key_table import KeyTable
from spowergraph.partitioner.state.state import State
from spowergraph.partitioner.state.view import MAX_DEGREE
from tests.partitioner.paper import triples
from tests.support.graphs import crawl, edges_of


def place(state, *arguments, **options):
    placing.place(state, *arguments, **options)
    return placing.take_assignments(state)


def release(state, **options):
    placing.release(state, **options)
    return placing.take_assignments(state)


def restored(state, arrays):
    snapshot.restore(replay := Replay(state), arrays)
    return replay


def as_bytes(state):
    return {name: bytearray(array.tobytes()) for name, array in snapshot.dump(state).items()}


def facts(state):
    """What a state says, whatever slots it gave the vertices."""
    ids, arrays = state.ids.keys.tolist(), snapshot.dump(state)
    rows = zip(arrays["vertices"].tolist(), arrays["replicas"].tolist(), strict=True)
    ends = zip(arrays["buffer_src"], arrays["buffer_dst"], strict=True)
    buffer = Counter((ids[u], ids[v]) for u, v in ends)
    return dict(zip(ids, rows, strict=True)), buffer, state.quality(), state.totals["dropped"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("duplicates", ["keep", "drop"])
@pytest.mark.parametrize("p", [5, 70])
def test_a_snapshot_and_the_log_after_it_give_the_same_state(algorithm, duplicates, p):
    options = Options(p, algorithm, duplicates=duplicates, max_buffer=2000)
    records = crawl(1, pages=600, links=80)
    live = State(options)
    early = place(live, Records.of(records[:200]))
    arrays = as_bytes(live)
    later = place(live, Records.of(records[200:400]))

    recovered = State(options)
    replay = restored(recovered, arrays)
    replay.see(Records.of(records[200:400]), np.zeros(200))
    replay.assign(later.src, later.dst, later.machine)
    replay.finish()
    assert replay.surplus == 0
    assert facts(recovered) == facts(live)

    rest = place(recovered, Records.of(records[400:])), release(recovered)
    expected = set(edges_of(records)) if duplicates == "drop" else edges_of(records)
    assert Counter((u, v) for u, v, _ in triples(early, later, *rest)) == Counter(expected)


def test_an_assignment_too_many_is_counted():
    replay = Replay(State(Options(2)))
    replay.see(Records.of([(1, [2, 2, 3])]), np.zeros(1))
    replay.assign(np.array([1, 1, 1, 8]), np.array([2, 2, 2, 9]), np.zeros(4, np.uint16))
    replay.finish()
    assert (replay.surplus, replay.state.totals["buffered"]) == (2, 1)


@pytest.mark.parametrize("seed", range(20))
def test_each_assignment_strikes_the_oldest_copy_that_was_seen_before_it(seed):
    random = np.random.default_rng(seed)
    replay, unplaced, surplus = Replay(State(Options(2))), [], 0
    for now in range(200):
        src, dst = random.integers(0, 2 + seed, (2, random.integers(0, 12)))
        edges = list(zip(src.tolist(), dst.tolist(), strict=True))
        if random.random() < 0.55:
            replay.see(Records.of((u, [v]) for u, v in edges), np.full(len(edges), float(now)))
            unplaced += [(u, v, now) for u, v in edges]
            continue
        replay.assign(src, dst, np.zeros(len(src), np.uint16))
        for edge in edges:
            if copies := [held for held in unplaced if held[:2] == edge]:
                unplaced.remove(copies[0])
            else:
                surplus += 1
    replay.finish()
    ids, (src, dst, since) = replay.state.ids.keys, replay.state.buffered_edges()
    assert list(zip(ids[src], ids[dst], since, strict=True)) == unplaced
    assert replay.surplus == surplus


ROUND_EDGES = 200


def slide(window, rounds):
    """Replay rounds of edges, each assigned `window` rounds late. Yield after every call."""
    replay, targets = Replay(State(Options(2))), np.arange(ROUND_EDGES)
    for number in range(rounds):
        replay.see(Records.of([(number % 500, targets.tolist())]), np.zeros(1))
        yield
        if number >= window:
            src = np.full(ROUND_EDGES, (number - window) % 500)
            replay.assign(src, targets, np.zeros(ROUND_EDGES, np.uint16))
            yield
    replay.finish()
    yield
    assert (replay.surplus, replay.state.totals["buffered"]) == (0, window * ROUND_EDGES)


def traced(calls):
    """Return the bytes that each call allocated, and the most that were ever held."""
    list(slide(2, 8))  # Compiling allocates too.
    allocated, most, before = 0, 0, 0
    tracemalloc.start()
    try:
        for _ in calls:
            held, peak = tracemalloc.get_traced_memory()
            allocated, most, before = allocated + peak - before, max(most, peak), held
            tracemalloc.reset_peak()
    finally:
        tracemalloc.stop()
    return allocated, most


def test_the_lookups_for_an_edge_do_not_grow_with_the_buffer(monkeypatch):
    lookups, find = [], KeyTable.find

    def counted(table, keys):
        lookups.append(len(keys))
        return find(table, keys)

    monkeypatch.setattr(KeyTable, "find", counted)
    list(slide(window=200, rounds=800))
    assert 0 < sum(lookups) < 4 * 800 * ROUND_EDGES


def test_the_bytes_copied_for_an_edge_do_not_grow_with_the_buffer():
    small, large = (traced(slide(window, rounds=800))[0] for window in (10, 200))
    assert large < 2 * small


def test_memory_follows_the_buffer_and_not_the_history():
    short, long = (traced(slide(50, rounds))[1] for rounds in (500, 4000))
    assert long < 1.2 * short


def test_edges_leave_by_the_time_they_entered_even_after_a_restore():
    live = State(Options(2))
    place(live, Records.of([(1, [10, 11])]), now=100)
    place(live, Records.of([(2, [12, 13])]), now=200)
    state = State(live.options)
    restored(state, as_bytes(live)).finish()
    assert len(release(state, until=99)) == 0
    assert release(state, until=199).dst.tolist() == [10, 11]
    assert release(state, most=1).dst.tolist() == [12]


def test_counters_pass_2_to_the_31():
    live = State(Options(2, "degree"))
    place(live, Records.of([(1, [2, 3])]))
    live.loads[:] = 2**32 - 1, 2**32 - 3
    live.vertices.data["in_degree"][1:3] = 2**31 - 1, MAX_DEGREE
    live.totals["records"] = 2**31 - 1
    state = State(live.options)
    restored(state, as_bytes(live)).finish()

    assignments = place(state, Records.of([(4, [5]), (6, [7]), (8, [2, 3])]))
    assert assignments.machine.tolist()[:2] == [1, 1]
    assert (state.quality().edges, state.totals["records"]) == (2**33, 2**31 + 2)
    assert state.vertices.data["in_degree"][1:3].tolist() == [2**31, MAX_DEGREE]

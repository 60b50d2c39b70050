"""Random histories against a plain Python set, with lists in place of Kafka."""

import os
import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from spowergraph.ingest import Action, Records
from spowergraph.partitioner.boundary import interior_counts, interior_loads
from spowergraph.partitioner.mutable import tidying
from spowergraph.partitioner.mutable.moves import Moves
from spowergraph.partitioner.options import ALGORITHMS
from spowergraph.partitioner.state.replica_sets import list_replicas
from spowergraph.services.messages import column_codec
from spowergraph.services.messages.outputs import count_in
from tests.support.edits import Editor, PlainGraph, replicas_of
from tests.support.simulation import Simulation, buffered

HISTORIES = int(os.environ.get("SPOWERGRAPH_TEST_HISTORIES", 28))


def master(vertex, state):
    """That of a vertex without replicas."""
    nowhere = np.zeros((1, 1), np.int64)
    return list_replicas(np.array([vertex]), nowhere, state.options.machines).masters[0]


def assert_holds(simulation, graph):
    """After a flush, every loader and every shard agrees with the plain graph."""
    machines = simulation.machines()
    assert sorted(edge for edges in machines for edge in edges) == graph.edges
    replicas, p = replicas_of(machines, graph.vertices), len(machines)
    states = [shard.shard_state.state for shard in simulation.shards]
    homes = defaultdict(list)
    for machine in range(p):
        for vertex, (_, held) in simulation.listed_by(machine).items():
            assert held == replicas[vertex]
            homes[vertex].append(machine)
    for vertex, held in replicas.items():
        assert homes[vertex] in ([held] if held else [[master(vertex, s)] for s in states])

    def padded(counts):
        return np.pad(counts, (0, p - len(counts)))

    interiors = [padded(interior_loads(state)) for state in states]
    vertices_on = [len({end for edge in edges for end in edge}) for edges in machines]
    for state, own in zip(states, interiors, strict=True):
        assert (sum(interiors) - own + padded(state.replica_loads)).tolist() == vertices_on

    in_degrees, interior = Counter(v for _, v in graph.edges), list(map(interior_counts, states))
    totals = len(replicas), sum(map(bool, replicas.values())), sum(map(len, replicas.values()))
    assert sum(padded(state.loads) for state in states).tolist() == list(map(len, machines))
    for state, own in zip(states, interior, strict=True):
        known = state.vertex_count, state.totals["placed_vertices"], state.totals["replicas"]
        assert tuple(np.sum(interior, axis=0) - own + known) == totals
        for vertex, row in zip(state.ids.keys.tolist(), state.vertices.data, strict=False):
            degrees = int(row["in_degree"]), int(row["out_degree"])
            true = in_degrees[vertex], len(graph.out.get(vertex, ()))
            assert degrees == true or (degrees == (0, 0) and len(states) > 1)


@pytest.mark.parametrize("seed", range(HISTORIES))
def test_any_history_ends_as_a_plain_set_does_through_crashes_and_shards(seed, monkeypatch):
    rng = random.Random(seed)
    simulation = Simulation(
        rng,
        machines=rng.choice([1, 2, 3, 5, 5, 70]),
        shards=rng.choice([1, 2, 3]),
        algorithm=[*ALGORITHMS, "degree-io", "window"][seed % 9],
        max_buffer=rng.choice([6, 60, 10_000]),
        max_imbalance=[None, None, 3, 100][seed % 4],
    )
    editor = Editor(seed, *rng.choice([(20, 4), (100, 8)] * 3 + [(900, 700)]))
    planned, p = simulation.random_moves(0), simulation.settings.machines
    for _ in range(25):
        earlier = [(shard, shard.commit.machines) for shard in simulation.shards]
        monkeypatch.setattr(tidying, "_FEW_ROWS", rng.choice([-9999, 1100, 1100]))
        monkeypatch.setattr(column_codec, "_GATHERED_BYTES", rng.choice([1, 1000, 1 << 20]))
        if seed % 4:
            if rng.random() < 0.7:  # Otherwise the plan is an old one.
                planned = simulation.random_moves(rng.choice([0, 0.1, 1]))
            p = rng.choice([1, 2, 4, 7, 64, 65, 130]) if rng.random() < 0.25 else p
            for shard in simulation.shards:
                shard.moves, shard.machines = planned, rng.choice([p, None])
        messages = simulation.publish(*(editor.batch(rng.choice([1, 5, 20])) for _ in range(2)))
        in_use = max(max(shard.commit.machines, before) for shard, before in earlier)
        assert all(machine < in_use for machine, fields in messages if fields["src"])
        held = [edge for edges in simulation.machines() for edge in edges]
        held += (edge for shard in simulation.shards for edge in buffered(shard.shard_state.state))
        assert sorted(held) == editor.graph.edges
        for shard in simulation.shards:
            if rng.random() < 0.15:
                shard.take_snapshot()
            if rng.random() < 0.15:
                shard.crash()
        if rng.random() < 0.15:
            simulation.flush()
            assert_holds(simulation, editor.graph)
    simulation.flush()
    assert_holds(simulation, editor.graph)
    counted = sum((Counter(s.shard_state.counters()) for s in simulation.shards), Counter())
    assert [counted[name] for name in editor.graph.counts] == list(editor.graph.counts.values())


def test_what_stays_and_what_a_step_undoes_cost_no_output():
    simulation = Simulation(random.Random(1), machines=4, shards=1)
    pages = [(u, [(u * k) % 50 for k in range(1, 9)]) for u in range(50)]
    simulation.publish(Records.of(pages))
    simulation.flush()
    placed = simulation.machines()
    assert simulation.publish(Records.of(pages, Action.REPLACE)) == []
    undone = (
        Records.of([(1, [])], Action.DELETE),
        Records.of([(2, [777])]),
        Records.of(pages[1:3], Action.REPLACE),
    )
    assert sum(count_in(fields) for _, fields in simulation.publish(*undone)) == 0
    assert simulation.machines() == placed


def test_a_move_is_made_only_if_its_edge_is_still_where_the_plan_saw_it():
    simulation = Simulation(random.Random(1), machines=1, shards=1, algorithm="degree")
    simulation.publish(Records.of([(0, [1, 2, 3, 4, 5])]))
    [shard], counted = simulation.shards, simulation.shards[0].commit.changes
    rows = [(1, 0, 1), (1, 1, 2), (2, 0, 1), (3, 2, 1), (4, 0, 3), (5, 0, 0), (6, 0, 1), (9, 0, 1)]
    dst, origin, target = np.array(rows).T
    shard.moves, shard.machines = Moves(np.zeros_like(dst), dst, origin, target), 3
    simulation.publish(Records.of([(0, [2])], Action.REMOVE), Records.of([(0, [6])]))
    assert simulation.machines() == [[(0, 3), (0, 4), (0, 5), (0, 6)], [(0, 1)], []]
    changes = shard.commit.changes
    assert (changes.added_edges - counted.added_edges, changes.removed_edges) == (1, 1)
    assert changes.moved_edges == 1


@pytest.mark.parametrize(
    ("planned", "machines", "loads", "moved"),
    [
        ([(0, 1)] * 3, 3, [2, 6, 4], 2),
        ([(0, 1)] * 4 + [(1, 0)] * 2, 3, [2, 6, 4], 6),
        ([(0, 1)] * 4 + [(2, 0)] * 4, 3, [6, 6, 0], 6),
        ([(0, 1)] * 2 + [(2, 1)] * 4, 2, [3, 9, 0], 5),
    ],
)
def test_moves_fill_no_machine_past_the_bound(planned, machines, loads, moved):
    simulation = Simulation(random.Random(1), 3, 1, algorithm="balance", max_imbalance=1.5)
    simulation.publish(Records.of((u, [u]) for u in range(12)))
    [shard], held = simulation.shards, simulation.machines()
    assert shard.commit.loads == [4, 4, 4]
    rows = [(*held[origin].pop(), origin, target) for origin, target in planned]
    shard.moves, shard.machines = Moves(*np.array(rows).T), machines
    shard.step()
    assert (shard.commit.loads, shard.commit.changes.moved_edges) == (loads, moved)


def test_a_vertex_without_edges_keeps_its_master_if_p_changes_and_changes_back_before_a_crash():
    simulation = Simulation(random.Random(1), machines=3, shards=1)
    graph, [shard] = PlainGraph(), simulation.shards
    graph.apply(records := Records.of((u, []) for u in range(200)))
    simulation.publish(records)
    simulation.flush()
    shard.take_snapshot()
    for shard.machines in 5, 3:
        shard.step()
    shard.crash()
    simulation.flush()
    assert_holds(simulation, graph)


def test_a_shard_recovers_from_a_long_log_in_the_memory_of_its_graph(monkeypatch):
    monkeypatch.setattr(column_codec, "_GATHERED_BYTES", 1)
    simulation = Simulation(random.Random(1), machines=4, shards=2)
    for number in range(1, 41):
        pages = ((u, [10_000 * number + 3 * u + k for k in range(3)]) for u in range(1000))
        simulation.publish(Records.of(pages, Action.REPLACE))
        simulation.flush()
    slots, messages = simulation.shards[0].crash()
    assert slots < 3 * 4000
    assert sum(len(fields.get("withdrawn_ids", b"")) for _, fields in messages) == 0


def test_adding_to_a_hub_seldom_moves_it():
    simulation = Simulation(random.Random(1), machines=4, shards=1)
    simulation.publish(Records.of([(0, range(40_001))]))
    lists = simulation.shards[0].shard_state.state.out_edges
    cells = lists.pool().keys
    simulation.publish(Records.of([(0, [50_000])]))
    assert np.shares_memory(cells, lists.pool().keys)


def test_a_hub_grows_an_edge_at_a_time_past_what_one_count_holds_and_shrinks_again():
    simulation = Simulation(random.Random(2), machines=1, shards=1)
    sources, none = np.arange(1, 600_000), np.zeros(599_999, np.bool_)
    offsets, zeros = np.arange(600_000), np.zeros_like(sources)
    scattered = np.random.default_rng(2).permutation(sources)
    simulation.publish(Records(sources, offsets, zeros, none))
    simulation.publish(Records(zeros[:50_000], offsets[:50_001], scattered[:50_000], none[:50_000]))
    deletions = np.full(len(sources) - 1, Action.DELETE, np.uint8)
    simulation.publish(Records(sources[1:], zeros, zeros[:0], none[1:], actions=deletions))
    simulation.publish(Records.of([(0, scattered[1:50_000].tolist())], Action.REMOVE))
    simulation.flush()
    assert sorted(simulation.machines()[0]) == [(0, scattered[0]), (1, 0)]
    state = simulation.shards[0].shard_state.state
    assert (state.totals["replicas"], len(state.ids), state.counters["missed"]) == (3, 3, 0)

"""The shards and loaders of a mutable graph with lists for topics, to try many histories."""

from itertools import groupby

import msgpack
import numpy as np

from spowergraph.ingest.kafka.messages import pack
from spowergraph.ingest.kafka.routing import shards_of
from spowergraph.ingest.model.names import NO_NAMES
from spowergraph.ingest.model.records import select
from spowergraph.partitioner import placing
from spowergraph.partitioner.mutable.moves import NO_MOVES, Moves
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.replica_changes import ReplicaChanges
from spowergraph.services.loading.current_graph import CurrentVertices, MachineGraph
from spowergraph.services.messages.commit import Commit
from spowergraph.services.messages.outputs import read_assignment, read_removals, removals_in
from spowergraph.services.state.mutable_shard_state import MutableShardState
from spowergraph.services.state.shard_options import new_settings
from spowergraph.services.worker.mutable_boundary_sync import MutableBoundarySync
from spowergraph.services.worker.step_output import StepOutput


class Peers:
    """Stands in for `PeerReader`. A poll gets only some of what waits."""

    def __init__(self, simulation, shard, applied):
        self._simulation, self._shard, self.applied = simulation, shard, list(applied)

    def own_messages(self, end):
        return self._simulation.shards[self._shard].sent

    def poll(self):
        return self._take(self._simulation.rng.choice([0, 1, 3, 100]))

    def catch_up(self, until=None):
        return self._take(1 << 30, until)

    def _take(self, most, until=None):
        for peer, other in enumerate(self._simulation.shards):
            waiting = other.sent[self.applied[peer] : until and until[peer]]
            for fields in waiting[: most * (peer != self._shard)]:
                self.applied[peer] += 1
                yield fields


class Shard:
    def __init__(self, simulation, number):
        self._simulation, self._number = simulation, number
        self.steps, self.sent, self._snapshot = [], [], None
        self.commit = self._first_commit = Commit([0] * simulation.settings.machines)
        self.moves, self.machines = NO_MOVES, None
        """What the next step is to move, and to change p to."""
        self._start([0] * simulation.settings.shards)

    def step(self, pieces=(), *, flushes=False, has_crashed=False):
        simulation, shard_state, rng = self._simulation, self.shard_state, self._simulation.rng
        self._sync.apply_updates(catch_up=flushes or has_crashed)
        if has_crashed:
            shard_state.assume_crash()
        batches = [batch for records in pieces for batch in shard_state.place(records, 0.0)]
        if simulation.settings.shards > 1:
            self._sync.note_placed(batches, 0, NO_NAMES)
        if self.machines:
            shard_state.resize(self.machines)
        shard_state.move(self.moves)
        self.moves, self.machines = NO_MOVES, None
        if flushes or rng.random() < 0.1:
            placing.release(shard_state.state)
        changes = shard_state.end_step(slice(0), NO_NAMES, is_behind=rng.random() < 0.5)
        sets = (
            self._reports.take(1 << 20 if flushes else 20) if flushes or rng.random() < 0.6 else []
        )
        while flushes and self._reports.unreported:
            sets += self._reports.take(1 << 20)
        loads, machines = shard_state.state.loads.tolist(), len(shard_state.state.loads)
        self.commit = Commit(loads, **shard_state.committed_fields(Commit(loads), None))
        simulation.loaders += map(MachineGraph, range(len(simulation.loaders), machines))
        output = StepOutput(changes, sets, [], [], False, {}, None, None).messages(machines)
        messages = [(k, wired(fields)) for k, fields in output if k < machines]
        self.steps.append((pieces, messages))
        for machine, fields in messages:
            simulation.loaders[machine].apply(self._number, fields, len(simulation.loaders))
        if simulation.settings.shards > 1:
            sent = self._sync.take_messages(changes)
            self.sent += [wired(fields | {"step": len(self.steps)}) for fields in sent]
        return messages

    def take_snapshot(self):
        arrays = {name: array.tobytes() for name, array in self.shard_state.dump().items()}
        self._snapshot = len(self.steps), list(self._peers.applied), arrays, self.commit

    def crash(self):
        """Recover as a worker does, and return the slots held then and the first messages."""
        rng, before, committed = self._simulation.rng, self.shard_state, self._peers.applied
        done, applied, arrays, start = 0, [0] * len(committed), None, self._first_commit
        if self._snapshot and rng.random() < 0.8:
            done, applied, arrays, start = self._snapshot
        state = self._start(applied)
        if arrays:
            state.restore({name: bytearray(data) for name, data in arrays.items()})
        state.begin_replay(start, self.commit)
        steps = self.steps[done:]
        while steps:
            count = rng.choice([1, 3, 10])
            for records in (records for pieces, _ in steps[:count] for records in pieces):
                state.replay_records(records, np.zeros(len(records)))
            for _, messages in steps[:count]:
                self._replay_outputs(messages)
            state.end_round(is_last=False)
            steps = steps[count:]
        state.end_round(is_last=True)
        assert (state.replay.surplus, state.counters()) == (0, before.counters())
        assert state.state.loads.tolist() == self.commit.loads
        assert buffered(state.state) == buffered(before.state)
        if self._simulation.settings.shards > 1:
            self._sync.restore(done, 0, committed)
        return len(state.state.ids), self.step(has_crashed=True)

    def _replay_outputs(self, messages):
        replay = self.shard_state.replay
        for are_removals, run in groupby(messages, lambda message: removals_in(message[1]) > 0):
            read = read_removals if are_removals else read_assignment
            rows = [(*read(fields), k) for k, fields in run]
            src, dst = (np.concatenate([row[end] for row in rows]) for end in (0, 1))
            machines = np.concatenate([np.full(len(u), k, np.uint16) for u, _, k in rows])
            (replay.remove if are_removals else replay.assign)(src, dst, machines)

    def _start(self, applied):
        settings, number = self._simulation.settings, self._number
        self.shard_state = MutableShardState(settings, number)
        state, self._peers = self.shard_state.state, Peers(self._simulation, number, applied)
        self._sync = MutableBoundarySync(state, self._peers, number, settings.shards)
        self._reports = ReplicaChanges(state, number, settings.shards)
        return self.shard_state


class Simulation:
    def __init__(self, rng, machines, shards, **options):
        self.rng = rng
        self.settings = new_settings(Options(machines, **options), 0, shards, mutable=True)
        self.loaders = list(map(MachineGraph, range(machines)))
        self.shards = [Shard(self, number) for number in range(shards)]

    def publish(self, *batches):
        """Have each shard take its records in one step, and return the machines' messages."""
        homes = [shards_of(b.vertices, NO_NAMES, len(self.shards)) for b in batches]
        return [
            message
            for number, shard in enumerate(self.shards)
            for message in shard.step(
                [select(batch, home == number) for batch, home in zip(batches, homes, strict=True)]
            )
        ]

    def flush(self):
        """Three rounds, as when shards pause, reply and seal."""
        for shard in self.shards * 3:
            shard.step(flushes=True)

    def machines(self):
        return [list(zip(*held.edges().tolist(), strict=True)) for held in self.loaders]

    def random_moves(self, share):
        """Plan moves for the edges of all shards, a few of them twice or to no machine in use."""
        rng, highest = self.rng, len(self.loaders)
        held = [(*edge, k) for k, edges in enumerate(self.machines()) for edge in edges]
        chosen = rng.choices(held, k=int(share * len(held)))
        targets = [rng.randint(0, rng.choice([1, 4, highest])) for _ in chosen]
        src, dst, origin = np.array(chosen, np.int64).reshape(-1, 3).T
        return Moves(src, dst, origin.astype(np.uint16), np.array(targets, np.uint16))

    def listed_by(self, machine):
        """Return the master and the replicas of each vertex that a machine's loader lists."""
        table = CurrentVertices({machine: self.loaders[machine]}, len(self.loaders))
        lists = table.lists(table.listed())
        replicas = np.split(lists.machines, lists.offsets[1:-1])
        rows = zip(lists.ids.tolist(), lists.masters.tolist(), replicas, strict=False)
        return {vertex: (master, held.tolist()) for vertex, master, held in rows}


def wired(fields):
    return msgpack.unpackb(pack(fields))


def buffered(state):
    src, dst, _ = state.buffered_edges()
    return sorted(zip(state.ids.keys[src].tolist(), state.ids.keys[dst].tolist(), strict=True))

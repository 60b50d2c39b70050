"""What one step has to commit, and the messages that say it."""

from collections.abc import Iterator
from dataclasses import dataclass

from spowergraph.partitioner.replica_changes import ReplicaSets
from spowergraph.partitioner.state.waits import Waits

from ..messages import outputs
from ..messages.outputs import Fields, Reject
from ..state.shard_state import StepChanges


@dataclass(frozen=True)
class StepOutput:
    """Everything that one step commits."""

    changes: StepChanges
    replica_sets: list[ReplicaSets]
    boundary_messages: list[Fields]
    rejects: list[Reject]
    flushed: bool
    releases: dict[str, int]
    """The edges that left the buffer, by cause."""
    waits: Waits
    published: float | None
    """When the step's oldest message was produced."""

    def messages(self, machines: int) -> Iterator[tuple[int, Fields]]:
        """Yield each message with the position of its topic in `Topics.outputs`."""
        if mutations := self.changes.mutations:
            for machine, src, dst in mutations.removed.by_machine(outputs.MESSAGE_EDGES):
                yield machine, outputs.removal_message(src, dst)
            for machine, ids in mutations.withdrawn.items():
                yield from ((machine, fields) for fields in outputs.withdrawal_messages(ids))
        for machine, src, dst in self.changes.placed.by_machine(outputs.MESSAGE_EDGES):
            yield machine, outputs.assignment_message(src, dst)
        for sets in self.replica_sets:
            yield from ((sets.machine, fields) for fields in outputs.sets_messages(sets))
        if self.flushed:
            yield from ((machine, outputs.flush_message()) for machine in range(machines))
        yield from ((machines, fields) for fields in self.changes.vertex_messages)
        yield from ((machines + 1, outputs.reject_message(reject)) for reject in self.rejects)

"""What one step has to commit, and the messages that say it."""

from collections.abc import Iterator
from dataclasses import dataclass

from spowergraph.ingest.ids import Names
from spowergraph.partitioner.sharing import News
from spowergraph.partitioner.shipment import Shipment
from spowergraph.partitioner.state import State

from ..log import outputs
from ..log.outputs import Fields, Reject
from ..log.vertex_news import name_messages, news_messages


def vertex_messages(state: State, shipment: Shipment, new: slice, names: Names) -> list[Fields]:
    """Return what loaders need to know of a step, given its `new` vertices and their names."""
    unplaced = state.ids.keys[new][~state.replicas.data[new].any(axis=1)]
    news = News(shipment.ids_of(shipment.replica_slots), shipment.replica_machines, unplaced)
    # Names go first, so that a loader knows a vertex's name when it meets it.
    return [*name_messages(names), *news_messages(news)]


@dataclass(frozen=True)
class Outcome:
    shipment: Shipment
    vertex_messages: list[Fields]
    border_messages: list[Fields]
    rejects: list[Reject]
    flushed: bool
    releases: dict[str, int]
    """The edges that left the buffer, by cause."""
    published: float | None
    """When the step's oldest message was produced."""

    def messages(self, machines: int) -> Iterator[tuple[int, Fields]]:
        """Yield each message with the position of its topic in `Topics.outputs`."""
        for machine, src, dst in self.shipment.by_machine(outputs.MESSAGE_EDGES):
            yield machine, outputs.assignment_message(src, dst)
        if self.flushed:
            yield from ((machine, outputs.flush_message()) for machine in range(machines))
        yield from ((machines, fields) for fields in self.vertex_messages)
        yield from ((machines + 1, outputs.reject_message(reject)) for reject in self.rejects)

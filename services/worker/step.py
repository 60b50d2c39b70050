"""What one step has to commit, and the messages that say it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from spowergraph.ingest.ids import Names
from spowergraph.partitioner.hints import DegreeNews
from spowergraph.partitioner.shipment import Shipment
from spowergraph.partitioner.types import Ids

from ..log import outputs
from ..log.outputs import Fields, Reject, VertexNews


@dataclass(frozen=True)
class Outcome:
    shipment: Shipment
    replica_ids: Ids
    unplaced_ids: Ids = field(default_factory=lambda: np.empty(0, np.int64))
    """New vertices that have no replica yet."""
    new_names: Names = field(default_factory=dict)
    degrees: DegreeNews | None = None
    rejects: list[Reject] = field(default_factory=list)
    flushed: bool = False
    releases: dict[str, int] = field(default_factory=dict)
    """The edges that left the buffer, by cause."""
    published: float | None = None
    """When the step's oldest message was produced."""

    def messages(self, machines: int) -> Iterator[tuple[int, Fields]]:
        """Yield each message with the position of its topic in `Topics.outputs`."""
        for machine, src, dst in self.shipment.by_machine():
            yield from ((machine, fields) for fields in outputs.assignment_messages(src, dst))
        if self.flushed:
            yield from ((machine, outputs.flush_message()) for machine in range(machines))
        news = VertexNews(self.replica_ids, self.shipment.replica_machines, self.unplaced_ids, self.new_names)
        yield from ((machines, fields) for fields in outputs.vertex_messages(news))
        if self.degrees:
            yield from ((machines, fields) for fields in outputs.degree_messages(self.degrees))
        yield from ((machines + 1, outputs.reject_message(reject)) for reject in self.rejects)

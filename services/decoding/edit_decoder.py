"""Decoding the input of a mutable graph."""

from dataclasses import replace

import numpy as np
from confluent_kafka import Message

from spowergraph.ingest.errors import RecordError, excerpt
from spowergraph.ingest.model.names import NO_NAMES, NameTable, table_of
from spowergraph.ingest.model.records import Record, Records, batched
from spowergraph.ingest.scanning.routes import shards_of

from .decoder import FULL_IDS, BatchDecoder
from .name_index import NameIndex, clash_error


class EditDecoder(BatchDecoder):
    """A `BatchDecoder` of records with actions.

    Only a vertex's own shard knows its edges, so it rejects the records of another. It rejects a
    message whole: a replay forgets names at other times, and could not tell which part was bad.
    """

    mutable = True

    def __init__(
        self, names: NameIndex, full_ids: int, shard: int, shards: int, mean_degree: float
    ) -> None:
        super().__init__(names, full_ids)
        self._shard, self._shards, self._mean_degree = shard, shards, mean_degree

    @property
    def is_full(self) -> bool:
        """A record that lists no edge can still remove many."""
        records = self.edits + len(self.records)
        return super().is_full or records * self._mean_degree >= 2 * FULL_IDS

    def _admit_run(self, records: Records) -> bool:
        return self._misrouting(records) is None and super()._admit_run(records)

    def _add_record(self, record: Record) -> None:
        self._add_whole(next(batched([record])))

    def _add_batch(self, batch: Records, message: Message) -> None:
        self._add_whole(batch)

    def _add_whole(self, batch: Records) -> None:
        if error := self._misrouting(batch):
            raise error
        if clashing := self._admit(table_of(batch.names)):
            raise clash_error(clashing)
        self.records.extend(replace(batch, names=NO_NAMES))

    def _misrouting(self, records: Records) -> RecordError | None:
        if self._shards == 1:
            return None
        homes = shards_of(records.vertices, table_of(records.names), self._shards)
        if not len(strangers := np.flatnonzero(homes != self._shard)):
            return None
        vertex = int(records.vertices[strangers[0]])
        return RecordError(
            "shard",
            f"the records of {excerpt(records.names.get(vertex, vertex))} belong in partition "
            f"{homes[strangers[0]]}, since a mutable graph needs the routing rule",
        )


class AcceptedEditDecoder(BatchDecoder):
    """A decoder of the messages that an `EditDecoder` once accepted."""

    mutable = True

    def _admit(self, names: NameTable) -> NameTable:
        """If a name clashes, the worker had forgotten the other."""
        if clashing := super()._admit(names):
            self._names.forget(clashing.ids)
        return clashing and super()._admit(names)

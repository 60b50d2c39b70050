"""A record is a vertex with its out-edges. Many of them travel together as columns."""

from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import RecordError, excerpt
from .actions import Action
from .ids import Names, Vertex, collision, identify, identify_all
from .names import Ids, NameTable, merged, offsets_of, table_of

Flags: TypeAlias = NDArray[np.bool_]
Actions: TypeAlias = NDArray[np.uint8]
_Part: TypeAlias = tuple[Ids, Ids, Ids, Flags, Actions]
"""Vertices, their numbers of targets, the targets, `more` and the actions."""

_LOOSE_RECORDS = 1024
"""A `Record` takes many times the memory of its row in columns."""


class Record(NamedTuple):
    """One record, checked."""

    vertex: int
    out: "array[int]"
    more: bool
    names: Names
    action: Action = Action.ADD


def make_record(
    vertex: object, out: object, more: object = False, action: Action = Action.ADD
) -> Record:
    """Check a record from outside and turn its names into ids, or raise RecordError."""
    if not isinstance(out, list | tuple):
        raise RecordError("shape", f'"out" must be a list, not {excerpt(out)}')
    if not isinstance(more, bool):
        raise RecordError("shape", f'"more" must be true or false, not {excerpt(more)}')
    if action == Action.DELETE and out:
        raise RecordError("shape", "a record that deletes its vertex lists no edges")
    names: Names = {}
    return Record(identify(vertex, names), identify_all(out, names), more, names, action)


def listed(out: Iterable[Vertex]) -> object:
    """Return an iterable as a list, but leave a string whole, for `make_record` to refuse."""
    return out if isinstance(out, str | bytes) or not isinstance(out, Iterable) else list(out)


@dataclass(frozen=True, eq=False)
class Records:
    """Records as columns: `vertices[i]` links to `targets[offsets[i]:offsets[i + 1]]`."""

    vertices: Ids
    offsets: Ids
    targets: Ids
    more: Flags
    """Whether each record's list goes on in a later record."""
    names: Mapping[int, str] = field(default_factory=dict)
    """The name behind each id that came from one."""
    actions: Actions | None = None
    """The `Action` of each record, or None if all add."""

    @classmethod
    def of(
        cls, records: Iterable[tuple[Vertex, Iterable[Vertex]]], action: Action = Action.ADD
    ) -> "Records":
        """Build a batch from `(vertex, out)` pairs of ids or names, or raise RecordError."""
        builder = RecordsBuilder()
        for vertex, out in records:
            builder.add(make_record(vertex, listed(out), action=Action(action)))
        return builder.build()

    def __len__(self) -> int:
        return len(self.vertices)

    def edges(self) -> tuple[Ids, Ids]:
        """Return `(src, dst)`."""
        return np.repeat(self.vertices, np.diff(self.offsets)), self.targets


def actions_of(records: Records) -> Actions:
    return np.zeros(len(records), np.uint8) if records.actions is None else records.actions


def unless_all_add(actions: Actions) -> Actions | None:
    return actions if actions.any() else None


def select(records: Records, wanted: Flags) -> Records:
    """Return the records marked in `wanted`, with the names that they use."""
    counts = np.diff(records.offsets)
    vertices, targets = records.vertices[wanted], records.targets[np.repeat(wanted, counts)]
    names = table_of(records.names).used_by(vertices, targets)
    more, actions = records.more[wanted], unless_all_add(actions_of(records)[wanted])
    return Records(vertices, offsets_of(counts[wanted]), targets, more, names, actions)


def merge_names(names: Names, added: Names) -> None:
    """Add to `names`, or raise RecordError and add nothing if one id would get two names."""
    for shared_id in names.keys() & added.keys():
        if names[shared_id] != added[shared_id]:
            raise collision(shared_id, added[shared_id], names[shared_id])
    names.update(added)


class RecordsBuilder:
    """A builder that gathers single records and batches into one batch."""

    def __init__(self) -> None:
        self._parts: list[_Part] = []
        self._singles: list[Record] = []
        self._names: Names = {}
        self._tables: list[NameTable] = []
        self._records = 0
        self.size = 0
        """The ids held: one for each record and each edge."""

    def __len__(self) -> int:
        return self._records

    def add(self, record: Record) -> None:
        if record.names:
            merge_names(self._names, record.names)
        self._singles.append(record)
        if len(self._singles) == _LOOSE_RECORDS:
            self._pack_singles()
        self._records += 1
        self.size += 1 + len(record.out)

    def extend(self, records: Records) -> None:
        """Add a batch, which must not change before `build`."""
        if records.names:
            self._tables.append(table_of(records.names))
        if self._singles:
            self._pack_singles()
        counts = records.offsets[1:] - records.offsets[:-1]
        actions = actions_of(records)
        self._parts.append((records.vertices, counts, records.targets, records.more, actions))
        self._records += len(records)
        self.size += len(records) + len(records.targets)

    def build(self) -> Records:
        """Raises RecordError if the batches give one id two names."""
        self._pack_singles()
        columns = map(np.concatenate, zip(*self._parts, strict=True))
        vertices, counts, targets, more, actions = columns
        names = merged([*self._tables, table_of(self._names)]) if self._tables else self._names
        return Records(vertices, offsets_of(counts), targets, more, names, unless_all_add(actions))

    def _pack_singles(self) -> None:
        singles, self._singles = self._singles, []
        self._parts.append(
            (
                np.array([record.vertex for record in singles], np.int64),
                np.array([len(record.out) for record in singles], np.int64),
                np.frombuffer(b"".join(record.out for record in singles), np.int64),
                np.array([record.more for record in singles], np.bool_),
                np.array([record.action for record in singles], np.uint8),
            )
        )


def batched(records: Iterable[Record], size: int = 1 << 17) -> Iterator[Records]:
    """Gather single records into batches of about `size` ids."""
    builder = RecordsBuilder()
    for record in records:
        builder.add(record)
        if builder.size >= size:
            yield builder.build()
            builder = RecordsBuilder()
    if len(builder):
        yield builder.build()

"""The message that closes each of a worker's transactions, on `<graph>.commits`."""

from typing import Any, NamedTuple, Self

import msgpack
import msgspec
from msgspec.structs import replace

from spowergraph.ingest.errors import SpowergraphError, excerpt
from spowergraph.ingest.kafka.messages import MUTABLE_VERSION, pack

from ..errors import MismatchError

VERSION = 1

_OPTIONAL_KEYS = {"changes": None, "ignored_keys": 0, "most_replicas": None, "rebalancing": None}
"""The keys that are left out while they have these values."""
_ADDED_KEYS = {
    *_OPTIONAL_KEYS,
    *("border_messages", "introductions", "flush_id", "last_input"),
    *("seal", "flush_requests", "set_messages", "has_sets", "names", "sets_due"),
}
"""The keys that a stored commit may lack, which then have their defaults."""
_PACKED_FIELDS = msgspec.msgpack.Decoder(dict[str, msgspec.Raw])


class Seal(NamedTuple):
    """The step whose commit is a shard's part of a flush."""

    flush: int
    step: int


class Changes(msgspec.Struct, frozen=True):
    """What a shard of a mutable graph has done so far. The fields' names are stored keys."""

    removals: list[int]
    """The edges that each machine has lost."""
    added_edges: int = 0
    removed_edges: int = 0
    """These two count what records did to the set, whether or not it reached a machine."""
    unchanged_edges: int = 0
    """Those that a replacement kept."""
    missed_removals: int = 0
    moved_edges: int = 0
    """Each move is also among the removals, and is neither an added nor a removed edge."""
    machines: int | None = None
    """The machines in use, if that may differ from the length of the loads."""
    resizes: int = 0
    """The times that this number has changed."""


class Request(msgspec.Struct, frozen=True):
    """A request to rebalance, and how far a shard has come. The fields' names are stored keys."""

    id: str
    budget: float | None = None
    machines: int | None = None
    max_vertex_imbalance: float | None = None
    begun: bool = False
    allowed: int | None = None
    """Once it has begun, the moves that its budget comes to, if it has one."""
    moved: int = 0
    progress: float = 0.0
    """From 0 to 1."""
    done: bool = False
    failure: str | None = None
    """Why it was refused or given up. It is then done."""


class Rebalancing(msgspec.Struct, frozen=True):
    """What a shard's next owner needs to go on moving edges. The fields' names are stored keys."""

    requests: tuple[Request, ...] = ()
    """The latest few that are done, and all that are not. Those are carried out in this order."""
    unasked_moves: int = 0
    """The moves made under the graph's rate."""
    seen_changes: int = 0
    """The edges that had been placed or removed when the last whole unasked round began."""


class Commit(msgspec.Struct, frozen=True):
    """A shard's counters at the end of one transaction.

    It says how far the input was read and how much each output topic holds, so the latest one is
    both the shard's status and a consistent checkpoint of all its topics.

    The fields' names are stored keys. To rename a field, keep its key with `field(name=...)`.
    """

    loads: list[int]
    """The edges on each machine that the shard has ever known."""
    step: int = 0
    """Counts the shard's transactions."""
    epoch: int = 0
    """Counts the times that a worker took the shard over."""
    offset: int = 0
    """The next offset to read on `<graph>.records`."""
    time: float = 0.0
    vertex_messages: int = 0
    reject_messages: int = 0
    boundary_messages: int = msgspec.field(default=0, name="border_messages")
    """The messages sent to the other shards."""
    announcements: int = msgspec.field(default=0, name="introductions")
    """Those of them up to the last that announced a new boundary vertex, and may get a reply.

    The first release's `flush` waits by it.
    """
    flushes: int = 0
    """The number of the latest flush. The lowest among the shards is that of the graph."""
    records: int = 0
    rejected_records: int = 0
    dropped_duplicates: int = 0
    buffered_edges: int = 0
    buffered_since: float | None = None
    peak_buffered_edges: int = 0
    applied: list[int] = msgspec.field(default_factory=list, name="heard")
    """The messages applied from each other shard. The three counts below include them."""
    vertices: int = 0
    placed_vertices: int = 0
    replicas: int = 0
    flush_id: str | None = None
    """The id of the last request to flush."""
    last_input: tuple[int, int] | None = None
    """The offset and timestamp of the last message read, by which the topic is known again."""
    seal: Seal | None = None
    flush_requests: dict[str, list[int]] = msgspec.field(default_factory=dict)
    """On shard 0, the shards that have carried out each request whose flush is still to come."""
    set_messages: list[int] = msgspec.field(default_factory=list)
    """The messages of replica sets on each machine's topic."""
    has_sets: bool = False
    """Whether those cover the whole graph. Until then, loaders need the vertices topic."""
    names: int | None = None
    """The names that the shard has met, if that is known."""
    sets_due: bool = False
    """Whether replica sets have changed that are not sent yet."""
    changes: Changes | None = None
    ignored_keys: int = 0
    """The records that asked an append-only graph for more than it does."""
    most_replicas: int | None = None
    """Of `replicas`, those on the machine that has the most, if that is known."""
    rebalancing: Rebalancing | None = None

    @staticmethod
    def flush_key(flush: int) -> str:
        """Return the Kafka key of a commit that seals. Being its own, it outlasts compaction."""
        return f"flush-{flush}"

    @property
    def sealed_flush(self) -> int | None:
        """The flush that this very commit seals."""
        return self.seal.flush if self.seal and self.seal.step == self.step else None

    def counter(self, name: str) -> int:
        """Return a count of the commit, or of its changes."""
        is_own = name in self.__struct_fields__
        return int(getattr(self if is_own else self.changes or Changes([]), name))

    @property
    def machines(self) -> int:
        """The machines that the shard places edges on."""
        return (self.changes and self.changes.machines) or len(self.loads)

    def request(self, request_id: str) -> Request | None:
        """Return a request to rebalance, unless it is yet to be read or was done long ago."""
        requests = self.rebalancing.requests if self.rebalancing else ()
        return next((request for request in requests if request.id == request_id), None)

    def widened(self, machines: int) -> Self:
        """Return the same counts, for at least so many machines."""
        if not (zeros := [0] * (machines - len(self.loads))):
            return self
        changes = replace(self.changes or Changes([]), removals=self.removals + zeros)
        return replace(
            self,
            loads=self.loads + zeros,
            set_messages=self.set_messages and self.set_messages + zeros,
            changes=replace(changes, machines=self.machines),
        )

    def sets_for(self, machine: int) -> int:
        return self.set_messages[machine] if machine < len(self.set_messages) else 0

    @property
    def removals(self) -> list[int]:
        return self.changes.removals if self.changes else [0] * len(self.loads)

    def items_for(self, machine: int) -> int:
        """Return the assignments and removals on a machine's topic."""
        if machine >= len(self.loads):
            return 0
        return self.loads[machine] + (2 * self.changes.removals[machine] if self.changes else 0)

    @property
    def items(self) -> int:
        """Those of all machines."""
        return sum(self.loads) + 2 * sum(self.removals)

    @property
    def first_placements(self) -> int:
        """The assignments so far that were no moves."""
        return sum(self.loads) + sum(self.removals) - self.counter("moved_edges")

    @property
    def changed_edges(self) -> int:
        """The assignments and removals so far that were no moves."""
        return self.items - 2 * self.counter("moved_edges")

    @property
    def counts(self) -> list[int]:
        """What each of `Topics.outputs` holds: items for a machine, otherwise messages."""
        return [
            *map(self.items_for, range(len(self.loads))),
            self.vertex_messages,
            self.reject_messages,
        ]

    def encode(self) -> bytes:
        fields = {"v": VERSION, **msgspec.to_builtins(self)}
        for key, default in _OPTIONAL_KEYS.items():
            if fields[key] == default:
                del fields[key]
        return pack(fields)

    @classmethod
    def decode(cls, message: bytes | None, place: str) -> Self | None:
        """Return the commit, or None for a message that no worker wrote. Raises MismatchError."""
        fields = unpack(message, place)
        if "loads" not in fields:
            return None
        known = fields.keys() | _ADDED_KEYS
        try:
            if missing := [key for key in cls.__struct_encode_fields__ if key not in known]:
                raise msgspec.ValidationError(f"it lacks `{missing[0]}`")
            return msgspec.convert(fields, cls)
        except msgspec.ValidationError as error:
            raise MismatchError(f"{place} holds a damaged commit: {error}") from None


def unpack(message: bytes | None, place: str) -> dict[str, Any]:
    """Return the fields of a worker's message, or none at all if it is no map with their stamp.

    A list of names stays packed.
    """
    try:
        packed = _PACKED_FIELDS.decode(message or b"")
        names = {"names": packed.pop("names")} if {"name_ids", "names"} <= packed.keys() else {}
        fields = {key: msgpack.unpackb(value) for key, value in packed.items()} | names
    except (msgspec.DecodeError, RecursionError, TypeError, ValueError):
        return {}
    if not all(type(fields.get(key)) is int for key in ("v", "step")):
        return {}
    if fields["v"] not in (VERSION, MUTABLE_VERSION):
        if not fields.keys() & {"at", "loads"}:
            return {}
        raise SpowergraphError(
            f"{place} is of version {excerpt(fields['v'])}, which is unknown: upgrade spowergraph"
        )
    return fields

"""The messages on `<graph>.records`: a record, a batch of records, or a request."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import msgpack
import msgspec
import numpy as np
from numpy.typing import NDArray

from ..errors import RecordError, excerpt
from ..model.actions import EDIT_KEYS, NEEDS_MUTABLE, Action, has_edit_keys, is_unused, read_action
from ..model.ids import Names, identify
from ..model.names import offsets_of, table_of
from ..model.records import Record, Records, actions_of, make_record, unless_all_add
from ..wording import counted

VERSION = 1
MUTABLE_VERSION = 2
"""That of whatever a reader of version 1 would misread, because it takes edges away."""
MAX_MESSAGE_BYTES = 8 * 1024 * 1024
"""The most that a worker accepts, after Kafka's decompression."""
MAX_NESTING = 32
SEND_BYTES = 900_000
"""The most that we send: under the 1 MB that brokers and clients allow by default."""

_MOST_SWEEPS = 16_384
"""The replacements and deletions in one message, whose removals one transaction must carry."""
_SHORT_LIST = 2048
_MAX_ID_LENGTH = 64
_MAX_MACHINES = 4096
_RECORD_KEYS = {"v", "vertex", "out", "more"}
_JSON_STARTS = b'{[" \t\r\n\xef'  # No msgpack map starts with one of these. 0xef opens a BOM.


class Flush(NamedTuple):
    """A request to place every buffered edge."""

    id: str | None
    """Tells a request that was sent twice from two requests."""


def encode_flush(request_id: str) -> bytes:
    return pack({"v": VERSION, "flush": True, "id": request_id})


class Rebalance(NamedTuple):
    """A request to move edges, on a mutable graph."""

    id: str
    """Tells a request that was sent twice from two requests."""
    budget: float | None = None
    """The share of the shard's edges that may move."""
    machines: int | None = None
    max_vertex_imbalance: float | None = None
    """If it is not to be the graph's own."""


def encode_rebalance(
    request_id: str,
    budget: float | None = None,
    machines: int | None = None,
    max_vertex_imbalance: float | None = None,
) -> bytes:
    """Raises RecordError for what a worker would reject."""
    request = Rebalance(request_id, budget, machines, max_vertex_imbalance)
    fields = _read_rebalance(request._asdict())._asdict()
    return pack({"v": MUTABLE_VERSION, "rebalance": True, **fields})


def encode_record(record: Record) -> bytes:
    out: list[Any] = record.out.tolist()
    if record.names:
        out = [record.names.get(target, target) for target in out]
    keys: dict[Action, dict[str, Any]] = {
        Action.ADD: {"out": out},
        Action.REPLACE: {"out": out, "replace": True},
        Action.REMOVE: {"remove": out},
        Action.DELETE: {"delete": True},
    }
    fields = {"vertex": record.names.get(record.vertex, record.vertex), **keys[record.action]}
    return pack({**fields, "more": True} if record.more else fields)


def encode_batches(
    records: Records, most_ids: int | None = None
) -> Iterator[tuple[bytes, Records]]:
    """Yield messages of at most SEND_BYTES, each with the records in it. Long records are split."""
    if not len(records):
        return
    records = replace(records, names=table_of(records.names))
    is_few = most_ids is None or len(records) == 1 or len(records.targets) <= most_ids
    sweeps = np.count_nonzero(np.isin(actions_of(records), (Action.REPLACE, Action.DELETE)))
    if (
        is_few
        and sweeps <= _MOST_SWEEPS
        and 8 * len(records.targets) + 13 * len(records) <= SEND_BYTES
    ):
        names = table_of(records.names).used_by(records.vertices, records.targets)
        records = replace(records, names=names)
        fields = {
            "v": VERSION,
            "vertices": records.vertices.astype("<i8", copy=False).tobytes(),
            "counts": np.diff(records.offsets).astype("<u4").tobytes(),
            "targets": records.targets.astype("<i8", copy=False).tobytes(),
            "more": records.more.astype("u1").tobytes(),
            "names": msgspec.Raw(names.packed()) if names else [],
        }
        if records.actions is not None and records.actions.any():
            fields |= {"v": MUTABLE_VERSION, "actions": records.actions.astype("u1").tobytes()}
        if len(message := pack(fields)) <= SEND_BYTES:
            yield message, records
            return
    for half in _halves(records):
        yield from encode_batches(half, most_ids)


def decode(message: bytes | None, *, mutable: bool = False) -> Record | Records | Flush | Rebalance:
    """Decode and check a message from any producer. Raises nothing but RecordError."""
    fields = _parse(message)
    if not isinstance(fields, dict):
        raise RecordError("shape", f"a record must be a map, not {excerpt(fields)}")
    check_version(fields, mutable)
    if not fields.keys() <= _RECORD_KEYS:
        _check_nesting(fields)
    if is_record(fields, mutable):
        return read_record(fields, mutable)
    if "v" in fields and "vertices" in fields:
        return _decode_batch(fields, mutable)
    if "v" in fields and fields.get("flush") is True:
        request_id = fields.get("id")
        is_valid = isinstance(request_id, str) and request_id.isascii()
        return Flush(fields["id"][:_MAX_ID_LENGTH] if is_valid else None)
    if "v" in fields and fields.get("rebalance") is True and mutable:
        return _read_rebalance(fields)
    cause = f"; {NEEDS_MUTABLE}" if has_edit_keys(fields) and not mutable else ""
    raise RecordError("shape", f'a record must have the keys "vertex" and "out"{cause}')


def is_record(fields: dict[Any, Any], mutable: bool) -> bool:
    keys = ("out", *EDIT_KEYS) if mutable else ("out",)
    return "vertex" in fields and not fields.keys().isdisjoint(keys)


def read_record(fields: dict[Any, Any], mutable: bool) -> Record:
    """Check what `is_record` accepts, or raise RecordError.

    An append-only graph adds "out" whatever else a record asks for. Such a record comes back as a
    REPLACE, so that it can be counted.
    """
    more = fields.get("more", False)
    if mutable:
        action, out = read_action(fields)
        return make_record(fields["vertex"], out, False if is_unused(more) else more, action)
    action = Action.REPLACE if has_edit_keys(fields) else Action.ADD
    return make_record(fields["vertex"], fields["out"], more, action)


def check_version(fields: dict[Any, Any], mutable: bool) -> None:
    version = fields.get("v", VERSION)
    if type(version) is not int or version not in (VERSION, MUTABLE_VERSION):
        raise RecordError("version", f"version {excerpt(version)} is unknown to this release")
    if version == MUTABLE_VERSION and not mutable:
        raise RecordError("version", f"version {version} is for changes, and {NEEDS_MUTABLE}")


def pack(fields: dict[str, Any]) -> bytes:
    """Return msgpack. A `msgspec.Raw` value is taken as packed already."""
    return msgspec.msgpack.encode(fields)


def _read_rebalance(fields: dict[Any, Any]) -> Rebalance:
    def refusal(key: str, wanted: str) -> RecordError:
        found = excerpt(fields.get(key))
        return RecordError("shape", f'"{key}" of a request must be {wanted}, not {found}')

    request_id, budget, machines, bound = map(fields.get, Rebalance._fields)
    bound = math.inf if bound == "inf" else bound
    is_text = isinstance(request_id, str) and request_id.isascii()
    if not (is_text and 0 < len(fields["id"]) <= _MAX_ID_LENGTH):
        raise refusal("id", f"1 to {_MAX_ID_LENGTH} ASCII characters")
    if budget is not None and not (type(budget) in (int, float) and 0 <= budget <= 1):
        raise refusal("budget", "a share from 0 to 1")
    if machines is not None and not (type(machines) is int and 1 <= machines <= _MAX_MACHINES):
        raise refusal("machines", f"an integer from 1 to {_MAX_MACHINES}")
    if bound is not None and not (type(bound) in (int, float) and bound >= 1):
        raise refusal("max_vertex_imbalance", 'a number from 1 up, or "inf"')
    if bound is not None:  # No machine can have more than that many times the average.
        bound = float(bound) if bound <= _MAX_MACHINES else math.inf
    return Rebalance(fields["id"], budget, machines, bound)


def _parse(message: bytes | None) -> object:
    if not message:
        raise RecordError("encoding", "the message is null or empty")
    if len(message) > MAX_MESSAGE_BYTES:
        raise RecordError(
            "size", f"the message has {len(message):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}"
        )
    try:
        if message[0] in _JSON_STARTS:
            return json.loads(message.decode("utf-8-sig"))
        return _unpack(message)
    except (RecursionError, msgpack.StackError):
        raise _too_deep() from None
    except UnicodeDecodeError:
        raise RecordError("encoding", "the message holds text that is not UTF-8") from None
    except (ValueError, TypeError, OverflowError, msgpack.OutOfData) as error:
        cause = str(error)[:100] or type(error).__name__
        raise RecordError("encoding", f"the message is neither msgpack nor JSON: {cause}") from None


def _unpack(message: bytes) -> object:
    """msgpack allocates each list at its stated length, so nested lies could take gigabytes.

    A message with a long list is therefore walked through first, which builds nothing.
    """
    with suppress(ValueError):
        return msgpack.unpackb(message, strict_map_key=False, max_array_len=_SHORT_LIST)
    walker = msgpack.Unpacker(read_size=1, max_buffer_size=len(message))
    walker.feed(message)
    walker.skip()
    return msgpack.unpackb(message, strict_map_key=False)


def _check_nesting(fields: dict[object, object]) -> None:
    level: list[Any] = [fields]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
        if not level:
            return
    raise _too_deep()


def _too_deep() -> RecordError:
    return RecordError("nesting", f"the message is nested more than {MAX_NESTING} levels deep")


def batch_of(fields: dict[str, object], names: Mapping[int, str], mutable: bool) -> Records:
    """Check a batch's columns, or raise RecordError."""
    vertices, targets = _column(fields, "vertices", "<i8"), _column(fields, "targets", "<i8")
    counts, more = _column(fields, "counts", "<u4"), _column(fields, "more", "u1")
    if not len(vertices) == len(counts) == len(more):
        raise RecordError("shape", '"vertices", "counts" and "more" differ in length')
    offsets = offsets_of(counts)
    if offsets[-1] != len(targets):
        raise RecordError(
            "shape", f'"counts" adds up to {offsets[-1]}, and "targets" holds {len(targets)}'
        )
    if vertices.min(initial=0) < 0 or targets.min(initial=0) < 0:
        raise RecordError("id", "the batch holds a negative id")
    if not mutable or fields.get("actions") is None:
        return Records(vertices, offsets, targets, more != 0, names)
    actions = _column(fields, "actions", "u1")
    if len(actions) != len(vertices) or actions.max(initial=0) > max(Action):
        raise RecordError("shape", f'"actions" must hold 0 to {max(Action):d} for each vertex')
    if counts[actions == Action.DELETE].any():
        raise RecordError("shape", "a record that deletes its vertex lists no edges")
    return Records(vertices, offsets, targets, more != 0, names, unless_all_add(actions))


def _decode_batch(fields: dict[str, object], mutable: bool) -> Records:
    names: Names = {}
    records = batch_of(fields, names, mutable)
    listed = fields.get("names", [])
    if not isinstance(listed, list) or not set(map(type, listed)) <= {str}:
        raise RecordError("shape", '"names" must be a list of strings')
    for name in listed:
        identify(name, names)
    return records


def _column(fields: dict[str, object], key: str, dtype: str) -> NDArray[Any]:
    data, width = fields.get(key), np.dtype(dtype).itemsize
    if not isinstance(data, bytes | memoryview) or len(data) % width:
        raise RecordError("shape", f'"{key}" must be binary, of {counted(width, "byte")} an entry')
    return np.frombuffer(data, dtype)


def _halves(records: Records) -> tuple[Records, Records]:
    """Split between two records, or a single record in two."""
    vertices, offsets, targets = records.vertices, records.offsets, records.targets
    more, actions = records.more, actions_of(records)
    if len(records) == 1:
        vertices, actions, more = vertices.repeat(2), actions.repeat(2), np.array([True, more[0]])
        offsets = np.array([0, len(targets) // 2, len(targets)])

    def part(first: int, end: int) -> Records:
        rows, edges = slice(first, end), slice(offsets[first], offsets[end])
        own_offsets, own_actions = offsets[first : end + 1] - edges.start, actions[rows]
        columns = vertices[rows], own_offsets, targets[edges], more[rows]
        return Records(*columns, records.names, unless_all_add(own_actions))

    return part(0, len(vertices) // 2), part(len(vertices) // 2, len(vertices))

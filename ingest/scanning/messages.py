"""Scanning the messages of `<graph>.records`: runs of single records, and batches."""

from typing import Literal

import msgspec
import numpy as np

from ..errors import RecordError
from ..jit import kernel
from ..kafka.messages import MAX_MESSAGE_BYTES, batch_of, check_version
from ..model.names import Ids, NameTable
from ..model.records import Records
from .fields import Rows, new_rows, records_of
from .interning import Interner, with_interner
from .json_records import scan_json
from .json_text import NEWLINE
from .msgpack_records import scan_msgpack, scan_names
from .words import Bytes, peek


class _Batch(msgspec.Struct, forbid_unknown_fields=True):
    """A batch as `Publisher` writes it, with its names left as they are on the wire."""

    v: Literal[1, 2]
    vertices: memoryview
    counts: memoryview
    targets: memoryview
    more: memoryview
    names: msgspec.Raw
    actions: memoryview | None = None


_BATCH_DECODER = msgspec.msgpack.Decoder(_Batch)


def scan_records(messages: list[bytes], *, mutable: bool = False) -> Records:
    """Return a record for each message up to the first that is not surely one valid record.

    It also stops where the messages together pass the limit for one, which bounds its memory.
    """
    ends = np.fromiter(map(len, messages), np.int64, len(messages)).cumsum()
    ends = ends[ends <= MAX_MESSAGE_BYTES]
    text = np.frombuffer(b"".join(messages[: len(ends)]), np.uint8)
    rows = new_rows(len(ends), len(text), mutable)
    count, names = with_interner(len(text), lambda interner: _scan(text, ends, rows, interner))
    return records_of(rows, count, names)


def scan_batch(message: bytes, *, mutable: bool = False) -> Records | None:
    """Return the records of a message, or None unless it is surely a valid batch."""
    if len(message) > MAX_MESSAGE_BYTES:
        return None
    try:
        batch = _BATCH_DECODER.decode(message)
        check_version({"v": batch.v}, mutable)
        names = scan_name_list(batch.names)
        return None if names is None else batch_of(msgspec.structs.asdict(batch), names, mutable)
    except (msgspec.DecodeError, RecordError, RecursionError, UnicodeDecodeError):
        return None


def scan_name_list(packed: msgspec.Raw) -> NameTable | None:
    """Return the names in a msgpack list of strings, or None unless all are surely valid."""
    text = np.frombuffer(packed, np.uint8)
    is_sure, names = with_interner(len(text), lambda interner: _scan_names(text, interner))
    return names if is_sure else None


@kernel
def _scan(text: Bytes, ends: Ids, rows: Rows, interner: Interner) -> int:
    start = 0
    for row in range(len(ends)):
        end, names = ends[row], interner.filled[0]
        if peek(text, start, end) < 0x80:
            start = scan_json(text, start, end, NEWLINE, rows, row, interner)
        else:
            start = scan_msgpack(text, start, end, rows, row, interner)
        if start != end:
            interner.filled[0] = names
            return row
    return len(ends)


@kernel
def _scan_names(text: Bytes, interner: Interner) -> bool:
    return scan_names(text, interner)

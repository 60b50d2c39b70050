"""JSON Lines: a record on each line, as it would go to Kafka."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..errors import RecordError, excerpt
from ..kafka.messages import check_version, is_record, read_record
from ..model.actions import NEEDS_MUTABLE, has_edit_keys
from ..model.records import Record, Records, batched
from ..scanning.lines import scan_json_lines
from .input_file import InputFile
from .text import Block, Sample


def read_json_lines(
    input_file: InputFile, sample: Sample, blocks: Iterable[Block]
) -> Iterator[Records]:
    for block in blocks:
        scanned = scan_json_lines(block.data, mutable=input_file.mutable)
        for records in batched(_records(input_file, block)) if scanned is None else [scanned]:
            yield records if input_file.mutable else _only_adding(input_file, records)


def _only_adding(input_file: InputFile, records: Records) -> Records:
    if records.actions is None:
        return records
    input_file.counts["ignored_keys"] += int(np.count_nonzero(records.actions))
    input_file.note(f'"replace", "remove" and "delete" are ignored: {NEEDS_MUTABLE}')
    return replace(records, actions=None)


def _records(input_file: InputFile, block: Block) -> Iterator[Record]:
    """The full rules, for any line."""
    for number, text in block.lines():
        text = text.strip().removeprefix("\ufeff")
        if text and not text.startswith(("#", "%", "//")):
            try:
                yield _record(text, input_file.mutable)
            except RecordError as error:
                input_file.bad(error, number)


def _record(text: str, mutable: bool) -> Record:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it is too long or too deep")
        raise RecordError("encoding", f"{excerpt(text)} is not one JSON value: {cause}") from None
    if not isinstance(fields, dict) or not is_record(fields, mutable):
        problem = f'expected {{"vertex": ..., "out": [...]}}, not {excerpt(text)}'
        is_edit = isinstance(fields, dict) and has_edit_keys(fields) and not mutable
        raise RecordError("shape", f"{problem}; {NEEDS_MUTABLE}" if is_edit else problem)
    check_version(fields, mutable)
    return read_record(fields, mutable)

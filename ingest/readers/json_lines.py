"""JSON Lines: on each line a record as it would go to Kafka, or another program's with paths."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import RecordError, excerpt
from ..extras import needing
from ..kafka.messages import check_version, is_record, read_record
from ..model.actions import NEEDS_MUTABLE, has_edit_keys
from ..model.records import Record, Records, batched, make_record
from ..scanning.lines import scan_json_lines
from .fields import Fields, parse_json
from .input_file import InputFile
from .text import Block, Sample

_URL_START = re.compile(r"\s*https?://", re.IGNORECASE)


def read_json_lines(
    input_file: InputFile, sample: Sample, blocks: Iterable[Block]
) -> Iterator[Records]:
    if fields := input_file.options.fields:
        _refuse_array(input_file, sample)
        rule = _rule_for(input_file, fields, sample)
        for block in blocks:
            yield from batched(_records(input_file, block, lambda text: rule(parse_json(text))))
        return
    full_rules = partial(_own_record, mutable=input_file.mutable)
    for block in blocks:
        scanned = scan_json_lines(block.data, mutable=input_file.mutable)
        batches = batched(_records(input_file, block, full_rules)) if scanned is None else [scanned]
        for records in batches:
            yield records if input_file.mutable else _only_adding(input_file, records)


def _only_adding(input_file: InputFile, records: Records) -> Records:
    if records.actions is None:
        return records
    input_file.counts["ignored_keys"] += int(np.count_nonzero(records.actions))
    input_file.note(f'"replace", "remove" and "delete" are ignored: {NEEDS_MUTABLE}')
    return replace(records, actions=None)


def _records(
    input_file: InputFile, block: Block, read: Callable[[str], Record | None]
) -> Iterator[Record]:
    for number, line in block.lines():
        text = _stripped(line)
        if text and not text.startswith(("#", "%", "//")):
            try:
                if record := read(text):
                    yield record
            except RecordError as error:
                input_file.bad(error, number)


def _stripped(line: str) -> str:
    return line.strip().removeprefix("\ufeff")


def _own_record(text: str, mutable: bool) -> Record:
    fields = parse_json(text)
    if not isinstance(fields, dict) or not is_record(fields, mutable):
        problem = f'expected {{"vertex": ..., "out": [...]}}, not {excerpt(text)}'
        if isinstance(fields, dict):
            is_edit = has_edit_keys(fields) and not mutable
            advice = NEEDS_MUTABLE if is_edit else "--vertex-field and --out-field name other keys"
            problem += f"; {advice}"
        raise RecordError("shape", problem)
    check_version(fields, mutable)
    return read_record(fields, mutable)


def _refuse_array(input_file: InputFile, sample: Sample) -> None:
    if sample and sample[0][1].lstrip().startswith("[") and not input_file.options.skip_bad_lines:
        problem = "this is a JSON array, not JSON Lines: convert it, as with `jq -c '.[]'`"
        raise input_file.error(problem, sample[0][0])


def _rule_for(
    input_file: InputFile, fields: Fields, sample: Sample
) -> Callable[[object], Record | None]:
    """Return what makes a record of a line's value: the URL rule, or taking names as they are."""
    if not _holds_pages(input_file, fields, sample):
        return lambda value: make_record(fields.vertex.find_one(value), fields.out_of(value)[0])
    with needing("web", "The URL rule"):
        from .json_pages import JsonPages
    input_file.note_pages()
    hosts = input_file.options.hosts
    return JsonPages(fields, input_file.counts, mutable=input_file.mutable, hosts=hosts).record


def _holds_pages(input_file: InputFile, fields: Fields, sample: Sample) -> bool:
    options = input_file.options
    if options.urls is not None:
        return options.urls
    if options.implies_urls:
        return True
    has_urls = any(_starts_at_url(fields, line) for _, line in sample)
    if has_urls:
        input_file.note("read as web pages, by the URL rule; --no-urls takes names as they are")
    return has_urls


def _starts_at_url(fields: Fields, line: str) -> bool:
    try:
        vertex = fields.vertex.find_one(parse_json(_stripped(line)))
    except RecordError:  # The line is reported when its turn comes.
        return False
    return isinstance(vertex, str) and _URL_START.match(vertex) is not None

"""Whatever a scanner accepts, the plain rules read alike. A check returns whether it did."""

from collections import Counter
from functools import partial

import msgpack

from spowergraph.ingest import Action, ReadOptions, Records
from spowergraph.ingest.kafka.messages import decode, encode_batches
from spowergraph.ingest.model.records import actions_of, batched
from spowergraph.ingest.readers import json_lines
from spowergraph.ingest.readers.input_file import InputFile
from spowergraph.ingest.readers.text import Block
from spowergraph.ingest.scanning.lines import scan_json_lines, scan_rows
from spowergraph.ingest.scanning.messages import scan_batch, scan_records
from tests.support.graphs import edges_in

from . import samples

_GOOD = msgpack.packb({"vertex": 1, "out": [2]})


def contents(records):
    columns = records.vertices, records.offsets, records.targets, records.more, actions_of(records)
    return [column.tolist() for column in columns], dict(records.names)


def joined(records):
    return next(batched(records, size=1 << 60), None) or Records.of([])


def check_message(rng):
    message = samples.mutated(rng, samples.message(rng, faults=0.01))
    # A neighbour shows whether it reads past the message's end, and none whether past the buffer's.
    messages = rng.choice([[_GOOD, message, _GOOD], [_GOOD, message]])
    mutable = rng.random() < 0.5
    scanned = scan_records(messages, mutable=mutable)
    assert len(scanned) in (1, len(messages)), message
    plain = (decode(each, mutable=mutable) for each in messages[: len(scanned)])
    assert contents(scanned) == contents(joined(plain)), message
    return len(scanned) > 1


def check_batch(rng):
    rows = [samples.record(rng) for _ in range(3)]
    action, mutable = rng.choice([Action.ADD] * 4 + [Action.REMOVE]), rng.random() < 0.5
    batch = Records.of(((row["vertex"], row.get("out", [])) for row in rows), action)
    [(message, _)] = encode_batches(batch)
    message = samples.mutated(rng, message)
    if (scanned := scan_batch(message, mutable=mutable)) is not None:
        plain = decode(message, mutable=mutable)
        assert contents(scanned) == contents(plain), message
        assert list(scanned.names) == list(plain.names)
    return scanned is not None


def check_json_lines(rng):
    def line():
        text = samples.as_json(rng, samples.record(rng, faults=0.005), spaces=("", " \t"))
        return rng.choice([text] * 5 + [b"", b" # {"])

    text = samples.mutated(rng, b"\n".join(line() for _ in range(3)))
    block = text.decode(errors="replace").encode() + b"\n"
    file = InputFile("", ReadOptions(), Counter(), mutable=rng.random() < 0.5)
    if (scanned := scan_json_lines(block, mutable=file.mutable)) is not None:
        read = partial(json_lines._own_record, mutable=file.mutable)
        plain = json_lines._records(file, Block(1, block), read)
        assert contents(scanned) == contents(joined(plain)), block
    return scanned is not None


def check_rows(rng):
    """The line reader has many rules. These are the rows to which none of them applies."""
    separator, width = rng.choice("\t,; "), rng.choice([2, 3])
    ends = tuple(rng.sample(range(width), 2))
    odd = ["", " ", "\u00a0", "\u2003", "\u3000", "\u3001", "\x85", "\x1f", "#", "{", '"', "\ufeff"]

    def cell():
        text = rng.choice(["7", "007", "é", "https://a.org/" + "x" * rng.randrange(40)])
        return rng.choice([text] * 30 + [rng.choice(odd) + text, text + rng.choice(odd), ""])

    text = "\n".join(separator.join(cell() for _ in range(width)) for _ in range(2)).encode()
    text = samples.mutated(rng, text).decode(errors="replace")
    if (scanned := scan_rows(f"{text}\n".encode(), separator, width, ends, "#%")) is None:
        return False
    rows = [line.split(separator) for line in text.split("\n")]
    assert not set(text) & set('"\ufeff' + "\t" * (separator == " ")), text
    assert all(len(row) == width for row in rows), text
    assert not any(line.lstrip().startswith(("#", "%")) for line in text.split("\n")), text
    plain = Records.of((row[ends[0]], [row[ends[1]]]) for row in rows)
    assert all(str(end) == str(end).strip() for edge in edges_in([plain]) for end in edge), text
    src, dst, names = scanned
    assert (src.tolist(), dst.tolist()) == tuple(ids.tolist() for ids in plain.edges()), text
    assert dict(names) == plain.names
    return True


CHECKS = check_message, check_batch, check_json_lines, check_rows

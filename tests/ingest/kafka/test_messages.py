import json
import math
import random

import msgpack
import pytest

from spowergraph.ingest import RecordError, Records, vertex_id
from spowergraph.ingest.kafka.messages import (
    MAX_MESSAGE_BYTES,
    SEND_BYTES,
    Flush,
    Rebalance,
    decode,
    encode_batches,
    encode_flush,
    encode_rebalance,
    encode_record,
)
from spowergraph.ingest.model.records import make_record
from spowergraph.partitioner.options import MAX_MACHINES
from spowergraph.partitioner.validation import checked
from tests.support.graphs import crawl, edges_in, edges_of

from .bad_messages import BAD_MESSAGES, batch, nested

RECORD = {"vertex": "é", "out": [1, "2", "03"], "more": True, "title": {"any": ["thing"]}}


@pytest.mark.parametrize(
    "message",
    [
        msgpack.packb(RECORD),
        msgpack.packb({**RECORD, "v": 1, 5: "a key that is no string"}),
        json.dumps(RECORD).encode(),
        json.dumps(RECORD, indent=2, ensure_ascii=False).encode("utf-8-sig"),
        b"\n " + json.dumps(RECORD).encode() + b"\r\n",
        encode_record(make_record("é", [1, "2", "03"], True)),
    ],
)
def test_a_record_is_the_same_in_msgpack_and_json(message):
    record = decode(message)
    assert (record.vertex, record.more) == (vertex_id("é"), True)
    assert list(record.out) == [1, 2, vertex_id("03")]
    assert sorted(record.names.values()) == ["03", "é"]


@pytest.mark.parametrize(("message", "reason"), BAD_MESSAGES.values(), ids=BAD_MESSAGES)
def test_a_bad_message_is_refused_with_its_reason(message, reason):
    with pytest.raises(RecordError) as refusal:
        decode(message)
    assert refusal.value.reason == reason
    assert len(str(refusal.value).encode()) < 300


def test_a_request_to_rebalance_is_for_a_mutable_graph_and_can_be_json():
    request = Rebalance("a", 0.25, MAX_MACHINES, math.inf)
    plain = b'{"v": 2, "rebalance": true, "id": "a", "max_vertex_imbalance": "inf"}'
    assert decode(encode_rebalance(*request), mutable=True) == request
    assert decode(plain, mutable=True) == Rebalance("a", None, None, math.inf)
    with pytest.raises(RecordError, match="create --mutable"):
        decode(plain)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("id", [None, "", "é", 7, "x" * 65]),
        ("budget", [-0.1, 1.5, math.nan, True, "half", 10**400]),
        ("machines", [0, MAX_MACHINES + 1, 2.0, True, [2]]),
        ("max_vertex_imbalance", [0.9, math.nan, "none", {}]),
    ],
)
def test_a_bad_request_to_rebalance_is_refused_by_its_key(key, values):
    for value in values:
        message = json.dumps({"v": 2, "rebalance": True, "id": "a", key: value})
        with pytest.raises(RecordError, match=f'"{key}" of a request must be'):
            decode(message.encode(), mutable=True)


def test_the_limits_are_exact():
    padded = b'{"vertex": 1, "out": []}'.ljust(MAX_MESSAGE_BYTES)
    assert (decode(padded).vertex, decode(nested(31)).vertex) == (1, 901)
    with pytest.raises(RecordError, match="the limit is 8,388,608"):
        decode(padded + b" ")


@pytest.mark.parametrize("target", [lambda i: i, lambda i: f"https://example.org/{i:0200}"])
def test_a_long_record_is_split_into_messages_that_fit(target):
    links = 300_000 if target(0) == 0 else 20_000
    records = [*crawl(1), (5, [target(i) for i in range(links)]), *crawl(2)]
    messages = [message for message, _ in encode_batches(Records.of(records))]
    assert max(map(len, messages)) <= SEND_BYTES
    batches = [decode(message) for message in messages]
    assert edges_in(batches) == edges_of(records)
    *earlier, last = [m for b in batches for m in b.more[b.vertices == 5].tolist()]
    assert set(earlier) == {True}
    assert last is False


def test_no_mutation_gets_past_the_decoder_unchecked():
    rng = random.Random(1)
    seeds = [
        msgpack.packb(RECORD),
        json.dumps(RECORD).encode(),
        batch(names=["a"]),
        encode_flush("a"),
    ]
    accepted = 0
    for _ in range(30_000):
        message = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(message))
            message[at : at + rng.randint(0, 2)] = rng.randbytes(rng.randint(0, 2))
        try:
            content = decode(bytes(message))
        except RecordError:
            continue
        accepted += 1
        if isinstance(content, Records):
            checked(content)
        elif not isinstance(content, Flush):
            assert min(content.vertex, *content.out, 0) == 0
    assert 1000 < accepted < 29_000

import json
import os
import random

import msgpack
import numpy as np
import pytest
import xxhash

from spowergraph.ingest import Records
from spowergraph.ingest.kafka import routing
from spowergraph.ingest.kafka.messages import decode
from spowergraph.ingest.model.ids import MAX_ID, MAX_NAME_BYTES
from spowergraph.ingest.model.names import NameTable, table_of
from spowergraph.ingest.scanning.interning import second_hashes
from spowergraph.ingest.scanning.messages import scan_records
from spowergraph.ingest.scanning.routes import shards_of
from tests.ingest.kafka.bad_messages import BAD_MESSAGES
from tests.support.graphs import TWINS

from . import samples
from .properties import CHECKS, contents, joined


def test_both_hashes_equal_the_librarys_at_every_length_of_a_name():
    rng = random.Random(1)
    text = "".join(rng.choices("abcdefghijklmnopqrstuvwxyz", k=2 * MAX_NAME_BYTES))
    for first in range(1, MAX_NAME_BYTES + 1, 512):
        names = [text[size : 2 * size] for size in range(first, first + 512)]
        scanned = scan_records([msgpack.packb({"vertex": name, "out": []}) for name in names])
        encoded = list(map(str.encode, names))
        assert scanned.vertices.tolist() == [xxhash.xxh3_64_intdigest(e) & MAX_ID for e in encoded]
        assert second_hashes(scanned.names).tolist() == list(map(xxhash.xxh64_intdigest, encoded))


def test_every_good_record_is_scanned_whatever_its_spelling():
    rng = random.Random(2)
    messages = [samples.message(rng) for _ in range(3000)]
    assert contents(scan_records(messages)) == contents(joined(map(decode, messages)))


@pytest.mark.parametrize("pack", [msgpack.packb, lambda fields: json.dumps(fields).encode()])
def test_every_action_is_scanned_for_a_mutable_graph_and_only_a_list_to_add_for_another(pack):
    keys = {"out": [2], "replace": False}, {"out": [3], "replace": True}, {"remove": [4]}
    messages = [pack({"vertex": 1, **each}) for each in (*keys, {"delete": True}, keys[0])]
    scanned = scan_records(messages, mutable=True)
    assert (scanned.actions.tolist(), scanned.targets.tolist()) == ([0, 1, 2, 3, 0], [2, 3, 4, 2])
    assert len(scan_records(messages)) == 2


@pytest.mark.parametrize("pack", [msgpack.packb, lambda fields: json.dumps(fields).encode()])
@pytest.mark.parametrize("links", [15, 16, 70_000])
def test_long_lists_of_short_names_are_scanned(pack, links):
    messages = [pack({"vertex": 1, "out": [f"x{number}" for number in range(links)]})] * 2
    assert contents(scan_records(messages)) == contents(joined(map(decode, messages)))


def test_bad_messages_and_a_second_name_for_an_id_end_the_run_and_leave_no_name():
    first, second = (json.dumps({"vertex": "new", "out": [twin]}).encode() for twin in TWINS)
    for bad in second.replace(b"new", b"newer"), *(m or b"" for m, _ in BAD_MESSAGES.values()):
        scanned = scan_records([first, bad, first])
        assert (len(scanned), list(scanned.names.values())) == (1, ["new", TWINS[0]])


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_whatever_is_accepted_of_damaged_input_the_plain_rules_read_alike(check):
    rng = random.Random(3)
    assert 1000 < sum(check(rng) for _ in range(8000)) < 7000


@pytest.mark.parametrize("shards", [2, 7, 64])
def test_the_compiled_routing_is_the_rule(shards):
    rng = random.Random(shards)
    pieces = ["http", "://", "://", "/", "/", "?", ":", "a.org", "é", "\n", "1", "5000", "9" * 19]
    names = ["".join(rng.choices(pieces, k=rng.randint(1, 8))) for _ in range(3000)]
    records = Records.of((v, []) for v in [*names, *(f"h://{n}" for n in names), *samples.IDS])
    expected = [
        routing.shard_of(v, records.names.get(v), shards) for v in records.vertices.tolist()
    ]
    assert shards_of(records.vertices, table_of(records.names), shards).tolist() == expected


@pytest.mark.skipif(not os.environ.get("NUMBA_BOUNDSCHECK"), reason="`make test-bounds` runs this")
@pytest.mark.parametrize("size", [4, 8, 40])
def test_the_bounds_checks_see_a_wide_read_past_the_end(size):
    with pytest.raises(IndexError):
        second_hashes(NameTable(np.zeros(1, np.int64), np.array([0, size]), bytes(size - 1)))

import json

import msgpack
import pytest

from spowergraph.ingest import Action, RecordError, Records
from spowergraph.ingest.kafka.messages import decode, encode_batches, encode_record
from spowergraph.ingest.scanning.messages import scan_batch

KEYS = "out", "remove", "replace", "delete", "more"


@pytest.mark.parametrize(
    ("keys", "action", "listed"),
    [
        ({"out": [2]}, Action.ADD, [2]),
        ({"out": []}, Action.ADD, []),
        ({"out": [], "replace": True}, Action.REPLACE, []),
        ({"remove": [2, 3]}, Action.REMOVE, [2, 3]),
        ({"delete": True}, Action.DELETE, []),
    ],
)
def test_a_record_means_the_same_beside_unused_keys_and_once_encoded(keys, action, listed):
    for fields in keys, *(dict.fromkeys(KEYS, unused) | keys for unused in (None, False, [])):
        record = decode(json.dumps({"vertex": 1, **fields}).encode(), mutable=True)
        assert (record.action, list(record.out)) == (action, listed)
        assert decode(encode_record(record), mutable=True) == record


@pytest.mark.parametrize(
    "keys",
    [
        {"out": [2], "remove": [3]},
        {"out": [2], "delete": True},
        {"remove": [2], "delete": True},
        {"remove": [2], "replace": True},
        {"replace": True},
        {"out": None, "replace": True},
        {"delete": False},
        {"delete": "true"},
        {"remove": 2},
    ],
)
def test_a_record_that_is_in_any_doubt_changes_nothing(keys):
    with pytest.raises(RecordError) as raised:
        decode(json.dumps({"vertex": 1, **keys}).encode(), mutable=True)
    assert raised.value.reason == "shape"


def test_a_mutable_graph_heeds_a_batchs_actions_whatever_its_version():
    [(message, _)] = encode_batches(Records.of([(1, [2])], Action.REMOVE))
    message = msgpack.packb(msgpack.unpackb(message) | {"v": 1})
    for read in decode, scan_batch:
        assert read(message, mutable=True).actions.tolist() == [Action.REMOVE]


@pytest.mark.parametrize("actions", [b"", b"\1\1", b"\3", b"\4", [1]])
def test_a_batch_whose_actions_do_not_fit_is_refused(actions):
    [(message, _)] = encode_batches(Records.of([(1, [2])], Action.REMOVE))
    damaged = msgpack.packb(msgpack.unpackb(message) | {"actions": actions})
    assert scan_batch(damaged, mutable=True) is None
    with pytest.raises(RecordError, match=r"actions|deletes"):
        decode(damaged, mutable=True)

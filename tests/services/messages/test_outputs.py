import msgpack
import pytest

from spowergraph.ingest import Records
from spowergraph.ingest.kafka.messages import pack
from spowergraph.ingest.model.names import table_of
from spowergraph.services.errors import MismatchError
from spowergraph.services.messages.commit import unpack
from spowergraph.services.messages.outputs import read_assignment, read_sets
from spowergraph.services.messages.vertex_updates import UPDATES, name_messages, read_names

STAMP = {"v": 1, "step": 1}
NAMES = table_of(Records.of([("a", ["\0\t", "007", "é" * 8000])]).names)


@pytest.mark.parametrize(
    "fields",
    [
        {"replica_ids": bytes(16), "replica_machines": bytes(2)},
        {"replica_ids": bytes(8), "replica_machines": b"\4\0"},
        {"in_ids": bytes(8)},
        {"out_added": bytes(4)},
    ],
)
def test_updates_whose_columns_do_not_fit_reach_no_kernel(fields):
    with pytest.raises(MismatchError, match="vertices topic"):
        UPDATES.read([fields], machines=4)


def test_an_assignment_whose_columns_do_not_fit_reaches_no_kernel():
    with pytest.raises(MismatchError, match="machine topic"):
        read_assignment({"src": bytes(16), "dst": bytes(8)})


def test_replica_sets_from_before_a_graph_grew_get_its_words():
    fields = {"set_ids": bytes(8), "sets": b"\5" + bytes(7)}
    assert read_sets(fields, 0, machines=130).sets.tolist() == [[5, 0, 0]]


@pytest.mark.parametrize(
    ("ids", "sets"), [(1, b""), (0, bytes(8)), (2, bytes(24)), (1, bytes(16)), (1, b"\20" * 8)]
)
def test_replica_sets_that_do_not_fit_reach_no_kernel(ids, sets):
    with pytest.raises(MismatchError, match="machine topic"):
        read_sets({"set_ids": bytes(8 * ids), "sets": sets}, 0, machines=4)


def test_names_come_back_as_they_were_sent_and_as_any_packer_spells_them():
    [fields] = name_messages(NAMES)
    plain = {"name_ids": bytes(fields["name_ids"]), "names": list(NAMES.values())}
    for message in pack(STAMP | fields), msgpack.packb(plain | STAMP):
        assert read_names(unpack(message, "a test")) == NAMES


@pytest.mark.parametrize("names", [["a"], [*"abcd"], [1, 2, 3, 4], None])
def test_names_that_do_not_fit_their_ids_are_refused(names):
    message = msgpack.packb(STAMP | {"name_ids": NAMES.ids.tobytes(), "names": names})
    with pytest.raises(MismatchError, match="vertices topic"):
        read_names(unpack(message, "a test"))


@pytest.mark.parametrize(
    "message",
    [None, b"", b"\xc1", b"\x81\xa1\xff\1", b"\x81\xa1v" + b"\x91" * 10**5, pack(STAMP) + b"\0"],
    ids=range(6),
)
def test_what_is_no_stamped_map_has_no_fields(message):
    assert unpack(message, "a test") == {}

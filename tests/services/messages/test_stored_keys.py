"""Keys on the wire outlive the names in the code."""

import msgpack
import numpy as np
import pytest

from spowergraph.partitioner.boundary import VertexCounts, VertexUpdates
from spowergraph.services.errors import MismatchError
from spowergraph.services.messages.commit import Changes, Commit, Rebalancing, Request
from spowergraph.services.messages.outputs import Reject, reject_message
from spowergraph.services.messages.vertex_updates import UPDATES, counts_message

COMMIT_KEYS = """
    v loads step epoch offset time vertex_messages reject_messages border_messages introductions
    flushes records rejected_records dropped_duplicates buffered_edges buffered_since
    peak_buffered_edges heard vertices placed_vertices replicas flush_id last_input
    seal flush_requests set_messages has_sets names sets_due
"""
REQUEST_KEYS = "id budget machines max_vertex_imbalance begun allowed moved progress done failure"


def test_a_commit_has_its_stored_keys():
    commit = Commit([1], boundary_messages=2, announcements=3, applied=[4])
    fields = msgpack.unpackb(commit.encode())
    assert list(fields) == COMMIT_KEYS.split()
    assert (fields["border_messages"], fields["introductions"], fields["heard"]) == (2, 3, [4])
    assert Commit.decode(msgpack.packb(fields | {"a later key": 1}), "here") == commit


def test_a_commit_that_rebalances_has_its_stored_keys():
    rebalancing = Rebalancing((Request("a", max_vertex_imbalance=float("inf")),))
    commit = Commit([1], changes=Changes([0]), most_replicas=2, rebalancing=rebalancing)
    fields = msgpack.unpackb(commit.encode())
    assert list(fields)[-3:] == ["changes", "most_replicas", "rebalancing"]
    assert list(fields["changes"])[-3:] == ["moved_edges", "machines", "resizes"]
    assert list(fields["rebalancing"]) == ["requests", "unasked_moves", "seen_changes"]
    assert list(fields["rebalancing"]["requests"][0]) == REQUEST_KEYS.split()
    assert Commit.decode(commit.encode(), "here") == commit


@pytest.mark.parametrize("damage", [{}, {"offset": "7"}, {"offset": None}])
def test_a_missing_or_mistyped_key_is_not_read_as_zero(damage):
    fields = msgpack.unpackb(Commit([1]).encode())
    del fields["offset"]
    with pytest.raises(MismatchError, match=r"here holds a damaged commit.*offset"):
        Commit.decode(msgpack.packb(fields | damage), "here")


def test_vertex_messages_and_rejects_have_the_keys_of_version_1():
    updates = VertexUpdates(*(np.ones(1, empty.dtype) for empty in VertexUpdates()))
    reject = reject_message(Reject(0, "id", "", b""))
    census = counts_message(VertexCounts(1, 1, 1), np.ones(1, np.int64))
    assert list(map(list, [*UPDATES.messages(updates), census])) == [
        ["replica_ids", "replica_machines"],
        ["unplaced_ids"],
        ["in_ids", "in_added"],
        ["out_ids", "out_added"],
        ["census", "census_loads"],
    ]
    assert list(reject) == [
        "source_offset",
        "reason",
        "detail",
        "payload",
        "records",
        "last_offset",
    ]

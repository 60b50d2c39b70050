import random

import pytest

from spowergraph.ingest import Action, Records
from spowergraph.ingest.model.records import batched, make_record
from spowergraph.services.operations.editing import removing, replacing
from tests.support.command import refusal, run, run_json
from tests.support.published import edges_after, edits_by_shard, edits_in

ADD, REPLACE, REMOVE, DELETE = Action


def batches_of(*edits):
    return batched(make_record(vertex, out, action=action) for action, vertex, out in edits)


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_only_the_first_record_of_a_source_replaces_with_all_its_parts(size):
    chance = random.Random(size)
    rows = [(chance.randrange(40), chance.random() < 0.5) for _ in range(200)]
    batches = batched((make_record(vertex, [0], more) for vertex, more in rows), size)
    actions = [
        action
        for batch in replacing(batches)
        for action in ([ADD] * len(batch) if batch.actions is None else batch.actions)
    ]
    assert actions == [ADD if (v, False) in rows[:i] else REPLACE for i, (v, _) in enumerate(rows)]


def test_a_source_that_comes_back_is_warned_of_once(caplog):
    list(replacing([Records.of([(1, [2]), (2, [3])])]))
    assert not caplog.text
    list(replacing([Records.of([(1, [2])])] * 3))
    assert caplog.text.count("--regroup") == 1


def test_records_with_an_action_of_their_own():
    edits = [(REMOVE, 1, [2]), (ADD, 1, [3]), (REPLACE, 2, [4]), (ADD, 2, [5]), (DELETE, 3, [])]
    replaced, removed = (edits_in(edit(batches_of(*edits))) for edit in (replacing, removing))
    assert [action for action, *_ in replaced] == [REMOVE, REPLACE, REPLACE, ADD, DELETE]
    assert [action for action, *_ in removed] == [REMOVE] * 4 + [DELETE]


def test_publish_edits_a_mutable_graph(pipeline):
    def publish(text, *flags):
        return run_json("publish", "-", *flags, *pipeline.flags, input=text)

    pipeline.create(machines=1, mutable=True)
    publish('{"vertex": 1, "out": [9]}\n{"vertex": 5, "out": [6]}\n{"vertex": 5, "delete": true}')
    assert publish("1 2\n2 3\n1 4\n2 4\n", "--replace") == {"records": 4, "edges": 4}
    publish("2 3\n", "--remove")
    assert edges_after(*edits_by_shard(pipeline)) == {(1, 2), (1, 4), (2, 4)}


def test_publish_refuses_edits_that_cannot_be_made(pipeline):
    pipeline.create(machines=1)
    publish = "publish", "-", *pipeline.flags
    assert "create --mutable" in refusal(*publish, "--remove", status=2, input="1 2\n")
    assert "exclude" in run(*publish, "--replace", "--remove", status=2).stderr
    assert "--order" in run(*publish, "--replace", "--order", "bfs", status=2).stderr
    assert pipeline.messages("records") == []

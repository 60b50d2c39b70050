from contextlib import closing

import pytest

from spowergraph.ingest import DeliveryError
from spowergraph.ingest.model.actions import Action
from spowergraph.ingest.web import outbox
from spowergraph.ingest.web.courier import Courier, HastyCourier
from spowergraph.ingest.web.outbox import Outbox
from spowergraph.ingest.web.pages import Change, Response
from tests.support.crawling import published
from tests.support.site import links

SITE = "http://a.invalid"
QUICK_TIMEOUT = {"message.timeout.ms": 300}


def put(box, path, *targets):
    return box.put(Response(SITE + path, 200, None, None), links(*targets))


def test_only_the_latest_pages_are_remembered(pipeline, monkeypatch):
    monkeypatch.setattr(outbox, "REMEMBERED_PAGES", 2)
    courier = Courier(pipeline.kafka, pipeline.create().name)
    with courier, closing(Outbox(courier, False, 9)) as box:
        for path in "/a", "/b", "/a", "/c", "/a", "/b":
            put(box, path)
    assert [record[0] for record in published(pipeline, SITE)] == ["/a", "/b", "/c", "/b"]


def test_a_page_that_changes_back_is_published_again(pipeline):
    courier = Courier(pipeline.kafka, pipeline.create(mutable=True).name)
    with courier, closing(Outbox(courier, False, 9)) as box:
        for target in "/a", "/b", "/a":
            put(box, "/", target)
    assert [record[2] for record in published(pipeline, SITE)] == [["/a"], ["/b"], ["/a"]]


def test_a_page_that_failed_is_not_taken_for_published(embedded_pipeline, broker):
    name = embedded_pipeline.create().name
    courier = HastyCourier(broker.proxied_address, name, kafka_config=QUICK_TIMEOUT)
    with courier, closing(Outbox(courier, False, 9)) as box:
        broker.proxy.cut()
        for _ in range(2):
            with pytest.raises(DeliveryError, match="timed out"):
                put(box, "/").result()
    assert +box.counts() == {"failed": 2}


def test_the_changes_of_a_vertex_keep_their_order_when_one_is_sent_again(pipeline):
    class LosesItsFirst(Courier):
        def _send(self, shard, message, size):
            if self.failed.records:
                super()._send(shard, message, size)
            else:
                self._fail(message, size, "Unknown topic")

    changes = [Change(v, [out], Action.REPLACE) for v, out in [("a", "old"), "bc", ("a", "new")]]
    with LosesItsFirst(pipeline.kafka, pipeline.create(mutable=True).name) as courier:
        assert courier.deliver(changes) == {}
    assert [out for _, _, [out] in published(pipeline)] == ["c", "new", "old", "new"]


@pytest.mark.parametrize(
    ("settings", "warnings"), [({}, 1), ({"duplicates": "drop"}, 0), ({"mutable": True}, 0)]
)
def test_a_graph_that_repeats_edges_is_warned_of_once(pipeline, caplog, settings, warnings):
    with Courier(pipeline.kafka, pipeline.create(**settings).name) as courier:
        for _ in range(2):
            courier.deliver([Change("a", [], Action.ADD)])
    assert caplog.text.count("repeats its edges") == warnings

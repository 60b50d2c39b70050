"""The bridge, between real topics."""

import json
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import NewPartitions, NewTopic

from spowergraph.ingest import Action, SpowergraphError, vertex_id
from spowergraph.ingest.kafka.graph import Location
from spowergraph.ingest.kafka.routing import shard_of
from spowergraph.ingest.readers.fields import choose_fields
from spowergraph.services.consumers import source_reader
from spowergraph.services.consumers.offsets import bounds
from spowergraph.services.errors import MissingLogError
from spowergraph.services.operations import admin, topic_config
from spowergraph.services.operations import bridge as bridging
from spowergraph.services.operations.verify import verify
from tests.support.command import COMMAND, eventually, killed_at, refusal, run
from tests.support.graphs import read_named_edges
from tests.support.pipeline import WorkerProcess
from tests.support.published import edits_by_shard

WRITER = "services.state.bridge_writer:BridgeWriter"
START_MS = int(time.time() * 1000)


def url(number):
    return f"https://h{number % 7}.org/{number}"


class Source:
    """A crawler's topic, in Nutch's format, with the edges that were sent to it."""

    def __init__(self, pipeline, partitions=2, name="pages"):
        self.pipeline, self.partitions, self.name = pipeline, partitions, name
        self.topic, self.sent = f"{pipeline.name}.{name}", []
        self.command = "bridge", self.topic, "--preset", "nutch", *pipeline.flags
        self.create()

    def create(self):
        graph = self.pipeline.graph
        new = NewTopic(self.topic, self.partitions, 1)
        graph.cluster.admin().create_topics([new])[self.topic].result()
        admin.await_listing(graph, "creating", {self.topic}.issubset)

    def producer(self, **config):
        return Producer({"bootstrap.servers": self.pipeline.kafka, **config})

    def send(self, numbers, producer=None):
        producer = self.producer() if producer is None else producer
        for n in numbers:
            page = {"id": [url(n)], "outlinks": [url(n + 1)]}
            producer.produce(self.topic, json.dumps(page), partition=n % self.partitions)
            self.sent.append((url(n), url(n + 1)))
        assert producer.flush(30) == 0

    def bridge(self, stop=None, kafka=None, preset="nutch", **options):
        fields = choose_fields(preset, None, None, None)
        options = bridging.BridgeOptions(self.topic, fields, stop is None, **options)
        graph = Location.of(kafka or self.pipeline.kafka, self.pipeline.name).open()
        return bridging.Bridge(graph, options, stop or threading.Event())

    def catch_up(self, **options):
        bridge = self.bridge(**options)
        bridge.run()
        return bridge.counts

    @contextmanager
    def following(self, **options):
        """Yield a bridge that runs in a thread, and its outcome."""
        stop = threading.Event()
        bridge = self.bridge(stop, **options)
        with ThreadPoolExecutor(1) as pool:
            try:
                yield bridge, pool.submit(bridge.run)
            finally:
                stop.set()

    def bridged(self):
        edits = chain(*edits_by_shard(self.pipeline))
        return [(vertex, target) for _, vertex, targets in edits for target in targets]

    def assert_exactly_once(self):
        assert Counter(self.bridged()) == Counter(self.sent)


def await_messages(bridge, outcome, count):
    eventually(lambda: bridge.counts["messages"] == count or outcome.done(), 120)
    assert not outcome.done(), outcome.exception()


@pytest.fixture
def source(pipeline):
    return Source(pipeline.create(machines=1))


def test_pages_reach_their_shards_and_bad_messages_are_set_aside(pipeline):
    source = Source(pipeline.create(machines=1, shards=3, mutable=True))
    many = [f"/{n}/{'x' * 40}" for n in range(15_000)]
    pages = [
        *({"url": url(n), "code": 200, "to": [{"url": "../a#top"}]} for n in range(20)),
        {"url": url(20), "code": 200, "to": [{"url": link} for link in many]},
        {"url": url(1), "code": 410},
        {"url": url(2), "code": 500},
    ]
    bad = [b"json failed to parse", None, b"\xff", b"[]", b'{"url": "page 7"}']
    pipeline.produce(*bad, *map(json.dumps, pages), topic="pages")
    paths = "--vertex-field", "url", "--out-field", "to[].url", "--status-field", "code"
    done = run("bridge", source.topic, *paths, "--until-caught-up", "--json", *pipeline.flags)
    assert json.loads(done.stdout) == {
        **{"messages": 28, "records": 22, "edges": 15_020, "rejected_messages": 5},
        **{"gone_pages": 1, "skipped_responses": 1},
    }
    assert f"{source.topic} partition 0, offset 4: url must be an http" in done.stderr
    assert "append-only" not in done.stderr

    by_shard = edits_by_shard(pipeline)
    for shard, edits in enumerate(by_shard):
        assert {shard_of(vertex_id(page), page, 3) for _, page, _ in edits} == {shard}
    last = {page: (action, links) for action, page, links in chain(*by_shard)}
    assert last[url(1)] == (Action.DELETE, [])
    assert last[url(2)] == (Action.REPLACE, ["https://h2.org/a"])
    assert last[url(20)] == (Action.REPLACE, [f"https://h6.org{link}" for link in many])

    rejects = list(map(json.loads, pipeline.messages("bridge.rejected")))
    reasons = [(reject["offset"], reject["reason"]) for reject in rejects]
    assert reasons == list(enumerate(["encoding"] * 3 + ["shape", "id"]))
    assert rejects[0]["payload"] == "json failed to parse"
    assert pipeline.messages("rejected") == []


def test_its_topics_are_like_the_graphs_and_go_with_it(source, pipeline, caplog):
    graph, topics = pipeline.graph, pipeline.graph.topics
    assert source.catch_up()["messages"] == 0
    assert "a recrawl repeats edges" in caplog.text
    for topic, model in zip(topics.of_bridges, [topics.commits, topics.rejected], strict=True):
        config = topic_config.read_own_config(graph, topic)
        assert config == topic_config.read_own_config(graph, model)
        assert {"cleanup.policy", "min.insync.replicas"} <= config.keys()

    admin.delete_topics(graph, [topics.bridge_positions])
    with pytest.raises(MissingLogError, match="unknown what bridges have read"):
        source.catch_up()
    admin.delete_topics(graph, admin.topics_of(graph))
    listed = graph.cluster.metadata(graph.cluster.admin()).topics
    assert [topic for topic in listed if topic.startswith(pipeline.name)] == [source.topic]


def test_a_wrong_topic_is_refused(pipeline):
    pipeline.create(machines=1)
    assert "there is no topic nowhere" in refusal("bridge", "nowhere", *pipeline.flags)
    assert "belongs to" in refusal("bridge", f"{pipeline.name}.records", *pipeline.flags, status=2)
    assert "not a topic's name" in refusal("bridge", "^.*", *pipeline.flags, status=2)


def test_a_kill_on_either_side_of_a_commit_changes_nothing(source, pipeline):
    for round_, when in enumerate(["before", "after"]):
        source.send(range(100 * round_, 100 * round_ + 100))
        pipeline.produce(b"bad", topic="pages")
        killed_at(f"{WRITER}._end_transaction", when, 2, *source.command)
    source.catch_up()
    source.assert_exactly_once()
    assert len(pipeline.messages("bridge.rejected")) == 2


def test_visits_in_different_partitions_keep_the_order_of_their_times(pipeline, monkeypatch):
    monkeypatch.setattr(source_reader, "_PENDING_BYTES", 0)
    monkeypatch.setattr(source_reader, "_LEAST_SHARE", 20_000)
    source = Source(pipeline.create(machines=1, mutable=True), partitions=3)
    producer = source.producer()
    for n in range(300):
        page = json.dumps({"id": [url(0)], "outlinks": [url(n)]})
        producer.produce(source.topic, page, partition=n // 25 % 3, timestamp=START_MS + n)
    producer.flush(30)
    source.catch_up()
    assert source.bridged() == [(url(0), url(n)) for n in range(300)]


def test_only_committed_messages_of_a_transactional_topic_count(source):
    producer = source.producer(**{"transactional.id": source.topic})
    producer.init_transactions(30)
    for first, end in (0, producer.commit_transaction), (10, producer.abort_transaction):
        producer.begin_transaction()
        source.send(range(first, first + 10), producer)
        end(30)
    del source.sent[10:]
    eventually(
        lambda: min(end for _, end in bounds(source.pipeline.graph, source.topic, [0, 1])) == 12
    )
    assert source.catch_up()["messages"] == 10
    for partition in 0, 1:  # The markers and the aborted messages were passed, and so are no loss.
        source.pipeline.expire("pages", partition=partition)
    assert source.catch_up()["messages"] == 0
    source.assert_exactly_once()


def test_messages_that_expired_unread_stop_it_until_the_loss_is_accepted(source, pipeline):
    source.send(range(4))
    source.catch_up()
    source.send([4, 6, 8])
    pipeline.expire("pages", before=4)
    with pytest.raises(
        MissingLogError, match=r"partition 0 has lost offsets 2 to 3.*--accept-loss"
    ):
        source.catch_up()
    counts = source.catch_up(accept_loss=True)
    assert (counts["messages"], counts["lost_offsets"]) == (1, 2)
    del source.sent[4:6]
    source.assert_exactly_once()


def test_it_finds_new_partitions(source, pipeline, monkeypatch):
    monkeypatch.setattr(bridging, "_LOOK_SECONDS", 0.3)
    source.send(range(4))
    with source.following() as running:
        await_messages(*running, 4)
        client = pipeline.graph.cluster.admin()
        client.create_partitions([NewPartitions(source.topic, 4)])[source.topic].result()
        eventually(lambda: len(client.list_topics(timeout=30).topics[source.topic].partitions) == 4)
        source.partitions = 4
        source.send(range(4, 12))
        await_messages(*running, 12)
    source.assert_exactly_once()


def test_a_second_bridge_ends_the_first(source, monkeypatch):
    monkeypatch.setattr(bridging, "_YIELD_SECONDS", 0)
    source.send(range(10))
    with source.following() as first:
        await_messages(*first, 10)
        source.send([10])
        await_messages(*first, 11)
        assert source.catch_up()["messages"] == 0
        source.send(range(11, 20))
        with pytest.raises(SpowergraphError, match="another bridge has taken over"):
            first[1].result(120)
    assert source.catch_up()["messages"] == 9
    source.assert_exactly_once()


@pytest.mark.slow
def test_each_topic_has_its_own_position_which_can_start_over(source, pipeline):
    other = Source(pipeline, name="others")
    source.send(range(4))
    other.send(range(6))
    assert [each.catch_up()["messages"] for each in (source, other, source)] == [4, 6, 0]
    assert source.catch_up(from_start=True)["messages"] == 4

    admin.delete_topics(pipeline.graph, [source.topic])
    source.create()
    source.send(range(8))
    with pytest.raises(MissingLogError, match="made anew"):
        source.catch_up()
    assert source.catch_up(accept_loss=True)["messages"] == 8


@pytest.mark.slow
@pytest.mark.parametrize("delivered", [False, True])
def test_an_outage_in_a_commit_is_waited_out(
    embedded_pipeline, broker, delivered, monkeypatch, caplog
):
    monkeypatch.setattr("spowergraph.services.state.bridge_writer.CALL_SECONDS", 3)
    source = Source(embedded_pipeline.create(machines=1))
    source.send(range(10))
    with source.following(kafka=broker.proxied_address) as running:
        await_messages(*running, 10)
        broker.proxy.cut_at_commit(delivered=delivered)
        source.send(range(10, 20))
        eventually(lambda: "Kafka failed" in caplog.text)
        broker.proxy.mend()
        await_messages(*running, 20)
    source.assert_exactly_once()


@pytest.mark.slow
def test_it_runs_until_stopped_and_gives_the_graph_of_a_dump(source, pipeline, tmp_path):
    pipeline.start_worker()
    source.send(range(50))
    bridge = WorkerProcess([*COMMAND, *source.command], tmp_path / "bridge.log", {})
    pipeline.workers.append(bridge)
    bridge.await_log("messages 50, records 50")
    bridge.stop()

    (dump := tmp_path / "dump").write_bytes(b"\n".join(pipeline.messages("pages")))
    run("partition", dump, "--preset", "nutch", "-p", 1, "-o", tmp_path / "offline")
    offline = read_named_edges(tmp_path / "offline")
    assert sorted(pipeline.named_edges()) == sorted(offline) == sorted(source.sent)


@pytest.mark.slow
def test_a_recrawl_reaches_the_loaders_of_a_sharded_graph_through_a_kill(pipeline, tmp_path):
    source = Source(pipeline.create(machines=2, shards=2, mutable=True))
    pipeline.start_worker()
    preset, folder, web = "scrapy-cluster", tmp_path / "loaded", {}

    def visit(pages, status, steps=()):
        messages = []
        for page in pages:
            out = [url(page + step) for step in steps]
            links = [{"url": link} for link in out]
            messages.append({"response_url": url(page), "status_code": status, "links": links})
            if status != 503:
                web[url(page)] = out
        pipeline.produce(*map(json.dumps, messages), topic="pages")

    def assert_loaded():
        source.catch_up(preset=preset)
        pipeline.await_caught_up()  # The log ends in a transaction's marker, which is no message.
        pipeline.flush()
        run("load", "--machine", "0-1", "-o", folder, *pipeline.flags)
        edges = sorted((page, link) for page, out in web.items() for link in out)
        assert sorted(read_named_edges(folder)) == edges

    visit(range(200), 200, [1, 2, 9])
    assert_loaded()

    visit(range(0, 230, 3), 200, [2, 5])
    visit(range(1, 200, 10), 404)
    visit(range(2, 200, 10), 503)
    killed_at(f"{WRITER}._end_transaction", "before", 2, *source.command, "--preset", preset)
    assert_loaded()
    assert verify(pipeline.graph)["ok"]

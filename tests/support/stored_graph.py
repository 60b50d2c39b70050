"""Everything that users store of one small graph, as a fixture for each released format.

`python -m tests.support.stored_graph FOLDER SHARDS|mutable` records what today's code stores.
Record new folders when a format changes, and never alter an old one.
"""

import base64
import json
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgpack
import numpy as np
from confluent_kafka.admin import NewTopic

from spowergraph.ingest import Action, Records
from spowergraph.ingest.kafka.cluster import Cluster
from spowergraph.ingest.kafka.topics import Topics

from . import checker
from .command import run
from .pipeline import Pipeline
from .servers import scratch_servers

NAME, MACHINES = "stored", 2


def record_mutable(pipeline, folder):
    """Edges go before the snapshot and after it, some are buffered, and a replacement is open."""
    worker = pipeline.create(MACHINES, max_wait=1e10, mutable=True).start_worker()
    pipeline.publish(
        [("home", ["about", 1, 2]), (1, [2, "home"]), ("alone", []), (7, range(9, 309))]
    )
    pipeline.flush()
    pipeline.publish([("home", ["about", 1, 3])], Action.REPLACE)
    pipeline.publish([(7, [8])])
    at_flush = "--at-flush", pipeline.flush(), *pipeline.flags
    run("load", "--machine", 0, "-o", folder / "loaded", *at_flush)
    run("export", "-o", folder / "exported", *at_flush)
    pipeline.publish_batch(
        replace(Records.of([(7, [8, 4])], Action.REPLACE), more=np.ones(1, bool))
    )
    pipeline.await_caught_up()
    worker.stop()
    snapshot = read_snapshot(pipeline)

    worker = pipeline.start_worker()
    pipeline.publish([(1, [2])], Action.REMOVE)
    pipeline.await_caught_up()
    worker.kill()
    store(pipeline, folder, snapshot)


def record(pipeline, folder, shards):
    """The snapshot is older than the last commit, and edges are in the buffer."""
    worker = pipeline.create(
        MACHINES, max_wait=1e10, shards=shards, duplicates="drop"
    ).start_worker()
    pipeline.publish([("home", ["about", 1, 2]), (1, [2]), ("alone", [])])
    pipeline.flush()
    pipeline.publish([(2, [3, 4, "home", 3])])
    pipeline.await_caught_up()
    run("load", "--machine", 0, "-o", folder / "loaded", *pipeline.flags)
    run("export", "-o", folder / "exported", *pipeline.flags)
    worker.stop()
    snapshot = read_snapshot(pipeline)

    worker = pipeline.start_worker()
    plain = msgpack.packb({"vertex": 3, "out": [5, 6], "more": True})
    edges = [(3, 5), (3, 6), (4, "about")]
    pipeline.produce(plain, b"not a record", b'{"vertex": 4, "out": ["about"]}', edges=edges)
    pipeline.await_caught_up()
    worker.kill()
    store(pipeline, folder, snapshot)


def read_snapshot(pipeline):
    return {key.decode(): pipeline.redis.get(key) for key in pipeline.snapshot_keys("c[uh]*[^s]")}


def store(pipeline, folder, snapshot):
    names = pipeline.graph.topics
    topics = [names.settings, names.records, names.commits, *names.outputs(MACHINES)]
    partitions = checker.read_partitions(pipeline.kafka, topics)
    stored = {
        "edges": sorted(set(pipeline.expected()[0])),
        "topics": {
            f"{topic}:{number}" if number else topic: messages
            for topic in topics
            for number, messages in enumerate(partitions[topic])
        },
        "redis": snapshot,
    }
    text = json.dumps(stored, indent=1, default=lambda data: base64.b64encode(data).decode())
    (folder / "servers.json").write_text(text + "\n")


def create_topics_of_version_1(pipeline, shards, machines=MACHINES):
    """Its settings topic was not compacted, and its message had no key."""
    names, client = Topics(pipeline.name), Cluster(pipeline.kafka).admin()
    partitions = dict.fromkeys([names.records, names.commits, *names.outputs(machines)], shards)
    partitions |= {names.settings: 1, names.vertices: 2 * shards if shards > 1 else 1}
    policies = dict.fromkeys(partitions, "delete") | {names.commits: "compact"}
    topics = [
        NewTopic(name, count, 1, config={"cleanup.policy": policies[name], "retention.ms": "-1"})
        for name, count in partitions.items()
    ]
    for future in client.create_topics(topics).values():
        future.result()


def restore(pipeline, folder):
    """Put a recording on the servers. The same transactions give the messages the same offsets."""
    stored = json.loads((folder / "servers.json").read_text())
    [settings] = map(base64.b64decode, stored["topics"].pop(f"{NAME}.settings"))
    shards = json.loads(settings)["shards"]
    create_topics_of_version_1(pipeline, shards)
    pipeline.produce(settings, topic="settings")
    steps = {}
    for key, values in stored["topics"].items():
        topic, partition = key.partition(":")[0], int(key.partition(":")[2] or 0)
        messages = list(map(base64.b64decode, values))
        if topic == f"{NAME}.records":
            commit = base64.b64decode(stored["topics"][key.replace("records", "commits")][-1])
            _, timestamp = msgpack.unpackb(commit).get("last_input", (0, 0))
            pipeline.produce(*messages, partition=partition, timestamp=timestamp)
            continue
        shard = partition % shards
        for message in messages:
            step = steps.setdefault((shard, msgpack.unpackb(message)["step"]), [])
            step.append((topic, message, str(shard), partition))
    with pipeline.open().graph.cluster.producer({"transactional.id": "restore"}) as producer:
        producer.init_transactions(30)
        for step in sorted(steps):
            producer.begin_transaction()
            for message in steps[step]:
                producer.produce(*message)
            producer.commit_transaction(30)
    pipeline.redis.mset({key: base64.b64decode(value) for key, value in stored["redis"].items()})
    pipeline.sent = list(map(tuple, stored["edges"]))


if __name__ == "__main__":
    with (
        scratch_servers() as (scratch, broker, valkey),
        closing(Pipeline(broker.address, valkey.url, scratch, {}, NAME)) as live,
    ):
        if sys.argv[2] == "mutable":
            record_mutable(live, Path(sys.argv[1]))
        else:
            record(live, Path(sys.argv[1]), int(sys.argv[2]))

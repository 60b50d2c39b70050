"""Everything that users store of one small graph, as a fixture for each released format.

`python -m tests.support.stored_graph FOLDER` records what today's code stores. Record a new folder
when a format changes, and never alter an old one.
"""

import base64
import json
import sys
from contextlib import closing
from pathlib import Path

import msgpack

from . import checker
from .command import run
from .pipeline import Pipeline
from .servers import scratch_servers

NAME, MACHINES = "stored", 2


def record(pipeline, folder):
    """The snapshot is older than the last commit, and edges are in the buffer."""
    worker = pipeline.create(MACHINES, max_wait=1e10, duplicates="drop").start_worker()
    pipeline.publish([("home", ["about", 1, 2]), (1, [2]), ("alone", [])])
    pipeline.flush()
    pipeline.publish([(2, [3, 4, "home", 3])])
    pipeline.await_caught_up()
    run("load", "--machine", 0, "-o", folder / "loaded", *pipeline.flags)
    run("export", "-o", folder / "exported", *pipeline.flags)
    worker.stop()
    snapshot = {
        key.decode(): pipeline.redis.get(key) for key in pipeline.snapshot_keys("c[uh]*[^s]")
    }

    worker = pipeline.start_worker()
    plain = msgpack.packb({"vertex": 3, "out": [5, 6], "more": True})
    edges = [(3, 5), (3, 6), (4, "about")]
    pipeline.produce(plain, b"not a record", b'{"vertex": 4, "out": ["about"]}', edges=edges)
    pipeline.await_caught_up()
    worker.kill()
    names = pipeline.graph.topics
    topics = [names.settings, names.records, names.commits, *names.outputs(MACHINES)]
    stored = {
        "edges": sorted(set(pipeline.sent)),
        "topics": checker.read_topics(pipeline.kafka, topics),
        "redis": snapshot,
    }
    text = json.dumps(stored, indent=1, default=lambda data: base64.b64encode(data).decode())
    (folder / "servers.json").write_text(text + "\n")


def restore(pipeline, folder):
    """Put a recording on the servers. The same transactions give the messages the same offsets."""
    stored = json.loads((folder / "servers.json").read_text())
    topics = {
        topic: list(map(base64.b64decode, values)) for topic, values in stored["topics"].items()
    }
    pipeline.create(MACHINES).expire("settings")
    for suffix in "settings", "records":
        pipeline.produce(*topics.pop(f"{NAME}.{suffix}"), topic=suffix)
    steps = {}
    for topic, values in topics.items():
        for value in values:
            steps.setdefault(msgpack.unpackb(value)["step"], []).append((topic, value, "0"))
    with pipeline.graph.cluster.producer({"transactional.id": "restore"}) as producer:
        producer.init_transactions(30)
        for step in sorted(steps):
            producer.begin_transaction()
            for message in steps[step]:
                producer.produce(*message)
            producer.commit_transaction(30)
    pipeline.redis.mset({key: base64.b64decode(value) for key, value in stored["redis"].items()})
    pipeline.open().sent = list(map(tuple, stored["edges"]))


if __name__ == "__main__":
    with (
        scratch_servers() as (scratch, broker, valkey),
        closing(Pipeline(broker.address, valkey.url, scratch, {}, NAME)) as live,
    ):
        record(live, Path(sys.argv[1]))

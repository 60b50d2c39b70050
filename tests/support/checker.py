"""Acknowledged input against committed output, read as any client would: with none of our code."""

import struct
from collections import Counter
from contextlib import closing
from typing import NamedTuple

import msgpack
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition


class Verdict(NamedTuple):
    lost: int
    repeated: int


def read_topics(address, topics):
    """Return the committed messages of each topic."""
    partitions = read_partitions(address, topics)
    return {topic: [m for part in partitions[topic] for m in part] for topic in topics}


def read_partitions(address, topics):
    """Return the committed messages of each topic, as a list for each of its partitions."""
    config = {
        "bootstrap.servers": address,
        "group.id": "checker",
        "isolation.level": "read_committed",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "fetch.wait.max.ms": 10,
        "log_level": 0,
    }
    with closing(Consumer(config)) as consumer:
        metadata = consumer.list_topics(timeout=30).topics
        messages = {topic: [[] for _ in metadata[topic].partitions] for topic in topics}
        unread = {(topic, number) for topic in topics for number in metadata[topic].partitions}
        consumer.assign([TopicPartition(*partition, OFFSET_BEGINNING) for partition in unread])
        while unread:
            message = consumer.poll(30)
            if message.error():
                assert message.error().code() == KafkaError._PARTITION_EOF, message.error()
                unread.discard((message.topic(), message.partition()))
            else:
                messages[message.topic()][message.partition()].append(message.value())
    return messages


def count_machines(address, graph):
    with closing(
        Consumer({"bootstrap.servers": address, "group.id": "checker", "log_level": 0})
    ) as consumer:
        topics = consumer.list_topics(timeout=30).topics
    return sum(topic.startswith(f"{graph}.machine.") for topic in topics)


def read_machines(address, graph, machines):
    """Return each machine's edges."""
    topics = [f"{graph}.machine.{k}" for k in range(machines)]
    return list(map(edges_left, read_topics(address, topics).values()))


def edges_left(messages):
    """An edge of a mutable graph must be there when it is removed, and not when it is assigned."""
    appended, current = [], {}
    for fields in map(msgpack.unpackb, messages):
        assert fields["v"] in (1, 2)
        if fields["v"] == 1:
            appended += edges_in(fields)
            continue
        for edge in edges_in(fields, "removed_"):
            del current[edge]
        for edge in edges_in(fields):
            assert edge not in current
            current[edge] = None
    return [*appended, *current]


def edges_in(fields, prefix=""):
    columns = (fields.get(prefix + end, b"") for end in ("src", "dst"))
    src, dst = (struct.unpack(f"<{len(data) // 8}q", data) for data in columns)
    return zip(src, dst, strict=True)


def judge(sent, machines):
    balance = Counter(sent)
    for edges in machines:
        balance.subtract(edges)
    return Verdict(lost=(+balance).total(), repeated=(-balance).total())


def replication_factor(machines):
    held = [{vertex for edge in edges for vertex in edge} for edges in machines]
    return sum(map(len, held)) / len(set().union(*held))


def vertex_imbalance(machines):
    held = [len({vertex for edge in edges for vertex in edge}) for edges in machines]
    return max(held) * len(held) / sum(held)

"""Becoming the only writer of a shard."""

from confluent_kafka import Producer

from spowergraph.ingest.graph import Location

CALL_SECONDS = 15.0
_MAX_TRANSACTION_SECONDS = 900
"""The most that a broker allows by default."""


def patience(edges: int, machines: int) -> float:
    """Return the seconds that a slow broker may need to commit so many edges to so many topics."""
    return CALL_SECONDS + edges / 100_000 + machines / 100


def fence(location: Location, shard: int, commit_seconds: float = CALL_SECONDS) -> Producer:
    """Shut out the shard's earlier producers, and settle the transaction that one left open."""
    seconds = min(45 + commit_seconds, _MAX_TRANSACTION_SECONDS)
    producer = location.cluster.producer(
        {"transactional.id": location.topics.transactional_id(shard)},
        {"transaction.timeout.ms": int(seconds * 1000), "retry.backoff.ms": 10},
    )
    # Asking for the topics first also makes the connection that the next call would wait for.
    producer.list_topics(location.topics.commits, CALL_SECONDS)
    producer.init_transactions(CALL_SECONDS)
    return producer

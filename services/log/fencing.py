"""Becoming the only writer of a shard."""

from confluent_kafka import Producer

from spowergraph.ingest.graph import Location

CALL_SECONDS = 15.0


def fence(location: Location, shard: int) -> Producer:
    """Shut out the shard's earlier producers, and settle the transaction that one left open."""
    producer = location.cluster.producer(
        {"transactional.id": location.topics.transactional_id(shard)},
        {"transaction.timeout.ms": 60_000, "retry.backoff.ms": 10},
    )
    # Asking for the topics first also makes the connection that the next call would wait for.
    producer.list_topics(location.topics.commits, CALL_SECONDS)
    producer.init_transactions(CALL_SECONDS)
    return producer

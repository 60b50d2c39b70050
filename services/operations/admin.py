"""Listing, creating and deleting a graph's topics, and counting its workers."""

import time
from collections.abc import Callable, Mapping, Set
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, TopicMetadata
from confluent_kafka.cimpl import NewTopic

from spowergraph.ingest.errors import BrokerError, GraphNotFoundError, SpowergraphError
from spowergraph.ingest.kafka.cluster import CONNECT_SECONDS, FAILOVER_SECONDS, broker_error
from spowergraph.ingest.kafka.graph import Location

ADMIN_SECONDS = 120.0
_TOPICS_A_REQUEST = 128
_SESSION_SECONDS = 8.0
"""How long a killed worker can still be listed in its group."""


def topics_of(location: Location) -> list[str]:
    """Return the graph's topics, even of a half-made graph. Raises GraphNotFoundError for none."""
    listed = location.cluster.metadata(location.cluster.admin()).topics
    topics = [topic for topic in listed if location.topics.owns(topic)]
    if not topics:
        raise GraphNotFoundError(
            f"there is no graph '{location.topics.graph}' on {location.cluster.address}"
        )
    return topics


def copies_of(topic: TopicMetadata) -> int:
    return min((len(partition.replicas) for partition in topic.partitions.values()), default=0)


def create_topics(location: Location, topics: list[NewTopic]) -> None:
    """Return once they are listed. One that exists by now is left as it is."""
    admin = location.cluster.admin()
    for group in in_groups(topics):
        creating = admin.create_topics(group, request_timeout=ADMIN_SECONDS)
        await_results(creating, "create", tolerated=KafkaError.TOPIC_ALREADY_EXISTS)
    await_listing(location, "creating", {new.topic for new in topics}.issubset)


def refuse_if_running(location: Location) -> None:
    deadline = time.monotonic() + _SESSION_SECONDS
    while workers := count_workers(location):
        if time.monotonic() > deadline:
            raise SpowergraphError(
                f"graph '{location.topics.graph}' has running workers ({workers}): stop them first"
            )
        time.sleep(0.25)


def delete_topics(location: Location, topics: list[str]) -> None:
    """The settings go first, so that what an interruption leaves cannot pass for a graph."""
    admin = location.cluster.admin()
    settings = [topic for topic in topics if topic == location.topics.settings]
    for group in *in_groups(settings), *in_groups([t for t in topics if t not in settings]):
        deleting = admin.delete_topics(group, request_timeout=ADMIN_SECONDS)
        await_results(deleting, "delete", tolerated=KafkaError.UNKNOWN_TOPIC_OR_PART)
    with suppress(BrokerError, KafkaException):
        _ask_of_group(location, AdminClient.delete_consumer_groups, CONNECT_SECONDS)
    await_listing(location, "deleting", set(topics).isdisjoint)


def await_listing(location: Location, doing: str, is_done: Callable[[Set[str]], bool]) -> None:
    """Wait until the list of topics shows a change. The controller answers before brokers know."""
    deadline = time.monotonic() + ADMIN_SECONDS
    while not is_done(location.cluster.metadata(location.cluster.admin()).topics.keys()):
        if time.monotonic() > deadline:
            raise BrokerError(f"Kafka is still {doing} the topics of '{location.topics.graph}'")
        time.sleep(0.05)


def count_workers(location: Location, timeout: float = FAILOVER_SECONDS) -> int:
    def ask() -> int:
        try:
            wait = min(timeout, CONNECT_SECONDS / 2)
            return len(_ask_of_group(location, AdminClient.describe_consumer_groups, wait).members)
        except KafkaException as error:
            if error.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND:
                return 0
            raise broker_error(f"describe {location.topics.worker_group}", error) from None

    return location.retry(ask, timeout)


def _ask_of_group(location: Location, request: Callable[..., Any], timeout: float) -> Any:
    """Make an admin request about the workers' group, and give it up after `timeout` seconds.

    librdkafka 2.16 aborts the process if such a request times out and its coordinator is found
    afterwards. So the client's own timeout is never reached, and the client is dropped instead.
    """
    group = location.topics.worker_group
    try:
        return request(location.cluster.admin(), [group], request_timeout=3600)[group].result(
            timeout
        )
    except TimeoutError:
        location.cluster.disconnect()
        raise BrokerError(f"the coordinator of {group} does not answer") from None


def in_groups(topics: list[Any]) -> list[list[Any]]:
    """One request for thousands of topics would outlast the client's socket timeout."""
    return [topics[i : i + _TOPICS_A_REQUEST] for i in range(0, len(topics), _TOPICS_A_REQUEST)]


def await_results(
    futures: Mapping[Any, Future[Any]], verb: str, tolerated: int = 0
) -> dict[Any, Any]:
    """Wait for an admin call's results, by name. Raises BrokerError, but for one error code."""
    results = {}
    for name, future in futures.items():
        try:
            results[name] = future.result()
        except KafkaException as error:
            if error.args[0].code() != tolerated:
                raise broker_error(f"{verb} {name}", error) from None
    return results

"""Kafka clients, all made in one place so that each gets the user's properties."""

import logging
import math
import os
import random
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient, ClusterMetadata

from ..errors import AccessError, BrokerError, UsageError
from ..wording import clause
from . import properties
from .environment import DEFAULT_KAFKA, KAFKA_VARIABLE, kafka_properties
from .option_names import current_names
from .properties import Config

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10.0
"""How long to wait for any broker to answer."""
FAILOVER_SECONDS = 45.0
"""How long to wait for one partition. Electing a leader, or writing a commit marker while a
follower is away, can take 30 s."""

KafkaConfig: TypeAlias = Config | Path | str | None
"""librdkafka properties, or the path of a file of them."""

_Client = TypeVar("_Client")

_SILENT_SECONDS = 2.5
"""How long a first contact may take before the user is told, if no error has come."""
_NONE: Config = {}
_ALL_DOWN = KafkaError._ALL_BROKERS_DOWN
_CLIENT_STATE = re.compile(r"^\S+/(bootstrap|-?\d+): | \(after \d+ms in state [^)]*\)|ipv[46]#")
_DENIALS = (
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.CLUSTER_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
)


class Cluster:
    """The address of a Kafka cluster and the properties with which to connect to it."""

    def __init__(self, address: str | None = None, config: KafkaConfig = None) -> None:
        if isinstance(config, Mapping):
            given = {**kafka_properties(), **config}
        else:
            given = kafka_properties(Path(config) if config else None)
        self._properties = properties.normalized(given)
        listed = self._properties.pop("bootstrap.servers", None)
        self.address = str(address or os.environ.get(KAFKA_VARIABLE) or listed or DEFAULT_KAFKA)
        if "@" in self.address:
            raise UsageError("the Kafka address takes no credentials: give them as properties")
        self.option_names = current_names()
        self._is_first_contact = True
        self.brokers = self.address
        """Where new clients start: the live brokers, once `find_brokers` has found them."""
        self._found_at, self._is_confirmed = -math.inf, False
        self._survey_lock = threading.Lock()
        self._known: set[str] = set()
        self._admins: dict[str, AdminClient] = {}
        self._errors: deque[KafkaError] = deque(maxlen=8)

    def producer(self, fixed: Config = _NONE, defaults: Config = _NONE) -> Producer:
        """Return a producer. The user's properties go over `defaults` and under `fixed`.

        A value of None in `fixed` leaves that property to librdkafka.
        """
        fixed = {**properties.PRODUCER_FIXED, **fixed}
        return self._make(Producer, {**properties.PRODUCER_DEFAULTS, **defaults}, fixed)

    def consumer(self, group: str, fixed: Config = _NONE, defaults: Config = _NONE) -> Consumer:
        fixed = {**properties.CONSUMER_FIXED, "group.id": group, **fixed}
        return self._make(Consumer, {**properties.CONSUMER_DEFAULTS, **defaults}, fixed)

    def admin(self, brokers: str | None = None) -> AdminClient:
        """Return a client that is kept until `disconnect`. With tokens, a new one is slow.

        Where a request may fail again and again, do not hold the client in a variable: a failed
        future refers to the frame that awaited it, and would keep the client's threads alive.
        """
        brokers = brokers or self.brokers
        if (client := self._admins.get(brokers)) is None:
            fixed = {"bootstrap.servers": brokers}
            client = self._admins[brokers] = self._make(AdminClient, {}, fixed)
        return client

    def disconnect(self) -> None:
        """Drop the kept clients, with what they believe of the cluster."""
        self._admins = {}

    def metadata(
        self,
        client: Consumer | Producer | AdminClient,
        topic: str | None = None,
        timeout: float = CONNECT_SECONDS,
    ) -> ClusterMetadata:
        """Ask about one topic or all. Raises BrokerError if no broker answers in time."""
        started = time.monotonic()
        self._errors.clear()
        while True:
            try:
                # Waits grow with the time spent, for slow links, yet stay short enough for Ctrl-C.
                answer = client.list_topics(topic, timeout=min(1 + time.monotonic() - started, 3))
            except KafkaException as failure:
                client.poll(0)
                error = self.last_error() or failure.args[0]
                waited = time.monotonic() - started
                if error.code() == KafkaError._AUTHENTICATION or waited > timeout - 1:
                    raise self._unreachable(error) from None
                if self._is_first_contact and (self.last_error() or waited > _SILENT_SECONDS):
                    self._is_first_contact = False
                    log.warning("Waiting up to %.0f s for Kafka at %s...", timeout, self.address)
            else:
                self._is_first_contact = False
                return answer

    def last_error(self) -> KafkaError | None:
        """Return the latest cause of trouble that a client has reported when it was polled."""
        return next((e for e in reversed([*self._errors]) if e.code() != _ALL_DOWN), None)

    def find_brokers(self, topic: str, max_age: float, timeout: float = CONNECT_SECONDS) -> bool:
        """Update `brokers`, unless that was done within `max_age` seconds. Raises BrokerError.

        A broker that is cut off from the controllers goes on answering from its old view, in
        which it still leads. Only the others know, and no longer list it. So two brokers are
        asked, and the list is what both name. Return whether it was confirmed in that way.
        `topic` is any one topic, to keep the answers small.
        """
        oldest = time.monotonic() - max_age
        if self._found_at < oldest:
            with self._survey_lock:
                if self._found_at < oldest:  # or another thread has just done it
                    self._update_brokers(topic, timeout)
        return self._is_confirmed

    def _unreachable(self, error: KafkaError) -> BrokerError:
        names, source = self.option_names, ""
        if os.environ.get(KAFKA_VARIABLE) == self.address:
            source = f" (from the variable {KAFKA_VARIABLE})"
        return BrokerError(
            f"cannot reach Kafka at {self.address}{source}: {_cause(error)}. "
            f"Check {names.kafka} and {names.kafka_config}, or start one with `spowergraph up`"
        )

    def _update_brokers(self, topic: str, timeout: float) -> None:
        live: set[str] = set()
        try:
            live = self._survey(topic, timeout)
        finally:
            if live and (brokers := ",".join(sorted(live))) != self.brokers:
                self._admins = {name: a for name, a in [*self._admins.items()] if name in live}
                self.brokers = brokers
            self._found_at, self._is_confirmed = time.monotonic(), bool(live)

    def _survey(self, topic: str, timeout: float) -> set[str]:
        lists = self._ask_known(topic)
        if len(lists) < 2:
            if not lists:
                self.disconnect()
                anywhere = ",".join(dict.fromkeys([*self.address.split(","), *self._known]))
                lists = [_addresses(self.metadata(self.admin(anywhere), topic, timeout))]
            self._known = lists[0]
            if len(self._known) == 1:
                return self._known
            if len(lists := self._ask_known(topic)) < 2:
                return set()
        self._known = lists[0] | lists[1]
        return lists[0] & lists[1]

    def _ask_known(self, topic: str) -> list[set[str]]:
        """Return the lists of live brokers of up to two different brokers."""
        unasked = sorted(self._known, key=lambda b: (b not in self._admins, random.random()))[:3]
        lists: list[set[str]] = []
        for timeout in 0.25, 1.0:
            for broker in list(unasked):
                with suppress(KafkaException):
                    answer = self.admin(broker).list_topics(topic, timeout)
                    if f"{broker}/" in str(answer.orig_broker_name):
                        lists.append(_addresses(answer))
                        unasked.remove(broker)
                    else:  # The client has turned to another broker.
                        self._admins.pop(broker, None)
                if len(lists) == 2:
                    return lists
        for broker in unasked:
            self._admins.pop(broker, None)
        return lists

    def _make(
        self, client: Callable[[dict[str, Any]], _Client], defaults: Config, fixed: Config
    ) -> _Client:
        config = {
            **properties.DEFAULTS,
            **defaults,
            **self._properties,
            "bootstrap.servers": self.brokers,
            "error_cb": self._errors.append,
            **properties.FIXED,
            **fixed,
        }
        try:
            return client({name: value for name, value in config.items() if value is not None})
        except KafkaException as failure:
            if failure.args[0].code() == KafkaError.SASL_AUTHENTICATION_FAILED:
                raise BrokerError(f"oauth_cb gave no token: {describe(failure)}") from None
            raise UsageError(f"Kafka properties: {describe(failure)}") from None


def describe(error: KafkaError | KafkaException) -> str:
    """Return a Kafka error's own words, on one line."""
    cause = error.args[0] if isinstance(error, KafkaException) else error
    return clause(" ".join((cause.str() if isinstance(cause, KafkaError) else str(cause)).split()))


def broker_error(what: str, error: KafkaError | KafkaException) -> BrokerError:
    """Return the error to raise when Kafka fails `what`, such as "read TOPIC"."""
    cause = error.args[0] if isinstance(error, KafkaException) else error
    if isinstance(cause, KafkaError) and cause.code() in _DENIALS:
        return AccessError(f"cannot {what}: {describe(error)}. Grant the ACLs of this role")
    return BrokerError(f"cannot {what}: {describe(error)}")


def _cause(error: KafkaError) -> str:
    """Describe a failure to connect, without the names of librdkafka's threads and states."""
    return _CLIENT_STATE.sub("", describe(error))


def _addresses(metadata: ClusterMetadata) -> set[str]:
    hosts = ((str(broker.host), broker.port) for broker in metadata.brokers.values())
    return {f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in hosts}

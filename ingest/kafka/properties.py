"""The librdkafka properties of each kind of client: defaults, the user's, and fixed ones."""

import pkgutil
from collections.abc import Mapping
from typing import Any, TypeAlias

from ..errors import UsageError, excerpt
from ..wording import clause

Config: TypeAlias = Mapping[str, Any]

DEFAULTS = {"client.id": "spowergraph", "log_level": 0, "reconnect.backoff.max.ms": 1000}
PRODUCER_DEFAULTS = {"compression.type": "lz4", "queue.buffering.max.kbytes": 64 * 1024}
CONSUMER_DEFAULTS = {"fetch.wait.max.ms": 50, "fetch.queue.backoff.ms": 5}

# The guarantee rests on these, so the user's properties cannot change them.
FIXED = {"allow.auto.create.topics": False}
PRODUCER_FIXED = {"enable.idempotence": True, "acks": "all"}
CONSUMER_FIXED = {"isolation.level": "read_committed", "enable.auto.commit": False}

UNSET_IN_TRANSACTIONS = {"delivery.timeout.ms": None, "socket.timeout.ms": None}
"""librdkafka derives these from a transaction's timeout, and refuses values that are longer."""

_TOKEN_CALLBACK = "oauth_cb"
_ALIASES = {
    "metadata.broker.list": "bootstrap.servers",
    "request.required.acks": "acks",
    "message.timeout.ms": "delivery.timeout.ms",
    "compression.codec": "compression.type",
}
"""Under its second name, a user's property would compete with ours in place of meeting it."""


def normalized(given: Config) -> dict[str, Any]:
    """Return the user's properties under one name each, with a named token callback imported."""
    properties = {_ALIASES.get(name, name): value for name, value in given.items()}
    properties.pop("transactional.id", None)
    if isinstance(name := properties.get(_TOKEN_CALLBACK), str):
        try:
            properties[_TOKEN_CALLBACK] = pkgutil.resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            raise UsageError(
                f"cannot import the Kafka property {_TOKEN_CALLBACK}={excerpt(name)}: "
                f"{clause(error)}. Give it as MODULE:FUNCTION, with the module on PYTHONPATH"
            ) from None
    if not callable(properties.get(_TOKEN_CALLBACK, len)):
        raise UsageError(f"the Kafka property {_TOKEN_CALLBACK} must name a function")
    return properties

"""The failures that a user can act on. Each message says what happened, where, and what to do."""

from typing import Literal

Reason = Literal[
    "encoding", "shape", "id", "version", "size", "nesting", "collision", "shard", "request"
]
"""Why a record was rejected, as it stands on `<graph>.rejected` and in metrics."""


class SpowergraphError(Exception):
    """The base of all errors below, and of the services' own."""


class UsageError(SpowergraphError, ValueError):
    """An option or a setting is not valid."""


class InputError(SpowergraphError):
    """A file cannot be read as a graph."""


class RecordError(SpowergraphError, ValueError):
    """A record, or a vertex in it, is not valid."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class BrokerError(SpowergraphError):
    """Kafka cannot be reached, or refused a request."""


class AccessError(BrokerError):
    """Kafka's ACLs deny a request, so trying again is of no use."""


class GraphNotFoundError(SpowergraphError):
    """The graph has not been created on this cluster."""


class DeliveryError(SpowergraphError):
    """The broker did not acknowledge some records."""


def excerpt(value: object) -> str:
    """Return a user's value fit for a one-line message: quoted, escaped and short."""
    if isinstance(value, list | tuple | dict):
        return "a map" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return f"an integer of {value.bit_length()} bits"
    if isinstance(value, str | bytes) and len(value) > 60:
        return f"{value[:57]!r}..."
    return repr(value)[:80]

"""A graph's settings: the first message on `<graph>.settings`, written once by `create`."""

import json
from dataclasses import asdict, dataclass
from typing import Any, Self

from ..errors import SpowergraphError, excerpt
from .messages import MUTABLE_VERSION, VERSION


@dataclass(frozen=True)
class Settings:
    """What is fixed about a graph when it is created. The fields' names are stored keys."""

    id: str
    """Random, so that a graph is never mistaken for a deleted one of the same name."""
    machines: int
    shards: int
    max_wait: float
    options: dict[str, Any]
    """The partitioner's other options, by name."""
    mutable: bool = False
    """Whether the edges are a set that can shrink. The version stores this."""
    rebalance_rate: float = 0.0
    """On a mutable graph, the edges that workers may move unasked for each that they place."""

    @property
    def version(self) -> int:
        """That of the settings and the assignments."""
        return MUTABLE_VERSION if self.mutable else VERSION

    def encode(self) -> bytes:
        fields = asdict(self)
        if not fields.pop("mutable"):
            del fields["rebalance_rate"]
        return json.dumps({"v": self.version, **fields}, allow_nan=False).encode()

    @classmethod
    def decode(cls, message: bytes | None, topic: str) -> Self:
        try:
            fields = json.loads(message or b"")
            if fields["v"] not in (VERSION, MUTABLE_VERSION):
                raise SpowergraphError(
                    f"{topic} holds settings of version {excerpt(fields['v'])}: upgrade spowergraph"
                )
            fields["mutable"] = fields["v"] == MUTABLE_VERSION
            fields["rebalance_rate"] = float(fields.get("rebalance_rate", 0))
            settings = cls(**{name: fields[name] for name in cls.__dataclass_fields__})
            if settings.id.isalnum():
                return settings
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        raise SpowergraphError(
            f"the first message on {topic} is not a graph's settings: give the graph another name"
        )

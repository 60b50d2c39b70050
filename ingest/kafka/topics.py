"""A graph's names in Kafka. All start with `<graph>.`, so one ACL prefix covers them."""

import re

from ..errors import UsageError, excerpt

_GRAPH_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,99}")


class Topics:
    """The names of one graph's topics, consumer groups and transactional ids."""

    def __init__(self, graph: str) -> None:
        if not _GRAPH_NAME.fullmatch(graph):
            raise UsageError(
                f"{excerpt(graph)} is not a graph name: use up to 100 ASCII letters, digits, "
                "'-' and '_', starting with a letter or digit"
            )
        self.graph = graph
        self.settings = f"{graph}.settings"
        self.records = f"{graph}.records"
        self.vertices = f"{graph}.vertices"
        self.rejected = f"{graph}.rejected"
        self.commits = f"{graph}.commits"
        self.bridge_positions = f"{graph}.bridge.positions"
        self.bridge_rejected = f"{graph}.bridge.rejected"
        self.of_bridges = self.bridge_positions, self.bridge_rejected
        """The topics that the graph's first bridge adds."""
        self.worker_group = f"{graph}.workers"
        self.reader_group = f"{graph}.readers"

    def machine(self, machine: int) -> str:
        return f"{self.graph}.machine.{machine}"

    def outputs(self, machines: int) -> list[str]:
        """Return the topics that carry a worker's results: the machines' first, in order."""
        return [*map(self.machine, range(machines)), self.vertices, self.rejected]

    def owns(self, topic: str) -> bool:
        suffixes = r"settings|records|vertices|rejected|commits|machine\.\d+"
        is_created = re.fullmatch(rf"{self.graph}\.({suffixes})", topic) is not None
        return is_created or topic in self.of_bridges

    def transactional_id(self, shard: int) -> str:
        return f"{self.graph}.shard.{shard}"

    def bridge_id(self, source: str) -> str:
        """Return the transactional id of the bridges that read the topic `source`."""
        return f"{self.graph}.bridge.{source}"

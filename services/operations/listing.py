"""Listing the graphs on a cluster, as far as its ACLs show them."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from spowergraph.ingest.errors import AccessError, SpowergraphError, UsageError
from spowergraph.ingest.kafka.cluster import Cluster
from spowergraph.ingest.kafka.graph import Location
from spowergraph.ingest.kafka.topics import Topics

from ..consumers.commit_watcher import latest_checkpoint
from .admin import count_workers

KEYS = "graph", "algorithm", "machines", "shards", "mutable", "vertices", "edges", "workers"


def list_graphs(cluster: Cluster) -> list[dict[str, Any]]:
    """Describe each by KEYS, with None for what an ACL hides or a `problem` keeps from us."""
    graphs = []
    for topics in _candidates(cluster):
        found = dict.fromkeys([*KEYS, "problem"]) | {"graph": topics.graph}
        try:
            with suppress(AccessError):
                _describe(Location(cluster, topics), found)
        except SpowergraphError as error:
            found["problem"] = str(error)
        graphs.append(found)
    return graphs


def _candidates(cluster: Cluster) -> Iterator[Topics]:
    """Every role sees one of two further topics, which another program's settings will lack."""
    listed = cluster.metadata(cluster.admin()).topics
    for name in sorted({topic.partition(".")[0] for topic in listed}):
        with suppress(UsageError):
            topics = Topics(name)
            if topics.settings in listed and (topics.records in listed or topics.commits in listed):
                yield topics


def _describe(location: Location, found: dict[str, Any]) -> None:
    """Fill `found` in the order of the ACLs that it takes, from a publisher's to an operator's."""
    graph = location.open()
    settings = graph.settings
    found.update(
        algorithm=settings.options["algorithm"],
        machines=None if settings.mutable else settings.machines,
        shards=settings.shards,
        mutable=settings.mutable,
    )
    checkpoint = latest_checkpoint(graph)
    quality = checkpoint.quality()
    found.update(machines=checkpoint.machines, vertices=quality.vertices, edges=quality.edges)
    found["workers"] = count_workers(graph)

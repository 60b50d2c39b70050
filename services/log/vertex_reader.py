"""Reading `<graph>.vertices`."""

import logging
from collections.abc import Iterator
from contextlib import closing

from spowergraph.ingest.errors import RecordError
from spowergraph.ingest.graph import Graph
from spowergraph.ingest.ids import Names
from spowergraph.ingest.records import merge_names
from spowergraph.partitioner.sharing import News

from .commit import Commit
from .output_reader import OutputReader
from .track import Position, open_tracks
from .vertex_news import read_names, read_news

log = logging.getLogger(__name__)


def read_vertices(graph: Graph, shard: int, commit: Commit) -> Iterator[tuple[News, Names]]:
    """Yield all that a shard has told of vertices, up to `commit`."""
    with closing(OutputReader(graph)) as reader:
        [track] = open_tracks(reader, shard, {graph.topics.vertices: Position()})
        for fields in track.read_to(commit.vertex_messages):
            yield read_news([fields], graph.settings.machines), read_names(fields)


def read_all_vertices(graph: Graph, cut: tuple[Commit, ...]) -> Iterator[tuple[News, Names]]:
    for shard, commit in enumerate(cut):
        yield from read_vertices(graph, shard, commit)


def gather_names(names: Names, added: Names) -> None:
    """A worker catches two names of one id within its shard. Across shards, they show here."""
    try:
        merge_names(names, added)
    except RecordError as error:
        log.warning("%s; their edges are now those of one vertex", error)
        names.update(added)

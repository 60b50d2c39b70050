"""Reading `<graph>.vertices`."""

from collections.abc import Iterator
from contextlib import closing

from spowergraph.ingest.graph import Graph

from .commit import Commit
from .output_reader import OutputReader
from .outputs import VertexNews, read_vertex_news
from .track import Position, open_tracks


def read_vertices(graph: Graph, shard: int, commit: Commit) -> Iterator[VertexNews]:
    """Yield all that a shard has told of vertices, up to `commit`."""
    with closing(OutputReader(graph)) as reader:
        [track] = open_tracks(reader, shard, {graph.topics.vertices: Position()})
        yield from map(read_vertex_news, track.read_to(commit.vertex_messages))

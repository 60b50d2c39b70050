from collections import Counter

import pytest

from spowergraph.ingest import ReadOptions, read_records
from tests.support.graphs import edges_in


class Reader:
    """Saves content under a name, reads it back, and keeps what else the reading gave."""

    def __init__(self, folder):
        self._folder = folder

    def __call__(self, content, name="graph.txt", **options):
        path = self._folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        self.counts = Counter()
        batches = list(read_records(path, options=ReadOptions(**options), counts=self.counts))
        self.sources = [b.names.get(v, v) for b in batches for v in b.vertices.tolist()]
        return edges_in(batches)


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)

import itertools
import random

import numpy as np

from spowergraph.ingest.readers import grouping


def test_records_do_not_depend_on_where_the_chunks_were_cut(monkeypatch):
    monkeypatch.setattr(grouping, "MAX_RUN_EDGES", 4)
    src = np.repeat([7, 8, 9, 7], [9, 4, 1, 8])
    expected = [(7, 4, 1), (7, 4, 1), (7, 1, 0), (8, 4, 0), (9, 1, 0), (7, 4, 1), (7, 4, 0)]
    for seed in range(50):
        cuts = [0, *sorted(random.Random(seed).choices(range(23), k=seed % 9)), 22]
        chunks = (
            grouping.Edges(src[a:b], np.arange(a, b), {}) for a, b in itertools.pairwise(cuts)
        )
        batches = list(grouping.group_runs(chunks))
        rows = (zip(b.vertices, np.diff(b.offsets), b.more, strict=True) for b in batches)
        assert list(itertools.chain(*rows)) == expected
        assert np.concatenate([batch.targets for batch in batches]).tolist() == list(range(22))

from collections import Counter

import pytest

from spowergraph.services import Loader, MissingLogError
from spowergraph.services.log import output_reader
from tests.support.graphs import crawl


def edges(batches):
    return [edge for b in batches for edge in zip(b.src.tolist(), b.dst.tolist(), strict=True)]


def test_each_call_yields_what_was_committed_since_the_last(pipeline):
    pipeline.create(3)
    with Loader(1, pipeline.kafka, pipeline.name) as loader:
        assert list(loader.batches()) == []
        pipeline.start_worker()
        loaded = []
        for seed in range(3):
            pipeline.publish(crawl(seed))
            pipeline.flush()
            loaded += edges(loader.batches())
            assert loaded == pipeline.machines()[1]


def test_a_follower_gets_edges_as_they_come(pipeline):
    pipeline.create(1, algorithm="balance").start_worker()
    with Loader(0, pipeline.kafka, pipeline.name) as loader:
        stream = loader.batches(follow=True)
        for vertex in range(3):
            pipeline.publish([(vertex, [9])])
            assert edges([next(stream)]) == [(vertex, 9)]


def test_partitions_that_run_ahead_are_paused_and_lose_nothing(pipeline, monkeypatch):
    monkeypatch.setattr(output_reader, "STASH_BYTES", 0)
    pipeline.create(6).start_worker()
    for seed in range(4):
        pipeline.publish(crawl(seed, pages=40))
        pipeline.flush()
    with Loader(range(6), pipeline.kafka, pipeline.name) as loader:
        assert Counter(edges(loader.batches())) == Counter(pipeline.sent)
    pipeline.assert_exactly_once()


def test_expired_edges_are_an_error_and_never_skipped(pipeline):
    pipeline.create(1).start_worker()
    for vertex in 1, 2:
        pipeline.publish([(vertex, [7, 8, 9])])
        pipeline.flush()
    pipeline.expire("machine.0", before=1)
    with Loader(0, pipeline.kafka, pipeline.name) as loader:  # noqa: SIM117
        with pytest.raises(MissingLogError, match=r"machine\.0 partition 0 has lost 3 edges"):
            list(loader.batches())


def test_a_machine_that_the_graph_lacks_is_refused(pipeline):
    with pytest.raises(ValueError, match="machines 0 to 3, and no machine 4"):
        Loader(4, pipeline.create(4).kafka, pipeline.name)

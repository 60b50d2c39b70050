import itertools

import pytest

from tests.support.graphs import crawl


@pytest.fixture
def feed():
    """Return a function that publishes the next part of one crawl, whose buffer is never empty."""
    records = itertools.cycle(crawl(1, pages=4000))
    return lambda pipeline, pages=100: pipeline.publish(list(itertools.islice(records, pages)))

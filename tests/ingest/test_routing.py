import itertools
from collections import Counter

import pytest

from spowergraph.ingest import vertex_id
from spowergraph.ingest.routing import shard_of


def shard(vertex, shards=4):
    return shard_of(vertex_id(vertex), vertex if isinstance(vertex, str) else None, shards)


def test_a_small_host_stays_on_one_shard_and_hosts_spread():
    pages = "", "/", "/about.html", "/page7?x=1", "/contact"
    homes = [{shard(f"https://host{h}.org{page}") for page in pages} for h in range(400)]
    assert set(map(len, homes)) == {1}
    assert min(Counter(home.pop() for home in homes).values()) > 70


@pytest.mark.parametrize("path", ["wiki/{word}", "{word}/index.html", "item?id={number}"])
def test_a_host_that_dominates_feeds_every_shard(path):
    urls = (path.format(word=f"{chr(97 + i % 26)}x", number=i) for i in range(40_000))
    loads = Counter(shard(f"https://big.org/{url}") for url in urls)
    assert min(loads[number] for number in range(4)) > 4000


@pytest.mark.parametrize("vertices", [256, 5000, 1_000_000])
def test_ranges_of_ids_keep_neighbours_together_and_spread_evenly(vertices):
    homes = [shard_of(vertex, None, 4) for vertex in range(vertices)]
    assert min(Counter(homes).values()) > vertices / 5
    assert sum(a != b for a, b in itertools.pairwise(homes)) < vertices / 15


def test_the_rule_is_part_of_the_stored_format():
    vertices = 0, 16, 70_000, 2**63 - 1, "name", "http://a.org/b/c/d", "http://a.org/p5000"
    assert [shard(vertex, 7) for vertex in vertices] == [0, 1, 2, 2, 5, 4, 1]

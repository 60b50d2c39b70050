import sqlite3
from contextlib import closing

import pytest

from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.web.crawl_options import CrawlOptions
from spowergraph.ingest.web.crawl_state import open_state
from spowergraph.ingest.web.frontier import Frontier, Outcome
from spowergraph.ingest.web.pages import Page

SITE = "http://a.invalid"
WEB = {"/": ["/a", "/b"], "/a": ["/c"], "/b": [], "/c": [], "/orphan": ["/new"], "/new": []}


def walk(outcomes=(), known=(), start="/", path=None, **options):
    """Return the paths in the order of their visits, and the hosts' links."""
    visited = []
    with open_state(path, {}) as state:
        frontier = Frontier(state, CrawlOptions([SITE + start], **options), known)
        while visit := frontier.take():
            visited.append(page := visit.url.removeprefix(SITE))
            outcome = dict(outcomes).get(page, Outcome.PAGE)
            if outcome == Outcome.UNDER_WAY:
                break
            if outcome == Outcome.PAGE:
                links = [SITE + link for link in WEB[page]]
                frontier.add(links, visit.depth + 1)
                frontier.note_linked_hosts(Page(visit.url, links))
            frontier.settle(visit, outcome)
        return visited, frontier.host_links()


@pytest.mark.parametrize(
    ("options", "paths"),
    [
        ({}, "/ /a /b /c /orphan /new"),
        ({"order": "dfs"}, "/ /a /c /b /orphan /new"),
        ({"max_pages": 5}, "/ /a /b /c /orphan"),
        ({"max_depth": 2}, "/ /a /b /c /orphan"),
    ],
)
def test_known_pages_of_the_crawls_hosts_come_last(options, paths):
    known = [f"{SITE}/orphan", f"{SITE}/a", "http://b.invalid/", "no URL", f"{SITE}/#part"]
    assert walk(known=known, **options)[0] == paths.split()


def test_a_crawl_goes_on_with_what_failed_or_was_under_way(tmp_path):
    path = tmp_path / "state"
    assert walk({"/a": Outcome.FAILED, "/b": Outcome.UNDER_WAY}, path=path)[0] == ["/", "/a", "/b"]
    assert walk(path=path, max_pages=2)[0] == ["/a"]
    assert walk({"/b": Outcome.NO_PAGE}, path=path)[0] == ["/b", "/c"]
    assert walk(path=path)[0] == []


@pytest.mark.parametrize(
    ("crawl", "links"),
    [
        ({}, ["a.invalid"]),
        ({"outcomes": {"/b": Outcome.NO_PAGE}}, ["a.invalid"]),
        ({"outcomes": {"/b": Outcome.FAILED}}, None),
        ({"start": "/a"}, None),
        ({"max_pages": 3}, None),
        ({"max_depth": 1}, None),
    ],
)
def test_only_a_whole_crawl_of_a_host_knows_all_its_links(crawl, links):
    assert walk(hosts=True, **crawl)[1] == {"a.invalid": links}


def refused(path, **identity):
    with pytest.raises(SpowergraphError) as refusal, open_state(path, identity):
        pass
    return str(refusal.value)


def test_a_state_serves_one_crawl_at_a_time_and_no_other(tmp_path):
    for _ in "new", "stored":
        with open_state(tmp_path / "state", {"graph": "a"}):
            assert "another crawl is using it" in refused(tmp_path / "state", graph="a")
    assert "differs in its graph" in refused(tmp_path / "state", graph="b")


def test_another_file_is_refused_and_left_as_it_was(tmp_path):
    (tmp_path / "text").write_text("some notes")
    with closing(sqlite3.connect(tmp_path / "database")) as other:
        other.execute("CREATE TABLE notes (text)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "text: file is not a database" in refused(tmp_path / "text")
    assert "database is not the state of a crawl" in refused(tmp_path / "database")
    assert "unable to open" in refused(tmp_path / "missing" / "state")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before

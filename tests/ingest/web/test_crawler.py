import socket
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler
from pathlib import Path
from urllib.parse import quote, unquote, urldefrag, urljoin, urlsplit

import pytest

from spowergraph.ingest.web.crawl_options import CrawlOptions
from spowergraph.ingest.web.crawl_state import open_state
from spowergraph.ingest.web.frontier import Frontier
from tests.support.command import refusal, run, run_json
from tests.support.graphs import read_named_edges
from tests.support.site import GRAPH, serving

PYTHON_DOCS = Path("/usr/share/doc/python3.11/html")


def test_a_crawl_goes_through_kafka_to_the_sites_graph(pipeline, site):
    pipeline.create().start_worker().await_placing()
    counts = run_json("crawl", site.url, *pipeline.flags)
    run("export", "-o", pipeline.directory / "export", *pipeline.flags)
    assert read_named_edges(pipeline.directory / "export") == site.edges()
    assert sorted(site.requests) == sorted([*GRAPH, "/robots.txt", "/missing"])
    assert counts == {
        "pages": len(GRAPH),
        "edges": len(site.edges()),
        "repeated_links": 1,
        "non_http_links": 1,
        "bad_links": 1,
        "forbidden_by_robots": 1,
        "skipped_responses": 1,
    }


@pytest.mark.parametrize(
    ("flags", "fetched"),
    [
        (["--max-pages", 4], ["/", "/a", "/old", "/q?x"]),
        (["--max-pages", 4, "--order", "dfs"], ["/", "/a", "/dir/based", "/other/deep"]),
        (["--max-depth", 1], ["/", "/a", "/old", "/q?x", "/q?x=", "/caf%C3%A9"]),
    ],
)
def test_limits_and_orders_are_exact(pipeline, site, flags, fetched):
    run("crawl", site.url, "--concurrency", 1, *flags, *pipeline.create().flags)
    assert site.requests == ["/robots.txt", *fetched]


def test_an_endless_chain_of_redirects_is_left(pipeline, site):
    site.pages |= {f"/{hop}": (302, {"Location": f"/{hop + 1}"}, b"") for hop in range(100)}
    counts = run_json("crawl", f"{site.url}/0", "--no-flush", *pipeline.create().flags)
    assert (counts["pages"], counts["endless_redirects"]) == (21, 1)
    assert len(pipeline.messages("records")) == 21


def test_other_hosts_are_followed_only_on_request():
    links = ["http://a.invalid/1", "http://a.invalid:81/", "http://sub.a.invalid/"]
    for any_host, expected in (False, 2), (True, 4):
        with open_state(None, {}) as state:
            frontier = Frontier(state, CrawlOptions(["http://a.invalid/"], any_host=any_host))
            frontier.add(links, depth=1)
            assert len(frontier) == expected


def test_a_crawl_that_gets_no_page_fails_with_the_cause(pipeline, site):
    flags = pipeline.create().flags
    assert "Forbidden by robots.txt" in refusal("crawl", f"{site.url}/private", *flags)
    assert "not a URL" in refusal("crawl", "example", *flags, status=2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        line = refusal("crawl", f"http://me:secret@127.0.0.1:{closed.getsockname()[1]}/", *flags)
    assert "no page could be fetched" in line
    assert "secret" not in line


@pytest.mark.slow
def test_demo_takes_a_url(site, tmp_path):
    assert run_json("demo", site.url, "-p", 2, "-o", tmp_path / "out")["forbidden_by_robots"] == 1
    assert read_named_edges(tmp_path / "out") == site.edges()


class Anchors(HTMLParser):
    """An extraction that shares no library with ours."""

    def __init__(self, url, text):
        super().__init__()
        self.url, self.links = url, set()
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        href = dict(attributes).get("href")
        if tag in ("a", "area") and href is not None:
            parts = urlsplit(urldefrag(urljoin(self.url, href.strip())).url)
            if parts.scheme in ("http", "https"):
                url = parts._replace(netloc=parts.netloc.lower(), path=parts.path or "/").geturl()
                self.links.add(unquote(url))


class QuietFiles(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.mark.slow
def test_a_crawl_of_the_python_docs_equals_an_independent_extraction(pipeline):
    pipeline.create(48).start_worker()
    with serving(partial(QuietFiles, directory=PYTHON_DOCS)) as site:
        pages = sorted(path.relative_to(PYTHON_DOCS) for path in PYTHON_DOCS.rglob("*.html"))
        urls = {f"{site.url}/{quote(page.as_posix())}": PYTHON_DOCS / page for page in pages}
        run("crawl", *urls, *pipeline.flags)
    expected = [(u, v) for u, file in urls.items() for v in Anchors(u, file.read_text()).links]
    assert len(pages) > 500
    assert sorted((u, unquote(v)) for u, v in pipeline.named_edges()) == sorted(expected)

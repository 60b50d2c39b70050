"""Crawling a site again, and through faults."""

import signal
from collections import Counter

import pytest

from tests.support.command import COMMAND, killed_at, refusal, run, run_json
from tests.support.crawling import WAITING, published, running
from tests.support.graphs import read_named_edges
from tests.support.site import GRAPH, HTML, OUTSIDE, links


def at_request(site, number, act):
    """Do this while the site answers its nth request from now."""
    left = iter(range(number - 1, -(10**6), -1))
    site.on_request = lambda path: next(left) or act()


def ring(pages):
    graph = {f"/{n}": [f"/{(n + step) % pages}" for step in (1, 2, 7)] for n in range(pages)}
    return {"/": ["/0", OUTSIDE], **graph}


def test_the_loaders_hold_the_site_as_it_is_now(embedded_pipeline, broker, site, tmp_path):
    pipeline, graph = embedded_pipeline, ring(40)
    pipeline.create(2, shards=2, mutable=True).start_worker().await_placing()
    crawl = "crawl", site.url, "--state", tmp_path / "state", *pipeline.flags

    def assert_loaded():
        run("load", "--machine", "0-1", "-o", tmp_path / "loaded", *pipeline.flags)
        edges = read_named_edges(tmp_path / "loaded")
        held = sorted(tuple(url.removeprefix(site.url) for url in edge) for edge in edges)
        assert held == sorted((page, link) for page, out in graph.items() for link in out)

    site.serve(graph)
    run(*crawl)
    assert_loaded()

    for page in "/5", "/20", "/21":
        del graph[page]
    graph = {page: [link for link in out if link != "/20"] for page, out in graph.items()}
    graph |= {"/3": ["/4", "/added"], "/added": ["/"], "/8": [], "/11": ["/12"]}
    site.serve(graph)
    site.pages |= {
        "/21": (410, HTML, b""),
        "/11": (301, {"Location": "/12"}, b""),
        "/30": (503, HTML, b""),
        "/31": (200, {**HTML, "Content-Length": 999}, links("/0")),
    }
    at_request(site, 8, broker.proxy.cut)
    with running([*COMMAND, *crawl, "--kafka", broker.proxied_address], tmp_path) as crawler:
        crawler.await_log(WAITING)
        at_request(site, 12, crawler.process.kill)
        broker.proxy.mend()
        assert crawler.finish() == -signal.SIGKILL
    counts = run_json(*crawl)
    assert counts["earlier_pages"] > 8
    assert_loaded()


def test_a_kill_repeats_only_the_page_under_way_and_a_rerun_nothing(pipeline, site, tmp_path):
    crawl = "crawl", site.url, "--concurrency", 1, "--state", tmp_path / "state"
    crawl = *crawl, *pipeline.create().flags
    killed_at("ingest.web.frontier:Frontier.settle", "before", 3, *crawl)
    assert "no worker runs" in run(*crawl).stderr
    assert run_json(*crawl, "--no-flush") == {"pages": 0, "edges": 0, "earlier_pages": len(GRAPH)}
    *records, flush = published(pipeline, site.url)
    assert Counter(page for page, _, _ in records) == Counter([*GRAPH, "/old"])
    assert flush is None


def test_a_host_loses_links_only_after_a_whole_crawl(pipeline, site):
    site.serve({"/": ["/a", "/gone"], "/a": [OUTSIDE]})
    crawl = "crawl", site.url, "--hosts", "--no-flush", *pipeline.create(mutable=True).flags
    assert "partial_hosts" not in run_json(*crawl)
    site.pages["/a"] = 403, HTML, b""
    assert run_json(*crawl)["partial_hosts"] == 1
    assert published(pipeline) == [
        (site.host, "ADD", [site.host]),
        (site.host, "ADD", ["outside.invalid"]),
        (site.host, "REPLACE", [site.host, "outside.invalid"]),
        (site.host, "ADD", [site.host]),
    ]


@pytest.mark.slow
def test_a_crawl_that_goes_on_while_its_site_is_down_fails_and_keeps_its_state(
    pipeline, site, tmp_path
):
    crawl = "crawl", site.url, "--state", tmp_path / "state", *pipeline.create(mutable=True).flags
    killed_at("ingest.web.frontier:Frontier.settle", "after", 1, *crawl)
    robots, site.pages["/robots.txt"] = site.pages["/robots.txt"], (503, {}, b"")
    assert "error: no further page could be fetched" in run(*crawl, status=1).stderr
    site.pages["/robots.txt"] = robots
    counts = run_json(*crawl, "--no-flush")
    assert (counts["earlier_pages"], counts["pages"]) == (1, len(GRAPH) - 1)


@pytest.mark.slow
def test_known_pages_are_left_alone_only_on_request(pipeline, site):
    pipeline.create(mutable=True).start_worker().await_placing()
    site.serve({"/": [], "/orphan": []})
    run("crawl", f"{site.url}/orphan", *pipeline.flags)
    crawl = "crawl", site.url, "--no-flush", *pipeline.flags
    assert run_json(*crawl, "--max-depth", 0)["pages"] == 1
    assert run_json(*crawl, "--max-depth", 0, "--revisit")["pages"] == 2
    assert "may keep pages that are gone" in run(*crawl, "--max-pages", 1).stderr
    pipeline.expire("vertices")
    assert "cannot list the graph's pages" in refusal(*crawl)
    assert run_json(*crawl, "--no-revisit")["pages"] == 1


@pytest.mark.slow
def test_a_crawl_outlasts_a_restart_of_the_broker(embedded_pipeline, broker, site, tmp_path):
    site.serve(graph := ring(30))
    at_request(site, 10, broker.crash)
    (config := tmp_path / "kafka.properties").write_text("delivery.timeout.ms=1000\n")
    flags = "--kafka-config", config, *embedded_pipeline.create().flags
    with running([*COMMAND, "crawl", site.url, *flags], tmp_path) as crawler:
        try:
            crawler.await_log(WAITING)
            assert f"{WAITING} for it: " in crawler.log
        finally:
            broker.start()
        assert crawler.finish() == 0
    *records, _ = published(embedded_pipeline, site.url)
    assert sorted(records) == sorted((page, "ADD", out) for page, out in graph.items())


@pytest.mark.slow
def test_ctrl_c_ends_a_crawl_that_waits_for_the_broker(embedded_pipeline, broker, site, tmp_path):
    crawl = "crawl", site.url, "--state", tmp_path / "state", *embedded_pipeline.create().flags
    at_request(site, 3, broker.proxy.cut)
    with running([*COMMAND, *crawl, "--kafka", broker.proxied_address], tmp_path) as crawler:
        crawler.await_log(WAITING)
        crawler.process.send_signal(signal.SIGINT)
        assert crawler.finish() == 1
    assert "interrupted. Before that, 1 record with" in crawler.log
    run(*crawl, "--no-flush")
    assert sorted(page for page, _, _ in published(embedded_pipeline, site.url)) == sorted(GRAPH)


@pytest.mark.slow
def test_a_page_that_kafka_refuses_ends_the_crawl_and_stays_to_do(pipeline, site, tmp_path):
    site.serve({"/": ["/long"], "/long": [f"{OUTSIDE}/{n}" for n in range(200)]})
    crawl = "crawl", site.url, "--state", tmp_path / "state", *pipeline.create().flags
    (config := tmp_path / "kafka.properties").write_text("message.max.bytes=1000\n")
    done = run(*crawl, "--kafka-config", config, status=1)
    assert f"error: Kafka did not take {site.url}/long" in done.stderr
    assert run_json(*crawl) == {"pages": 1, "edges": 200, "earlier_pages": 1}

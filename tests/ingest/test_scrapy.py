"""The add-on, on a spider that knows nothing of it, run as Scrapy's users run one."""

import ast
import re
import subprocess
import sys

import pytest

from spowergraph.ingest.web.pages import MAX_PAGE_BYTES
from tests.support.crawling import WAITING, published, running
from tests.support.site import HTML, links

SPIDER = """
import scrapy

class Plain(scrapy.Spider):
    name = "plain"

    async def start(self):
        for path in self.paths.split():
            yield scrapy.Request(self.site + path, dont_filter=True)

    def parse(self, response):
        pass
"""
SETTINGS = {
    "ADDONS": '{"spowergraph.ingest.scrapy.Addon": 0}',
    "ROBOTSTXT_OBEY": True,
    "TELNETCONSOLE_ENABLED": False,
    "REMOTE_CONTROL_ENABLED": False,
    "LOG_LEVEL": "INFO",
}
PATHS = "/ /a /old /dir/based /other/deep /q?x /q?x= /file.pdf /missing"


def spider_command(pipeline, site, paths=PATHS, **settings):
    file = pipeline.directory / "plain.py"
    file.write_text(SPIDER)
    ours = {"KAFKA": pipeline.kafka, "GRAPH": pipeline.name} | settings
    all_settings = SETTINGS | {f"SPOWERGRAPH_{name}": value for name, value in ours.items()}
    command = [sys.executable, "-m", "scrapy", "runspider", file]
    command += ["-a", f"site={site.url}", "-a", f"paths={paths}"]
    return command + [f"--set={name}={value}" for name, value in all_settings.items()]


def stats_in(log):
    stats = re.findall(r"'spowergraph/(\w+)': (\d+)", log)
    return {name: ast.literal_eval(count) for name, count in stats}


def run_spider(pipeline, *arguments, **settings):
    """Return the add-on's stats and the log."""
    command = spider_command(pipeline, *arguments, **settings)
    log = subprocess.run(command, capture_output=True, text=True, cwd=pipeline.directory).stderr
    return stats_in(log), log


def test_every_fetched_page_is_published_with_links_that_the_spider_never_follows(pipeline, site):
    pipeline.create().start_worker()
    stats, log = run_spider(pipeline, site, f"{PATHS} /dir/based")
    assert "Traceback" not in log
    assert "repeats its edges" in log
    assert published(pipeline)[-1] is None
    assert pipeline.named_edges() == site.edges()
    assert [stats[name] for name in ("published", "dropped", "failed")] == [9, 0, 0]
    assert stats["repeated_pages"] == 1
    assert (stats["published_edges"], stats["non_http_links"]) == (len(site.edges()), 1)


def test_a_missing_graph_closes_the_spider_before_it_fetches(pipeline, site):
    _, log = run_spider(pipeline, site)
    assert "there is no graph" in log
    assert "check the setting SPOWERGRAPH_GRAPH" in log
    assert "spowergraph_unavailable" in log
    assert site.requests == []


@pytest.mark.parametrize(
    ("name", "value"), [("HOSTS", "yes"), ("QUEUE", "1k"), ("QUEUE_TIMEOUT", -1)]
)
def test_a_bad_setting_closes_the_spider_before_it_fetches(pipeline, site, name, value):
    _, log = run_spider(pipeline.create(), site, **{name: value})
    assert f"the setting SPOWERGRAPH_{name} " in log
    assert site.requests == []


def test_with_a_timeout_the_crawl_goes_on_and_counts_its_losses(embedded_pipeline, broker, site):
    class CutsOnUse(dict):
        def get(self, *arguments):
            broker.proxy.cut()
            return 200, HTML, links("/")

    site.pages = CutsOnUse()
    config = embedded_pipeline.directory / "kafka.properties"
    config.write_text("queue.buffering.max.messages=1\ndelivery.timeout.ms=1000\n")
    stats, log = run_spider(
        embedded_pipeline.create(),
        site,
        paths=" ".join(f"/{number}" for number in range(30)),
        KAFKA=broker.proxied_address,
        KAFKA_CONFIG=config,
        QUEUE=1,
        QUEUE_TIMEOUT=0,
    )
    assert (stats["published"], stats["dropped"] + stats["failed"]) == (0, 30)
    assert min(stats["dropped"], stats["failed"]) > 0
    assert "not published" in log
    assert "'finish_reason': 'spowergraph_lost_pages'" in log


def test_an_outage_holds_the_crawl_back_and_loses_nothing(embedded_pipeline, broker, site):
    pipeline, paths = embedded_pipeline.create(), [f"/{number}" for number in range(60)]
    site.serve({path: ["/"] for path in paths})
    site.on_request = lambda path: path == "/robots.txt" and broker.proxy.cut()
    config = pipeline.directory / "kafka.properties"
    config.write_text("queue.buffering.max.messages=1\nmessage.timeout.ms=500\n")
    settings = {"KAFKA": broker.proxied_address, "KAFKA_CONFIG": config, "QUEUE": 2}
    command = spider_command(pipeline, site, " ".join(paths), FLUSH=False, **settings)
    with running(command, pipeline.directory) as spider:
        spider.await_log(WAITING)
        assert len(site.requests) < 30
        broker.proxy.mend()
        spider.finish()
    assert sorted(published(pipeline, site.url)) == sorted((p, "ADD", ["/"]) for p in paths)
    assert stats_in(spider.log)["published"] == len(paths)
    assert "'finish_reason': 'finished'" in spider.log


def test_pages_of_a_mutable_graph_are_replaced_and_deleted(pipeline, site):
    site.pages["/busy"] = 503, HTML, b""
    stats, _ = run_spider(pipeline.create(mutable=True), site, "/q?x /missing /busy", FLUSH=False)
    records = sorted(published(pipeline, site.url))
    assert records == [("/missing", "DELETE", []), ("/q?x", "REPLACE", ["/a"])]
    assert (stats["published"], stats["gone_pages"]) == (1, 1)


@pytest.mark.slow
def test_a_page_that_is_too_large_is_lost_and_the_spider_goes_on(pipeline, site):
    site.pages["/large"] = 200, HTML, bytes(MAX_PAGE_BYTES + 1)
    stats, log = run_spider(pipeline.create(), site, "/large /q?x")
    assert (stats["published"], stats["failed"]) == (1, 1)
    assert "'finish_reason': 'spowergraph_lost_pages'" in log


@pytest.mark.slow
def test_a_broker_that_refuses_pages_closes_the_spider(pipeline, site):
    site.serve({f"/{n}": [f"/{n}/{link}" for link in range(200)] for n in range(200)})
    config = pipeline.directory / "kafka.properties"
    config.write_text("message.max.bytes=1000\n")
    stats, log = run_spider(
        pipeline.create(), site, " ".join(site.pages), KAFKA_CONFIG=config, QUEUE=1
    )
    assert (stats["published"], "Traceback" in log) == (0, False)
    assert "'finish_reason': 'spowergraph_unavailable'" in log
    assert len(site.requests) < 100

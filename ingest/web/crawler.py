"""The crawler behind `spowergraph crawl`."""

import ipaddress
import logging
import signal
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from scrapy.crawler import AsyncCrawlerProcess

from ..errors import DeliveryError, SpowergraphError, UsageError, excerpt
from ..model.actions import Action
from ..wording import counted
from . import pages
from .certificates import trusting
from .courier import Destination
from .crawl_options import POLITE_DELAY, CrawlOptions
from .crawl_state import clear_state, open_state
from .frontier import Frontier
from .outbox import Outbox
from .robots import RobotsMiddleware
from .spider import LinkSpider
from .urls import canonical_url, host_of

log = logging.getLogger(__name__)

_PARALLEL_HOSTS = 16


def crawl(
    options: CrawlOptions,
    destination: Destination,
    known: Iterable[str] = (),
    on_page: Callable[[int], None] = lambda pages: None,
) -> dict[str, int]:
    """Deliver each page, and return the counts. Works once a process.

    The pages in `known` are visited even if no link leads to them. Raises KeyboardInterrupt after
    Ctrl-C, and SpowergraphError if no page could be fetched or the destination refuses one.
    """
    options = replace(options, urls=list(map(_start_url, options.urls)))
    identity = {
        "graph": destination.id,
        "start URLs": sorted(set(options.urls)),
        "--hosts": options.hosts,
        "--any-host": options.any_host,
        "--max-depth": options.max_depth,
    }
    with trusting(options.ca_file), open_state(options.state, identity) as state:
        frontier = Frontier(state, options, known)
        if earlier := frontier.pages:
            log.info("%s: going on after %s", options.state, counted(earlier, "page"))
            on_page(earlier)
        counts, first_failure = _fetch_all(options, frontier, destination, on_page)
        if not frontier.pages and not (frontier.knows_pages and counts["gone_pages"]):
            clear_state(state)
            raise SpowergraphError(f"no page could be fetched: {first_failure}")
        if earlier and frontier.pages == earlier and counts["robots_unreachable"]:
            raise SpowergraphError(
                f"no further page could be fetched: {first_failure}. "
                f"Try again later, or delete {options.state} to start over"
            )
        if destination.mutable:
            if options.hosts:
                counts["partial_hosts"] = _replace_whole_hosts(frontier, destination)
            if frontier.knows_pages and len(frontier):
                log.warning("--max-pages ended the recrawl: the graph may keep pages that are gone")
            clear_state(state)
    totals = {"pages": counts.pop("published"), "edges": counts.pop("published_edges")}
    return totals | (counts + Counter(earlier_pages=earlier))


def _fetch_all(
    options: CrawlOptions,
    frontier: Frontier,
    destination: Destination,
    on_page: Callable[[int], None],
) -> tuple[Counter[str], str]:
    """Return the counts, and why the first URL without a page gave none."""
    outbox = Outbox(destination, options.hosts, _most_requests(options))
    try:
        spider = _run_spider(_settings(options), frontier, outbox, on_page)
    except BaseException:
        destination.give_up()
        raise
    finally:
        outbox.close()
    counts = outbox.counts()
    del counts["failed"]  # The spider has counted these by their cause.
    counts.update(spider.counts)
    return counts, spider.first_failure


def _run_spider(settings: dict[str, Any], *arguments: object) -> LinkSpider:
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    logging.getLogger("scrapy").addHandler(logging.NullHandler())
    process = AsyncCrawlerProcess(settings)
    crawler = process.create_crawler(LinkSpider)
    task = process.crawl(crawler, *arguments)
    try:
        process.start()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if not task.done() or task.cancelled():
        raise KeyboardInterrupt
    task.result()
    spider = crawler.spider
    assert isinstance(spider, LinkSpider)
    if spider.error:
        raise spider.error
    if crawler.stats.get_value("finish_reason") != "finished":
        raise KeyboardInterrupt
    return spider


def _replace_whole_hosts(frontier: Frontier, destination: Destination) -> int:
    """Take away the links that no page of a host has any more. Return how many hosts keep them."""
    links = frontier.host_links()
    whole = [pages.Change(h, out, Action.REPLACE) for h, out in links.items() if out is not None]
    for host, reason in destination.deliver(whole).items():
        raise DeliveryError(f"the links of {host} were not published: {reason}")
    return len(links) - len(whole)


def _start_url(url: str) -> str:
    if canonical := canonical_url(url):
        return canonical
    shown = excerpt(url.rpartition("@")[2])  # without any password
    raise UsageError(f"{shown} is not a URL that starts with http:// or https://")


def _settings(options: CrawlOptions) -> dict[str, Any]:
    delay, is_local = options.delay, all(map(_is_loopback, options.urls))
    if delay is None:
        delay = 0 if is_local and not options.any_host else POLITE_DELAY
    return {
        "USER_AGENT": options.user_agent,
        "ROBOTSTXT_OBEY": False,
        "DOWNLOADER_MIDDLEWARES": {RobotsMiddleware: 100},
        "DOWNLOAD_VERIFY_CERTIFICATES": not options.insecure,
        "DOWNLOAD_DELAY": delay,
        "DOWNLOAD_DELAY_JITTER": 0,
        "CONCURRENT_REQUESTS": _most_requests(options),
        "CONCURRENT_REQUESTS_PER_DOMAIN": options.concurrency,
        "DOWNLOAD_TIMEOUT": 60,
        "DOWNLOAD_MAXSIZE": pages.MAX_PAGE_BYTES,
        "DOWNLOAD_WARNSIZE": 0,
        "URLLENGTH_LIMIT": 0,
        "SCHEDULER_MEMORY_QUEUE": "scrapy.squeues.FifoMemoryQueue",
        "METAREFRESH_ENABLED": False,
        "COOKIES_ENABLED": False,
        "TELNETCONSOLE_ENABLED": False,
        "REMOTE_CONTROL_ENABLED": False,
        "LOG_ENABLED": False,
        "LOG_INSTALL_ROOT_HANDLER": False,
    }


def _most_requests(options: CrawlOptions) -> int:
    hosts = _PARALLEL_HOSTS if options.any_host else len(set(map(host_of, options.urls)))
    return options.concurrency * min(hosts, _PARALLEL_HOSTS)


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"

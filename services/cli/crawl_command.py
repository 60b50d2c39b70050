"""The `crawl` command."""

import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from spowergraph.ingest.errors import AccessError, BrokerError, SpowergraphError, UsageError
from spowergraph.ingest.extras import needing
from spowergraph.ingest.web.crawl_options import POLITE_DELAY, USER_AGENT, CrawlOptions, CrawlOrder

from ..errors import MissingLogError
from .data_commands import publishing
from .display import Bars, report
from .flags import Connection, Json
from .verdicts import warn_if_no_edges

if TYPE_CHECKING:
    from spowergraph.ingest.kafka.graph import Graph
    from spowergraph.ingest.web.courier import Courier, Destination

log = logging.getLogger(__name__)

_WORKER_SECONDS = 10.0

CaFile = Annotated[
    Path | None, Option(metavar="FILE", help="Trust the certificate authorities in this PEM file.")
]
Insecure = Annotated[bool, Option("--insecure", help="Do not check sites' TLS certificates.")]


def crawl(
    urls: Annotated[list[str], Argument(metavar="URL...", help="Where to start.")],
    connection: Connection,
    max_pages: Annotated[
        int | None, Option(min=1, metavar="N", help="Stop after so many pages.")
    ] = None,
    max_depth: Annotated[
        int | None, Option(min=0, metavar="N", help="Go at most so many links from the start.")
    ] = None,
    order: Annotated[CrawlOrder, Option(help="Breadth or depth first.")] = "bfs",
    any_host: Annotated[bool, Option("--any-host", help="Follow links to other hosts.")] = False,
    hosts: Annotated[bool, Option("--hosts", help="Make the host the vertex.")] = False,
    delay: Annotated[
        float | None,
        Option(
            min=0,
            metavar="SECONDS",
            help="Time between requests to one host.",
            show_default=f"{POLITE_DELAY}, and 0 on loopback",
        ),
    ] = None,
    concurrency: Annotated[
        int, Option(min=1, max=64, metavar="N", help="Requests under way to one host.")
    ] = 2,
    user_agent: Annotated[str, Option(help="The name that sites and robots.txt see.")] = USER_AGENT,
    ca_file: CaFile = None,
    insecure: Insecure = False,
    state: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the progress here, and go on from it.")
    ] = None,
    revisit: Annotated[
        bool | None,
        Option(
            "--revisit/--no-revisit",
            help="Also fetch the pages that a mutable graph has, to find those that are gone.",
            show_default="yes, unless --max-depth is given",
        ),
    ] = None,
    flush: Annotated[bool, Option(help="Have all edges placed when the crawl ends.")] = True,
    as_json: Json = False,
) -> None:
    """Crawl web pages, obeying robots.txt, and publish each with all its links."""
    reach = max_pages, max_depth, order, any_host, hosts
    options = CrawlOptions(urls, *reach, delay, concurrency, user_agent, state, ca_file, insecure)

    with needing("web", "Crawling"):
        from spowergraph.ingest.web.courier import Courier

    with publishing(connection, Courier) as courier, Bars() as bars:
        assert isinstance(courier, Courier)
        counts = run_crawl(options, courier, bars, _known_pages(courier.graph, options, revisit))
        if flush:
            bars.stage("Flushing")
            _flush(courier)
    report(counts, as_json)


def run_crawl(
    options: CrawlOptions, destination: "Destination", bars: Bars, known: Iterable[str] = ()
) -> dict[str, int]:
    with needing("web", "Crawling"):
        from spowergraph.ingest.web.crawler import crawl

    counts = crawl(options, destination, known, bars.stage("Crawling", options.max_pages, "page"))
    if counts["pages"]:
        advice = "its pages have no links in their HTML, and the crawler runs no JavaScript"
        warn_if_no_edges(counts["edges"], "the crawl", advice)
    return counts


def _known_pages(graph: "Graph", options: CrawlOptions, revisit: bool | None) -> list[str]:
    """No link may lead to a page that is gone, so only the graph can name it."""
    if not graph.settings.mutable or options.hosts:
        if revisit:
            raise UsageError("--revisit needs a mutable graph of pages, and so no --hosts")
        return []
    if not (options.max_depth is None if revisit is None else revisit):
        return []

    from ..operations.recorded import recorded_names

    try:
        return recorded_names(graph)
    except (AccessError, MissingLogError) as error:
        raise SpowergraphError(
            f"cannot list the graph's pages: {error}. With --no-revisit, the crawl does without"
        ) from None


def _flush(courier: "Courier") -> None:
    """Wait for the flush if that is possible, and else leave it queued."""
    from ..operations.admin import count_workers
    from ..operations.flush import FlushPendingError, flush

    cause: object = "no worker runs"
    try:
        if count_workers(courier.graph, _WORKER_SECONDS):
            if flush_id := flush(courier.graph, worker_timeout=_WORKER_SECONDS):
                log.info("all edges are placed, in flush %s", flush_id)
            return
    except FlushPendingError as error:
        log.warning("%s", error)
        return
    except BrokerError as error:  # an outage, or a publisher's ACLs
        cause = error
    courier.request_flush()
    log.warning("the flush is queued for `spowergraph worker`, and not awaited: %s", cause)

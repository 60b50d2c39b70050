"""The spider behind `spowergraph crawl`."""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncIterator, Callable
from typing import Any

from scrapy import Request, Spider, signals
from scrapy.exceptions import StopDownload
from scrapy.http import Headers, Response

from ..errors import RecordError
from . import pages
from .frontier import Frontier, Outcome, Visit
from .outbox import Outbox, Receipt
from .responses import describe_failure, from_scrapy, is_robots_request
from .robots import ForbiddenError, UnreachableError

log = logging.getLogger(__name__)

_MAX_REDIRECTS = 20
_SHOWN_FAILURES = 5
_STOP_SECONDS = 2.0


class LinkSpider(Spider):
    """A spider that keeps a few visits under way, in the order of its frontier.

    A visit lasts until the broker has its page, so an outage holds the crawl back.
    """

    name = "spowergraph"

    def __init__(self, frontier: Frontier, outbox: Outbox, on_page: Callable[[int], None]) -> None:
        super().__init__()
        self.counts: Counter[str] = Counter()
        self.error: BaseException | None = None
        self.first_failure = ""
        self._frontier, self._outbox, self._on_page = frontier, outbox, on_page
        self._failures = 0
        self._unshown: list[str] = []

    async def start(self) -> AsyncIterator[Request]:
        self.crawler.signals.connect(self._skip_other_content, signals.headers_received)
        self.crawler.signals.connect(self._stop, signals.spider_error)
        for request in self._next_requests():
            yield request

    def _next_requests(self) -> list[Request]:
        requests, most = [], self.settings.getint("CONCURRENT_REQUESTS")
        while (
            not self.error and self._frontier.under_way < most and (visit := self._frontier.take())
        ):
            meta = {"dont_redirect": True, "handle_httpstatus_all": True, "visit": visit}
            requests.append(
                Request(visit.url, self._fetched, errback=self._failed, meta=meta, dont_filter=True)
            )
        return requests

    async def _fetched(self, response: Response) -> list[Request]:
        head, visit = from_scrapy(response), response.meta["visit"]
        receipt = self._outbox.put(head, response.body)
        assert receipt, "the outbox has room for all visits"
        if not await self._await(receipt):
            return []
        try:
            page = receipt.result()
        except RecordError as error:
            self.counts["failed_requests"] += 1
            return self._skip(visit, Outcome.FAILED, str(error))
        if page is None or page.is_gone:
            outcome = Outcome.NO_PAGE if head.is_gone else Outcome.FAILED
            return self._skip(visit, outcome, _why_no_page(head))
        if head.is_redirect:
            self._follow_redirect(visit, page.links)
        else:
            self._frontier.add(page.links, visit.depth + 1)
        self._frontier.note_linked_hosts(page)
        self._frontier.settle(visit, Outcome.PAGE)
        self._on_page(1)
        self._show_failures()
        return self._next_requests()

    async def _await(self, receipt: Receipt) -> bool:
        """Wait for the outcome, but after Ctrl-C only briefly. Return whether there is one."""
        done, loop = asyncio.Event(), asyncio.get_running_loop()
        receipt.add_done_callback(lambda _: loop.call_soon_threadsafe(done.set))
        while True:
            try:
                return await asyncio.wait_for(done.wait(), _STOP_SECONDS)
            except TimeoutError:
                if not self.crawler.engine.running:
                    return False

    def _follow_redirect(self, visit: Visit, links: list[str]) -> None:
        if not visit.depth and not all(map(self._frontier.allows, links)):
            log.warning("%s redirects to another host: start from %s", visit.url, links[0])
        if visit.redirects < _MAX_REDIRECTS:
            self._frontier.add(links, visit.depth, visit.redirects + 1)
        else:
            self.counts["endless_redirects"] += 1

    def _failed(self, failure: Any) -> list[Request]:
        visit, cause = failure.request.meta["visit"], describe_failure(failure.value)
        if failure.check(ForbiddenError):
            self.counts["forbidden_by_robots"] += 1
            return self._skip(visit, Outcome.NO_PAGE, cause)
        is_unasked = failure.check(UnreachableError)
        self.counts["robots_unreachable" if is_unasked else "failed_requests"] += 1
        return self._skip(visit, Outcome.FAILED, cause)

    def _skip(self, visit: Visit, outcome: Outcome, cause: str) -> list[Request]:
        self._frontier.settle(visit, outcome)
        self.first_failure = self.first_failure or f"{visit.url}: {cause}"
        if outcome == Outcome.FAILED and self._failures < _SHOWN_FAILURES:
            self._failures += 1
            self._unshown.append(f"{visit.url}: {cause}")
        self._show_failures()
        return self._next_requests()

    def _show_failures(self) -> None:
        """They wait for the first page, since a crawl without any ends in one error."""
        while self._frontier.pages and self._unshown:
            log.warning("skipped %s", self._unshown.pop(0))

    def _stop(self, failure: Any) -> None:
        """Scrapy would only log what a callback raises, and crawl on."""
        self.error = self.error or failure.value

    def _skip_other_content(self, headers: Headers, request: Request) -> None:
        """A file that is not HTML is a vertex without links, so its body is not worth fetching."""
        content_type = (headers.get("Content-Type") or b"").decode(errors="replace")
        if not is_robots_request(request) and not pages.is_html_type(content_type):
            raise StopDownload(fail=False)


def _why_no_page(response: pages.Response) -> str:
    if response.redirects_to_itself:
        return "it redirects to itself"
    return "only part of it came" if response.is_page else f"HTTP status {response.status}"

"""A Scrapy add-on that publishes each fetched page with all its links.

ADDONS = {"spowergraph.ingest.scrapy.Addon": 0}
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Any, Self

from scrapy import signals
from scrapy.crawler import Crawler
from scrapy.exceptions import CloseSpider
from scrapy.http import Request, Response
from scrapy.settings import BaseSettings
from scrapy.utils.asyncio import run_in_thread, sleep
from scrapy.utils.defer import deferred_from_coro

from .errors import DeliveryError, SpowergraphError, UsageError
from .kafka.option_names import OptionNames, naming
from .web.courier import Courier, HastyCourier
from .web.outbox import Outbox, Receipt
from .web.responses import from_scrapy, is_robots_request
from .web.urls import canonical_url

__all__ = ["Addon"]

log = logging.getLogger(__name__)

_UNAVAILABLE = "spowergraph_unavailable"
_POLL_SECONDS = 0.02
_SETTINGS = OptionNames(
    "the settings SPOWERGRAPH_KAFKA", "SPOWERGRAPH_KAFKA_CONFIG", "the setting SPOWERGRAPH_GRAPH"
)


class Addon:
    """The Scrapy add-on. Its settings start with SPOWERGRAPH_, its stats with `spowergraph/`."""

    def __init__(self, crawler: Crawler) -> None:
        self._crawler = crawler
        self._courier: Courier
        self._outbox: Outbox | None = None
        self._queue_timeout: float | None = None
        self._flushes = True
        self._is_refused = False
        crawler.signals.connect(self._open, signals.spider_opened)
        crawler.signals.connect(self._close, signals.spider_closed)

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> Self:
        return cls(crawler)

    def update_settings(self, settings: BaseSettings) -> None:
        # Responses travel from high numbers to low. Scrapy follows a redirect at 600, and has
        # decompressed a page at 590.
        settings.setdefault_in_component_priority_dict("DOWNLOADER_MIDDLEWARES", _Redirects, 610)
        settings.setdefault_in_component_priority_dict("DOWNLOADER_MIDDLEWARES", _Pages, 585)

    async def _open(self) -> None:
        try:
            self._outbox = await run_in_thread(self._connect, self._crawler.settings)
        except Exception as error:
            # Only CloseSpider stops Scrapy. After any other, it crawls on with nothing published.
            log.error("%s", error, exc_info=not isinstance(error, SpowergraphError))
            raise CloseSpider(_UNAVAILABLE) from None
        self._crawler.stats.set_value("spowergraph/dropped", 0)

    def _connect(self, settings: BaseSettings) -> Outbox:
        hosts = _setting(settings.getbool, "SPOWERGRAPH_HOSTS", False)
        size = _setting(settings.getint, "SPOWERGRAPH_QUEUE", 256)
        self._flushes = _setting(settings.getbool, "SPOWERGRAPH_FLUSH", True)
        if settings.get("SPOWERGRAPH_QUEUE_TIMEOUT") is not None:
            self._queue_timeout = _setting(settings.getfloat, "SPOWERGRAPH_QUEUE_TIMEOUT", 0)
        with naming(_SETTINGS):
            self._courier = (Courier if self._queue_timeout is None else HastyCourier)(
                settings.get("SPOWERGRAPH_KAFKA"),
                settings.get("SPOWERGRAPH_GRAPH"),
                kafka_config=settings.get("SPOWERGRAPH_KAFKA_CONFIG"),
            )
        return Outbox(self._courier, hosts, max(size, 1))

    async def _offer(self, request: Request, response: Response) -> None:
        """While the queue is full this response waits, and keeps its place among the requests."""
        if (outbox := self._outbox) is None:
            return
        page, timeout = (from_scrapy(response, request.method), response.body), self._queue_timeout
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while not (receipt := outbox.put(*page)) and time.monotonic() < deadline:
            await sleep(_POLL_SECONDS)
        if receipt:
            receipt.add_done_callback(self._check)
        else:
            self._crawler.stats.inc_value("spowergraph/dropped")
            log.warning("not published, as the queue stayed full: %s", canonical_url(response.url))
        self._copy_stats(outbox)
        if self._is_refused and timeout is None:  # Then no outage is the cause, and no wait helps.
            deferred_from_coro(self._crawler.engine.close_spider_async(reason=_UNAVAILABLE))

    def _check(self, receipt: Receipt) -> None:
        error = receipt.exception()
        if isinstance(error, DeliveryError):
            self._is_refused = True
        if error:
            is_foreseen = isinstance(error, SpowergraphError)
            log.error("not published: %s", error, exc_info=None if is_foreseen else error)

    async def _close(self, reason: str) -> None:
        outbox, self._outbox = self._outbox, None
        if outbox is None:
            return
        # A forced stop would wait for a thread of Scrapy's, and so for the end of an outage.
        closing = threading.Thread(target=self._disconnect, args=[outbox], daemon=True)
        closing.start()
        while closing.is_alive():
            await sleep(_POLL_SECONDS)
        self._copy_stats(outbox)
        stats = self._crawler.stats
        has_lost_pages = outbox.counts()["failed"] or stats.get_value("spowergraph/dropped")
        if has_lost_pages and reason == "finished":
            stats.set_value("finish_reason", "spowergraph_lost_pages")

    def _disconnect(self, outbox: Outbox) -> None:
        outbox.close()
        try:
            with self._courier as courier:
                if self._flushes and courier.acknowledged.records:
                    courier.request_flush()
                    log.info("the flush is queued for `spowergraph worker`")
        except DeliveryError as error:
            log.error("%s", error)

    def _copy_stats(self, outbox: Outbox) -> None:
        for name, count in outbox.counts().items():
            self._crawler.stats.set_value(f"spowergraph/{name}", count)


def _setting(read: Callable[[str, Any], Any], name: str, default: object) -> Any:
    try:
        value = read(name, default)
    except (ValueError, TypeError) as error:
        raise UsageError(f"the setting {name} cannot be read: {error}") from None
    if not 0 <= value <= threading.TIMEOUT_MAX:
        raise UsageError(f"the setting {name} must be a number from 0 up, not {value}")
    return value


class _Pages:
    """A downloader middleware sees every response, whatever the spider then makes of it."""

    takes_redirects = False

    def __init__(self, addon: Addon) -> None:
        self._addon = addon

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> Self:
        addon = crawler.get_addon(Addon)
        assert addon
        return cls(addon)

    async def process_response(self, request: Request, response: Response) -> Response:
        is_mine = from_scrapy(response).is_redirect == self.takes_redirects
        if is_mine and not is_robots_request(request):
            await self._addon._offer(request, response)
        return response


class _Redirects(_Pages):
    takes_redirects = True

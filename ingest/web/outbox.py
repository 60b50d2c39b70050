"""Parsing and publishing pages on a thread of their own."""

import queue
import threading
from collections import Counter, OrderedDict
from concurrent.futures import Future
from typing import NamedTuple, TypeAlias

from xxhash import xxh3_128_intdigest

from ..errors import DeliveryError
from .courier import Destination
from .pages import Change, Page, PageRule, Response

Receipt: TypeAlias = Future[Page | None]
"""It gives a page once that is stored, and None for a response that changes nothing."""

REMEMBERED_PAGES = 100_000


class _Parcel(NamedTuple):
    page: Page
    change: Change
    receipt: Receipt


class Outbox:
    """A bounded queue of responses, which fills up while the destination takes nothing."""

    def __init__(self, destination: Destination, hosts: bool, size: int) -> None:
        self._destination = destination
        self._counts: Counter[str] = Counter(published=0, published_edges=0, failed=0)
        self._rule = PageRule(hosts, self._counts, destination.mutable)
        self._recent: OrderedDict[int, None] = OrderedDict()
        self._queue: queue.Queue[tuple[Response, bytes, Receipt]] = queue.Queue(size)
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="spowergraph", daemon=True)
        self._thread.start()

    def put(self, response: Response, body: bytes) -> Receipt | None:
        """Return None if the queue is full. The receipt may raise DeliveryError or RecordError."""
        receipt: Receipt = Future()
        try:
            self._queue.put_nowait((response, body if response.may_be_html else b"", receipt))
        except queue.Full:
            return None
        return receipt

    def counts(self) -> Counter[str]:
        return self._counts.copy()

    def close(self) -> None:
        """Block until every page is stored or has failed."""
        self._is_closed = True
        self._thread.join()

    def _run(self) -> None:
        while not (self._is_closed and self._queue.empty()):
            if parcels := self._gather():
                self._deliver(parcels)

    def _gather(self) -> list[_Parcel]:
        """Parse the responses that wait, so that one round trip serves them all."""
        parcels: list[_Parcel] = []
        for _ in range(max(self._queue.qsize(), 1)):
            try:
                response, body, receipt = self._queue.get(timeout=0.05)
            except queue.Empty:
                break
            try:
                page = self._rule.read(response, body)
                if page is None or self._is_repeated(page):
                    receipt.set_result(None)
                else:
                    parcels.append(_Parcel(page, self._rule.record(page), receipt))
            except Exception as error:  # One page must not end the thread and stall the crawl.
                self._fail(receipt, error)
        return parcels

    def _deliver(self, parcels: list[_Parcel]) -> None:
        try:
            failures = self._destination.deliver([parcel.change for parcel in parcels])
        except Exception as error:
            failures = {parcel.change.vertex: str(error) for parcel in parcels}
        for page, change, receipt in parcels:
            if change.vertex in failures:
                self._recent.pop(_digest(page), None)
                reason = failures[change.vertex]
                self._fail(receipt, DeliveryError(f"Kafka did not take {page.url}: {reason}"))
            else:
                self._counts.update(
                    published=int(not page.is_gone), published_edges=len(change.out)
                )
                receipt.set_result(page)

    def _is_repeated(self, page: Page) -> bool:
        """Scrapy fetches a start URL again when a page links to it, which must not repeat edges."""
        if self._destination.mutable:  # A page may have changed, and changed back.
            return False
        digest = _digest(page)
        if digest in self._recent:
            self._recent.move_to_end(digest)
            self._counts["repeated_pages"] += 1
            return True
        self._recent[digest] = None
        if len(self._recent) > REMEMBERED_PAGES:
            self._recent.popitem(last=False)
        return False

    def _fail(self, receipt: Receipt, error: Exception) -> None:
        self._counts["failed"] += 1
        receipt.set_exception(error)


def _digest(page: Page) -> int:
    return xxh3_128_intdigest("\n".join([page.url, *page.links]).encode())

"""Which page to fetch next.

Scrapy's own duplicate filter takes `?a` and `?a=` for one page, and its limits are approximate.
"""

import sqlite3
from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from .crawl_options import CrawlOptions
from .pages import Page
from .urls import canonical_url, host_of


class Visit(NamedTuple):
    """A URL that waits to be fetched."""

    url: str
    depth: int
    redirects: int
    """How many in a row led here."""


class Outcome(IntEnum):
    """How far a visit has come. The values are stored."""

    WAITING = 0
    UNDER_WAY = 1
    PAGE = 2
    """The broker has acknowledged its record."""
    NO_PAGE = 3
    """It is gone, or forbidden."""
    FAILED = 4
    """Another try may give a page."""


class Frontier:
    """The queue of URLs to fetch, and what became of the others. It goes on where it stopped.

    `known` names the graph's vertices. Those that no link has led to are visited last.
    """

    def __init__(
        self, database: sqlite3.Connection, options: CrawlOptions, known: Iterable[str] = ()
    ) -> None:
        self._database, self._options = database, options
        self._hosts = set(map(host_of, options.urls))
        self._known = [url for url in known if canonical_url(url) == url and self.allows(url)]
        self.knows_pages = bool(self._known)
        self.under_way = 0
        self.pages = self._count(Outcome.PAGE)
        self._database.execute(
            "UPDATE visits SET outcome = ? WHERE outcome IN (?, ?)",
            [Outcome.WAITING, Outcome.UNDER_WAY, Outcome.FAILED],
        )
        self.add(options.urls, 0)

    def __len__(self) -> int:
        return self._count(Outcome.WAITING)

    def allows(self, url: str) -> bool:
        return self._options.any_host or host_of(url) in self._hosts

    def add(self, urls: list[str], depth: int, redirects: int = 0) -> None:
        if self._options.max_depth is not None and depth > self._options.max_depth:
            return
        allowed = list(filter(self.allows, dict.fromkeys(urls)))
        if self._options.order == "dfs":
            allowed.reverse()
        self._database.executemany(
            "INSERT OR IGNORE INTO visits VALUES (?, ?, ?, ?)",
            ((url, depth, redirects, Outcome.WAITING) for url in allowed),
        )

    def take(self) -> Visit | None:
        """Return the next page to fetch, unless none waits or the page limit is taken up."""
        visit, most = self._next(), self._options.max_pages
        if visit is None and self._known and not self.under_way:
            deepest = self._options.max_depth
            self.add(self._known, 1 if deepest is None else deepest)
            self._known, visit = [], self._next()
        if visit is None or (most is not None and self.pages + self.under_way >= most):
            return None
        self._mark(visit, Outcome.UNDER_WAY)
        self.under_way += 1
        return visit

    def note_linked_hosts(self, page: Page) -> None:
        if self._options.hosts:
            links = ((host_of(page.url), target) for target in page.linked_hosts)
            self._database.executemany("INSERT OR IGNORE INTO host_links VALUES (?, ?)", links)

    def settle(self, visit: Visit, outcome: Outcome) -> None:
        """End a visit, and store that together with all that it added."""
        self._mark(visit, outcome)
        self._database.commit()
        self.under_way -= 1
        self.pages += outcome == Outcome.PAGE

    def host_links(self) -> dict[str, list[str] | None]:
        """Return all links of each host that gave a page, or None where some may be missing.

        They are all if the front page was fetched, and every page that links led to.
        """
        links: dict[str, list[str]] = {}
        entered, unfinished = set(), set()
        for url, outcome in self._database.execute("SELECT url, outcome FROM visits"):
            host = host_of(url)
            if outcome == Outcome.PAGE:
                links.setdefault(host, [])
                if url.partition("://")[2] == f"{host}/":
                    entered.add(host)
            elif outcome != Outcome.NO_PAGE:
                unfinished.add(host)
        for host, target in self._database.execute("SELECT host, target FROM host_links"):
            links[host].append(target)
        whole = entered - unfinished if self._options.max_depth is None else set()
        return {host: out if host in whole else None for host, out in links.items()}

    def _next(self) -> Visit | None:
        direction = "DESC" if self._options.order == "dfs" else "ASC"
        query = (
            f"SELECT url, depth, redirects FROM visits WHERE outcome = ? ORDER BY rowid {direction}"
        )
        row = self._database.execute(f"{query} LIMIT 1", [Outcome.WAITING]).fetchone()
        return Visit(*row) if row else None

    def _mark(self, visit: Visit, outcome: Outcome) -> None:
        self._database.execute("UPDATE visits SET outcome = ? WHERE url = ?", [outcome, visit.url])

    def _count(self, outcome: Outcome) -> int:
        query = "SELECT count(*) FROM visits WHERE outcome = ?"
        return int(self._database.execute(query, [outcome]).fetchone()[0])

"""Obeying robots.txt as RFC 9309 says.

Scrapy's own middleware allows everything if the file is unreachable, and looks for a group's name
anywhere in the user agent.
"""

import asyncio
import re
from typing import Self

from scrapy import Request
from scrapy.crawler import Crawler
from scrapy.exceptions import IgnoreRequest
from scrapy.http.request import NO_CALLBACK
from scrapy.robotstxt import ProtegoRobotParser

from .responses import describe_failure, is_robots_request

_MAX_CRAWL_DELAY = 60.0
_TOKEN = re.compile(r"(?:.*\bcompatible;)?\s*([^\s/;,()]*)", re.DOTALL)
_GROUP = re.compile(r"^[ \t]*user[- ]?agent[: \t]+([^\s/#]*).*", re.IGNORECASE | re.MULTILINE)


class ForbiddenError(IgnoreRequest):
    """The site does not want this page crawled."""


class UnreachableError(IgnoreRequest):
    """What the site wants is unknown, so none of it is crawled."""


def product_token(user_agent: str) -> str:
    """Return the name in `Name/1.0 (...)`, or in `Mozilla/5.0 (compatible; Name/1.0)`."""
    match = _TOKEN.match(user_agent)
    assert match
    return match[1].lower()


class Rules:
    """What one robots.txt asks of one crawler."""

    def __init__(self, body: bytes, user_agent: str) -> None:
        # The parser would take a group for every name that begins as the group's does.
        names = {product_token(user_agent): "us", "*": "*", "": "them"}

        def renamed(group: re.Match[str]) -> str:
            return f"User-agent: {names.get(group[1].lower().rstrip('*') or group[1], 'them')}"

        text = "\n".join(body.decode("utf-8-sig", "ignore").splitlines())
        self._parser = ProtegoRobotParser(_GROUP.sub(renamed, text).encode(), None)
        self.delay = min(self._parser.crawl_delay("us") or 0, _MAX_CRAWL_DELAY)

    def allows(self, url: str) -> bool:
        return self._parser.allowed(url, "us")


class RobotsMiddleware:
    """A downloader middleware that raises ForbiddenError or UnreachableError."""

    def __init__(self, crawler: Crawler) -> None:
        self._crawler = crawler
        self._rules: dict[str, asyncio.Task[Rules | str]] = {}

    @classmethod
    def from_crawler(cls, crawler: Crawler) -> Self:
        return cls(crawler)

    async def process_request(self, request: Request) -> None:
        if is_robots_request(request):
            return
        url = "/".join([*request.url.split("/", 3)[:3], "robots.txt"])
        if url not in self._rules:
            self._rules[url] = asyncio.create_task(self._fetch(url))
        rules = await self._rules[url]
        if isinstance(rules, str):
            raise UnreachableError(f"its robots.txt is unreachable: {rules}")
        if not rules.allows(request.url):
            raise ForbiddenError("Forbidden by robots.txt")

    async def _fetch(self, url: str) -> Rules | str:
        """Return the rules, or why they are unknown."""
        request = Request(url, NO_CALLBACK, meta={"dont_obey_robotstxt": True})
        try:
            response = await self._crawler.engine.download_async(request)
        except Exception as error:
            return describe_failure(error)
        is_absent = 400 <= response.status < 500 and response.status not in (408, 429)
        if not (is_absent or 200 <= response.status < 300):
            return f"HTTP status {response.status}"
        rules = Rules(b"" if is_absent else response.body, self._crawler.settings["USER_AGENT"])
        self._slow_down(request, rules.delay)
        return rules

    def _slow_down(self, request: Request, delay: float) -> None:
        downloader = self._crawler.engine.downloader
        host = downloader.get_slot_key(request)
        if host in downloader.slots and delay > downloader.slots[host].delay:
            downloader.slots[host].delay = delay
            downloader.per_slot_settings[host] = {"delay": delay}

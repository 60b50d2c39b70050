"""What an HTTP response changes in the graph."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from ada_url import join_url

from ..errors import RecordError, excerpt
from ..model.actions import Action
from .html import Markup, parse_html
from .urls import canonical_url, has_other_scheme, host_of, with_query_in

MAX_PAGE_BYTES = 32 * 1024 * 1024
REDIRECTS = 301, 302, 303, 307, 308

_HTML_TYPES = "", "text/html", "application/xhtml+xml"


class Response(NamedTuple):
    """The parts of an HTTP response that the page rule needs."""

    url: str
    status: int
    content_type: str | None
    location: str | None
    is_truncated: bool = False
    method: str = "GET"

    @property
    def is_redirect(self) -> bool:
        return self.status in REDIRECTS and self.location is not None

    @property
    def redirects_to_itself(self) -> bool:
        """A site does this to set a cookie, or to respell a URL that has the same vertex."""
        url = canonical_url(self.url) if self.is_redirect else None
        return url is not None and canonical_url(self.location or "", url) == url

    @property
    def is_page(self) -> bool:
        return self.is_redirect or 200 <= self.status < 300

    @property
    def is_gone(self) -> bool:
        return self.status in (404, 410) and self.method == "GET"

    @property
    def is_partial(self) -> bool:
        """Whether the page may have links that this response lacks."""
        is_cut_short = self.is_truncated and self.may_be_html
        is_no_whole_answer = self.status in (202, 206) or self.method != "GET"
        return is_cut_short or is_no_whole_answer or self.redirects_to_itself

    @property
    def may_be_html(self) -> bool:
        return 200 <= self.status < 300 and is_html_type(self.content_type)


def is_html_type(content_type: str | None) -> bool:
    return (content_type or "").partition(";")[0].strip().lower() in _HTML_TYPES


class Page(NamedTuple):
    """A page and its links.

    Canonical URLs. Each link stands once, where the page first has it.
    """

    url: str
    links: list[str]
    is_gone: bool = False

    @property
    def linked_hosts(self) -> list[str]:
        return list(dict.fromkeys(map(host_of, self.links)))


class Change(NamedTuple):
    """A record, with its vertices still as names."""

    vertex: str
    out: list[str]
    action: Action


class PageRule:
    """The rule that turns responses into pages and records, with counts of all it leaves out."""

    def __init__(self, hosts: bool, counts: Counter[str], mutable: bool = False) -> None:
        self._hosts, self._counts, self._mutable = hosts, counts, mutable
        self._replaces = mutable and not hosts  # One page has only some of its host's links.

    def read(self, response: Response, body: bytes) -> Page | None:
        """Return None if the response changes nothing. Raises RecordError past MAX_PAGE_BYTES."""
        if not response.may_be_html:
            return self.resolve(response, Markup())
        if len(body) > MAX_PAGE_BYTES:
            limit = f"the limit of {MAX_PAGE_BYTES >> 20} MiB"
            raise RecordError("size", f"the page {excerpt(response.url)} is over {limit}")
        return self.resolve(response, parse_html(body, response.content_type))

    def resolve(self, response: Response, markup: Markup) -> Page | None:
        url = base = canonical_url(response.url)
        if url and response.is_gone and self._replaces:
            self._counts["gone_pages"] += 1
            return Page(url, [], is_gone=True)
        if url is None or not response.is_page:
            self._counts["skipped_responses"] += 1
            return None
        if self._mutable and response.is_partial:
            self._counts["partial_responses"] += 1
            return None
        if response.is_redirect:
            markup = Markup(None, [response.location or ""])
        if markup.base:
            with suppress(ValueError):
                base = join_url(url, with_query_in(markup.encoding, markup.base))

        # Most of a page's links differ only in their fragments, so resolve each target once.
        written = Counter(link.partition("#")[0] + "#" * ("#" in link) for link in markup.links)
        links: Counter[str] = Counter()
        for link, times in written.items():
            if target := canonical_url(with_query_in(markup.encoding, link), base):
                links[target] += times
            else:
                self._counts["non_http_links" if has_other_scheme(link) else "bad_links"] += times
        self._counts["repeated_links"] += links.total() - len(links)
        return Page(url, list(links))

    def record(self, page: Page) -> Change:
        if page.is_gone:
            return Change(page.url, [], Action.DELETE)
        if not self._hosts:
            return Change(page.url, page.links, Action.REPLACE if self._replaces else Action.ADD)
        hosts = page.linked_hosts
        self._counts["repeated_links"] += len(page.links) - len(hosts)
        return Change(host_of(page.url), hosts, Action.ADD)

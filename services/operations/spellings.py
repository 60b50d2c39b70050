"""The names under which a crawl may have stored what a user has typed."""

import re
from collections.abc import Iterator

from spowergraph.ingest.extras import needing

_WITH_SCHEME = re.compile(r"\s*https?://", re.IGNORECASE)
_WITHOUT_SCHEME = re.compile(r"([\w-]+(\.[\w-]+)+|localhost)(:\d+)?([/?#]|$)", re.IGNORECASE)


def url_spellings(text: str) -> Iterator[str]:
    """Yield the page by the URL rule, and then its host. Text that is no URL has neither.

    Raises SpowergraphError for a URL if the `web` extra is missing.
    """
    if _WITH_SCHEME.match(text):
        urls = [text]
    elif _WITHOUT_SCHEME.match(text):
        urls = [f"https://{text}", f"http://{text}"]
    else:
        return
    with needing("web", "Looking for other spellings of a URL"):
        from spowergraph.ingest.web.urls import canonical_url, host_of

    pages = [page for url in urls if (page := canonical_url(url))]
    yield from pages
    yield from map(host_of, pages)

"""The URL rule: which text names the vertex of a page.

A vertex's id is a hash of this text, so a change here would split pages of stored graphs in two.
Another name for the same URL needs a new URL_RULE_VERSION, with this one kept as the default.
"""

import re
from string import ascii_letters, digits, punctuation
from urllib.parse import quote

from ada_url import join_url, normalize_url

from ..model.ids import MAX_NAME_BYTES

URL_RULE_VERSION = 1

_UNRESERVED = frozenset(ascii_letters + digits + "-._~")
_PARTS = re.compile(r"(https?://)(?:[^/]*@)?([^/]+)([^#]*)")
_TO_NORMALISE = re.compile(r"%[0-9A-Fa-f]{2}|[^A-Za-z0-9\-._~!$&'()*+,;=:@/?]")
_QUERY = re.compile(r"[^?#]*\?([^#]*)")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_SCHEME = re.compile(r"[\x00-\x20]*([A-Za-z][A-Za-z0-9+.-]*):")


def canonical_url(link: str, base: str | None = None) -> str | None:
    """Return the name of the page that a link leads to, or None if it is no valid http(s) URL."""
    try:
        parts = _PARTS.match(join_url(base, link) if base else normalize_url(link))
    except ValueError:
        return None
    if parts is None:
        return None
    scheme, host, rest = parts.groups()
    path, _, query = _TO_NORMALISE.sub(_normalised, rest).partition("?")
    url = scheme + host + path + (query and f"?{query}")
    return url if len(url) <= MAX_NAME_BYTES else None


def with_query_in(encoding: str, link: str) -> str:
    """Return a link as a browser takes it from a page: the query alone has the page's encoding."""
    if link.isascii() or encoding.startswith("utf") or not (query := _QUERY.match(link)):
        return link

    def encoded(text: re.Match[str]) -> str:
        data = "".join(_representable(c, encoding) for c in text[0]).encode(encoding)
        return quote(data, safe=punctuation.replace("#", ""))

    return link[: query.start(1)] + _NOT_ASCII.sub(encoded, query[1]) + link[query.end(1) :]


def header_text(value: bytes) -> str:
    """Return a header with its bytes past ASCII percent-encoded, as browsers follow a Location."""
    return quote(value, safe=bytes(range(128)))


def host_of(url: str) -> str:
    """Return a canonical URL's host, with its port unless that is the default."""
    return url.split("/", 3)[2]


def has_other_scheme(link: str) -> bool:
    scheme = _SCHEME.match(link)
    return scheme is not None and scheme[1].lower() not in ("http", "https")


def _representable(character: str, encoding: str) -> str:
    """What an encoding lacks becomes a character reference, percent-encoded."""
    return character if character.encode(encoding, "ignore") else f"%26%23{ord(character)}%3B"


def _normalised(match: re.Match[str]) -> str:
    if len(match[0]) == 1:
        return quote(match[0], safe="")
    character = chr(int(match[0][1:], 16))
    return character if character in _UNRESERVED else match[0].upper()

"""Scrapy's responses, as the page rule takes them."""

import re

import scrapy.http

from ..wording import clause
from .pages import Response
from .urls import header_text


def from_scrapy(response: scrapy.http.Response, method: str = "GET") -> Response:
    def header(name: str) -> str | None:
        value = response.headers.get(name)
        return None if value is None else header_text(value)

    # Scrapy takes each coding that it has undone out of the header.
    is_undecoded = (header("Content-Encoding") or "identity").lower() not in ("identity", "none")
    is_truncated = is_undecoded or not {"dataloss", "download_stopped"}.isdisjoint(response.flags)
    head = response.url, response.status, header("Content-Type"), header("Location")
    return Response(*head, is_truncated, method)


def describe_failure(error: BaseException) -> str:
    """Return why a request failed, with advice if it was the site's certificate."""
    cause = str(error) or type(error).__name__
    if re.search(r"certificate verify failed|VerificationError", cause):
        return "the TLS certificate is not trusted: see --ca-file and --insecure"
    return "the connection was refused" if "Connection was refused" in cause else clause(cause)


def is_robots_request(request: scrapy.http.Request) -> bool:
    """Whether Scrapy fetches this for itself, perhaps after redirects."""
    first_url = request.meta.get("redirect_urls", [request.url])[0]
    return bool(request.meta.get("dont_obey_robotstxt") and first_url.endswith("/robots.txt"))

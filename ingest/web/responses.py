"""Scrapy's responses, as the page rule takes them."""

import scrapy.http

from .pages import Response


def from_scrapy(response: scrapy.http.Response) -> Response:
    def header(name: str) -> str | None:
        value = response.headers.get(name)
        return None if value is None else value.decode(errors="replace")

    return Response(response.url, response.status, header("Content-Type"), header("Location"))


def is_robots_request(request: scrapy.http.Request) -> bool:
    """Whether Scrapy fetches this for itself, perhaps after redirects."""
    first_url = request.meta.get("redirect_urls", [request.url])[0]
    return bool(request.meta.get("dont_obey_robotstxt") and first_url.endswith("/robots.txt"))

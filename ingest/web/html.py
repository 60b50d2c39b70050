"""The links in an HTML document, as it spells them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from lxml import etree
from w3lib.encoding import html_body_declared_encoding, html_to_unicode, http_content_type_encoding

_REFRESH = re.compile(r"\s*[\d.]+(?:\s*[;,]|\s)\s*(?:url\s*=\s*)?(.*)", re.IGNORECASE | re.DOTALL)


@dataclass
class Markup:
    """The links of an HTML document, before they are resolved."""

    base: str | None = None
    links: list[str] = field(default_factory=list)
    encoding: str = "utf-8"

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        """lxml calls this for each element, and builds no tree that could grow too deep."""
        if tag in ("a", "area") and "href" in attributes:
            self.links.append(attributes["href"])
        elif tag == "base" and self.base is None:
            self.base = attributes.get("href")
        elif tag == "meta" and attributes.get("http-equiv", "").lower() == "refresh":
            self.links += filter(None, [refresh_target(attributes.get("content", ""))])

    def close(self) -> None:
        """lxml calls this at the end."""


def parse_html(body: bytes, content_type: str | None) -> Markup:
    declared = http_content_type_encoding(content_type) or html_body_declared_encoding(body)
    encoding, text = html_to_unicode(f"charset={declared or _guess_encoding(body)}", body)
    markup = Markup(encoding=encoding)
    parser = etree.HTMLParser(target=markup, encoding="utf-8", huge_tree=True)
    if text.strip():
        etree.fromstring(text.replace("\0", "").encode(errors="replace"), parser)
    return markup


def refresh_target(content: str) -> str | None:
    """Return where a `<meta http-equiv="refresh">` leads."""
    match = _REFRESH.match(content)
    target = match[1] if match else ""
    if target.startswith(("'", '"')):
        target = target[1:].partition(target[0])[0]
    return target or None


def _guess_encoding(body: bytes) -> str:
    try:
        body.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "cp1252" if body.isascii() else "utf-8"

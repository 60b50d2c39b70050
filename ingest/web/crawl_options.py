"""What a user chooses about a crawl."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

CrawlOrder = Literal["bfs", "dfs"]

POLITE_DELAY = 0.5
USER_AGENT = "spowergraph (a link-graph crawler, built on Scrapy)"


@dataclass(frozen=True)
class CrawlOptions:
    """The options of `spowergraph crawl`."""

    urls: list[str]
    max_pages: int | None = None
    max_depth: int | None = None
    order: CrawlOrder = "bfs"
    any_host: bool = False
    hosts: bool = False
    delay: float | None = None
    """Seconds between requests to a host. None means POLITE_DELAY, and none on loopback."""
    concurrency: int = 2
    user_agent: str = USER_AGENT
    state: Path | None = None
    """Where the frontier is kept, so that the crawl can go on after a stop."""
    ca_file: Path | None = None
    insecure: bool = False

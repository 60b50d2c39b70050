import json

import pytest

from spowergraph.ingest.web.crawl_options import USER_AGENT
from spowergraph.ingest.web.robots import Rules
from tests.support.command import run
from tests.support.site import serving


@pytest.mark.parametrize(
    ("group", "user_agent", "applies"),
    [
        ("SPowerGraph", USER_AGENT, True),
        ("spowergraph/2.0 # us", USER_AGENT, True),
        ("other\rUser-agent: spowergraph*", USER_AGENT, True),
        ("crawler", USER_AGENT, False),
        ("Scrapy", USER_AGENT, False),
        ("spower", USER_AGENT, False),
        ("us", USER_AGENT, False),
        ("my-bot", "My-Bot/1.0 (+https://example.org/)", True),
        ("mybot", "Mozilla/5.0 (compatible; MyBot/1.0)", True),
        ("mozilla", "Mozilla/5.0 (compatible; MyBot/1.0)", False),
    ],
)
def test_only_a_group_for_the_product_token_overrides_the_general_one(group, user_agent, applies):
    text = f"User-agent: *\nDisallow: /\nCrawl-delay: 900\n\nUser-agent: {group}\nAllow: /\n"
    rules = Rules(text.encode("utf-8-sig"), user_agent)
    assert (rules.allows("http://a.invalid/page"), rules.delay) == (applies, 0 if applies else 60)


def test_an_unreachable_file_forbids_everything_and_a_missing_one_nothing(pipeline, site):
    site.pages["/robots.txt"] = 404, {}, b"User-agent: *\nDisallow: /\n"
    with serving() as failing, serving() as broken:
        failing.pages["/robots.txt"] = 503, {}, b""
        broken.pages["/robots.txt"] = 200, {"Content-Length": 99}, b"User-agent: *\n"
        urls = site.url, failing.url, broken.url
        done = run(
            "crawl", *urls, "--max-depth", 0, "--no-flush", "--json", *pipeline.create().flags
        )
    assert f"skipped {failing.url}/: its robots.txt is unreachable: HTTP status 503" in done.stderr
    counts = json.loads(done.stdout)
    assert (counts["pages"], counts["robots_unreachable"]) == (1, 2)
    assert set(failing.requests + broken.requests) == {"/robots.txt"}

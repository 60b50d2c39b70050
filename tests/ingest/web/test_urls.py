import random

import pytest
from scrapy import Request

from spowergraph.ingest.web.urls import URL_RULE_VERSION, canonical_url, host_of

BASE = "http://example.org/dir/page?q"

# Stored graphs depend on these: a change to one needs a new version of the rule.
VERSION_1 = {
    "": BASE,
    "#top": BASE,
    " ../a/./b#c ": "http://example.org/a/b",
    "//Other.ORG": "http://other.org/",
    "HTTPS://EXAMPLE.org:443/Case": "https://example.org/Case",
    "http://example.org:443/": "http://example.org:443/",
    "http://Bücher.example:8080/é?é": "http://xn--bcher-kva.example:8080/%C3%A9?%C3%A9",
    "http://[0:0::1]:80/": "http://[::1]/",
    "http://user:p%40ss@example.org/@me": "http://example.org/@me",
    "/%7euser/%2f%c3%a9 x|": "http://example.org/~user/%2F%C3%A9%20x%7C",
    "/100%": "http://example.org/100%25",
    "?a": "http://example.org/dir/page?a",
    "?a=": "http://example.org/dir/page?a=",
    "?b=1&a=%26+": "http://example.org/dir/page?b=1&a=%26+",
    "?": "http://example.org/dir/page",
    "\\a\\b\n": "http://example.org/a/b",
    "mailto:someone@example.org": None,
    "javascript:void(0)": None,
    "ftp://example.org/": None,
    "http://[bad": None,
    "http://example.org:99999/": None,
    "/" + "x" * 20_000: None,
}


@pytest.mark.parametrize(("link", "url"), VERSION_1.items(), ids=range(len(VERSION_1)))
def test_version_1_of_the_rule(link, url):
    assert (URL_RULE_VERSION, canonical_url(link, BASE)) == (1, url)


def test_a_host_keeps_a_port_that_is_not_the_default():
    assert host_of("https://example.org:8443/a/b") == "example.org:8443"


def test_a_link_and_the_page_that_scrapy_fetches_for_it_are_one_vertex():
    rng = random.Random(1)
    pieces = [*"ab/?#&=;:@'\"[]{}|^`<> +~.%é€", "%41", "%2f", "%2E", "%zz", "%e9", "%25"]
    for _ in range(5000):
        url = canonical_url("/x" + "".join(rng.choices(pieces, k=8)), BASE)
        assert canonical_url(url) == url
        assert canonical_url(Request(url).url) == url

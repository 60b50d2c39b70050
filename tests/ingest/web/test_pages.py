from collections import Counter

import pytest

from spowergraph.ingest import RecordError
from spowergraph.ingest.web.pages import MAX_PAGE_BYTES, PageRule, Response
from tests.support.site import links

URL = "http://example.org/dir/"


def read(body, content_type="text/html", hosts=False):
    counts = Counter()
    rule = PageRule(hosts, counts)
    return rule.record(rule.read(Response(URL, 200, content_type, None), body))[1], +counts


@pytest.mark.parametrize(
    ("body", "paths"),
    [
        (b"<A HREF=a><area href='b'><img src=c><link href=d><a name=e>", ["a", "b"]),
        (b"<!-- <a href=a> --><script>'<a href=b>'</script><a href='c?x&amp;y'>", ["c?x&y"]),
        (b"<a href=a><base href=first/><base href=second/>", ["first/a"]),
        (b"<base href='http://[bad'><a href=a>", ["a"]),
        (b"<meta http-equiv=Refresh content='0; URL=a'>", ["a"]),
        (b'<meta http-equiv=refresh content="0;url=O\'Neil">', ["O'Neil"]),
        (b"<meta http-equiv=refresh content=\"0;url='a'b\">", ["a"]),
        (b"<meta http-equiv=refresh content='5; url='>", []),
        (b"<?xml version='1.0' encoding='iso-8859-1'?><a href='\xe9'>", ["%C3%A9"]),
        (b"<meta charset=koi8-r><a href='\xd1'>", ["%D1%8F"]),
        ("<a href='é'>".encode("utf-16"), ["%C3%A9"]),
        (b"<div>" * 5000 + b"\0<a href=a>", ["a"]),
        (b"</html><a href=a>", ["a"]),
        (b"<!-- -->", []),
        (b"", []),
    ],
    ids=range(15),
)
def test_links_are_found_as_a_browser_finds_them(body, paths):
    assert read(body)[0] == [URL + path for path in paths]


def test_what_is_left_out_is_counted():
    out, counts = read(links("a", "a#1", "./a", "mailto:x", "tel:1", "http://"))
    assert out == [URL + "a"]
    assert counts == {"repeated_links": 2, "non_http_links": 2, "bad_links": 1}


def test_the_host_can_be_the_vertex():
    out, _ = read(links("a", "https://Other.org/1", "http://other.org/2"), hosts=True)
    assert out == ["example.org", "other.org"]


def test_a_page_past_the_limit_is_refused():
    with pytest.raises(RecordError, match="limit of 32 MiB"):
        read(bytes(MAX_PAGE_BYTES + 1))

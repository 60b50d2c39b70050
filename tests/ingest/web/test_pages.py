from collections import Counter

import pytest
import scrapy.http

from spowergraph.ingest import RecordError
from spowergraph.ingest.web.pages import MAX_PAGE_BYTES, PageRule, Response
from spowergraph.ingest.web.responses import from_scrapy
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
        (b"<meta http-equiv=refresh content='0 url=a'>", ["a"]),
        (b"<meta http-equiv=refresh content='0url=a'>", []),
        (b"<meta charset=windows-1252><a href='\xe9?q=caf\xe9#?\xe9'>", ["%C3%A9?q=caf%E9"]),
        (b"<meta charset=latin1><a href='?&#1103;&euro;'>", ["?%26%231103%3B%80"]),
        ("<meta charset=shift_jis><a href='?ァ表'>".encode("cp932"), ["?%83@%95%5C"]),
        (b"<meta charset=koi8-r><base href='?\xd1'><a href=''>", ["?%D1"]),
        (b"<a href='?&eacute;'>", ["?%E9"]),
        ("<a href='?é'>".encode(), ["?%C3%A9"]),
        ("<a href='?é'>".encode("utf-16"), ["?%C3%A9"]),
    ],
    ids=range(24),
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


@pytest.mark.parametrize("charset", ["x-user-defined", "iso-2022-kr", "utf-16", "big5", "nonsense"])
def test_no_encoding_keeps_a_page_from_being_read(charset):
    out, _ = read(b"<a href='?\xa4\x40&#128512;'>", f"text/html; charset={charset}")
    assert all(url.isascii() for url in out)


def change(status, headers=(), flags=(), method="GET", *, hosts=False, mutable=True):
    response = scrapy.http.Response(URL, status, dict(headers), links("a"), list(flags))
    rule = PageRule(hosts, counts := Counter(), mutable)
    page = rule.read(from_scrapy(response, method), response.body)
    assert page or counts.total() == 1
    return page and (rule.record(page).action.name, rule.record(page).out)


@pytest.mark.parametrize(
    ("location", "path"), [(b"\xe9?\xe9", "%E9?%E9"), ("à".encode(), "%C3%A0")]
)
def test_a_location_keeps_its_bytes(location, path):
    assert change(301, {"Location": location}) == ("REPLACE", [URL + path])


@pytest.mark.parametrize("status", [404, 410])
def test_a_page_that_is_gone_is_deleted_but_not_its_host(status):
    assert change(status) == ("DELETE", [])
    assert change(status, hosts=True) is None
    assert change(status, mutable=False) is None


def test_a_page_replaces_its_own_links_and_adds_to_its_hosts():
    assert change(200) == ("REPLACE", [URL + "a"])
    assert change(200, hosts=True) == ("ADD", ["example.org"])
    assert change(200, {"Content-Type": "image/png"}, ["download_stopped"]) == ("REPLACE", [])


@pytest.mark.parametrize(
    "response",
    [
        *([status] for status in (202, 206, 301, 304, 401, 403, 429, 500, 503)),
        [200, {}, ["dataloss"]],
        [200, {}, ["download_stopped"]],
        [200, {"Content-Encoding": "new"}],
        [200, {}, [], "HEAD"],
        [404, {}, [], "POST"],
        [302, {"Location": URL}],
        [301, {"Location": "/%64ir/?"}],
    ],
    ids=str,
)
def test_a_passing_failure_changes_nothing(response):
    assert change(*response) is None


def test_an_append_only_graph_takes_what_there_is_of_a_page():
    assert change(200, flags=["dataloss"], mutable=False) == ("ADD", [URL + "a"])

import gzip
import json
from collections import Counter

import brotlicffi
import pytest

from spowergraph.ingest import InputError, read_records
from spowergraph.ingest.model.actions import Action
from tests.support.graphs import SHARED, needs_shared
from tests.support.site import GRAPH, OUTSIDE, PAGES

SITE = "http://site.invalid"
EDGES = [(SITE + u, v if v == OUTSIDE else SITE + v) for u, out in GRAPH.items() for v in out]


def entry(kind, url, content_type, block):
    head = f"WARC/1.0\r\nWARC-Type: {kind}\r\nWARC-Target-URI: {url}\r\n"
    head += f"Content-Type: {content_type}\r\nContent-Length: {len(block)}\r\n\r\n"
    return head.encode() + block + b"\r\n\r\n"


def response(path, status, headers, body):
    head = f"HTTP/1.1 {status} X\r\n" + "".join(f"{k}: {v}\r\n" for k, v in headers.items())
    return entry("response", SITE + path, "application/http", f"{head}\r\n".encode() + body)


def summary(status, headers, html, original=()):
    http = {"Response-Message": {"Status": status}, "Headers": headers, "HTML-Metadata": html}
    http = {key: value for key, value in http.items() if value is not None}
    payload = {"HTTP-Response-Metadata": http}
    envelope = {"Envelope": {"WARC-Header-Metadata": dict(original), "Payload-Metadata": payload}}
    return entry("metadata", SITE, "application/json", json.dumps(envelope).encode())


ENTRIES = [response(path, *PAGES[path]) for path in GRAPH]


def test_an_archive_gives_the_graph_that_a_crawl_gives(read):
    missing = response("/missing", 404, {}, b"<a href=x>")
    assert read(b"".join(map(gzip.compress, [*ENTRIES, missing]))) == EDGES
    assert read.sources == [SITE + path for path in GRAPH]
    assert read.counts["skipped_responses"] == 1
    assert read(ENTRIES[0], hosts=True) == [
        ("site.invalid", f"{h}.invalid") for h in ("site", "outside")
    ]


def test_only_a_page_needs_a_known_coding(read):
    page = b"<a href=/a>"
    coded = [
        response("/br", 200, {"Content-Encoding": "br"}, brotlicffi.compress(page)),
        response("/x", 200, {"Content-Encoding": "x-gzip"}, gzip.compress(page)),
        response("/s.js", 200, {"Content-Encoding": "new", "Content-Type": "text/js"}, b"?"),
    ]
    assert read(b"".join(coded)) == [(f"{SITE}/br", f"{SITE}/a"), (f"{SITE}/x", f"{SITE}/a")]
    with pytest.raises(InputError, match="unknown coding 'new'"):
        read(response("/", 200, {"Content-Encoding": "new"}, b"?"))


def test_records_that_hold_no_page_are_named(read, caplog):
    assert read(entry("conversion", SITE, "text/plain", b"text")) == []
    assert "WET file" in caplog.text


def test_a_wat_follows_the_same_rule(read):
    anchors = [{"path": "A@/href", "url": "a?x&amp;copy=1#f"}, {"path": "IMG@/src", "url": "i"}]
    page = summary("200", {}, {"Head": {"Base": "/dir/"}, "Links": anchors})
    moved = summary("301", {"location": "/new"}, {})
    assert [v for _, v in read(page + moved)] == [f"{SITE}/dir/a?x&copy=1", f"{SITE}/new"]


def test_links_keep_the_encoding_in_which_a_browser_follows_them(read):
    def moved(location):
        block = b"HTTP/1.1 301 X\r\nLocation: /" + location + b"\r\n\r\n"
        return entry("response", SITE, "application/http", block)

    anchors = {"Links": [{"path": "A@/href", "url": "/?é"}]}
    archive = moved(b"\xe9") + moved("à".encode())
    archive += summary("200", {"Content-Type": "text/html; charset=latin1"}, anchors)
    archive += summary("200", {}, {"Head": {"Metas": [{"charset": "macintosh"}]}, **anchors})
    paths = [v.removeprefix(SITE) for _, v in read(archive)]
    assert paths == ["/%E9", "/%C3%A0", "/?%E9", "/?%8E"]


def read_changes(tmp_path, entries):
    (tmp_path / "archive").write_bytes(b"".join(entries))
    batches = read_records(tmp_path / "archive", counts=(counts := Counter()), mutable=True)
    return [Action(action).name for batch in batches for action in batch.actions], +counts


CHUNKED = {"Transfer-Encoding": "chunked"}


def test_an_archive_replaces_and_deletes_pages_of_a_mutable_graph(tmp_path, caplog):
    entries = [
        response("/", 200, {"Content-Length": 10}, b"<a href=a>"),
        response("/", 200, CHUNKED, b"a\r\n<a href=a>\r\n0\r\n\r\n"),
        response("/", 200, CHUNKED, b"<a href=a>"),
        summary("200", {"Content-Type": "image/png"}, None),
        response("/", 404, {}, b""),
        summary("410", {}, None),
    ]
    assert read_changes(tmp_path, entries) == (["REPLACE"] * 4 + ["DELETE"] * 2, {"gone_pages": 2})
    assert caplog.text == ""


def test_a_record_without_the_whole_page_leaves_its_links(tmp_path):
    entries = [
        ENTRIES[0].replace(b"WARC-Type", b"WARC-Truncated: length\r\nWARC-Type"),
        response("/", 200, {"Content-Length": 11}, b"<a href=a>"),
        response("/", 200, CHUNKED, b"a\r\n<a href=a>\r\n"),
        response("/", 200, {"Transfer-Encoding": "Chunked"}, b"a\r\n<a href=a>\r\n"),
        response("/", 200, CHUNKED, b""),
        response("/", 200, {"Content-Encoding": "gzip"}, gzip.compress(b"<a href=a>")[:12]),
        response("/", 200, {"Content-Encoding": "gzip"}, gzip.compress(b"")[:10] + b"\xff" * 20),
        response("/", 206, {}, b"<a href=a>"),
        summary("200", {}, {}, {"WARC-Truncated": "time"}),
        summary("200", {}, {}, {"WARC-Type": "revisit"}),
        summary("200", {"Content-Type": "text/html"}, None),
        entry("revisit", SITE, "application/http", b"HTTP/1.1 200 OK\r\n\r\n"),
        response("/", 503, {}, b""),
    ]
    counts = {"partial_responses": 11, "skipped_responses": 1}
    assert read_changes(tmp_path, entries) == ([], counts)


def test_chunks_and_gzip_are_undone_where_the_writer_has_not(read):
    page, zipped = b"<a href=/a>", {"Content-Encoding": "gzip"}
    chunks = b"".join(b"1\r\n%c\r\n" % byte for byte in gzip.compress(page)) + b"0\r\n\r\n"
    archive = response("/", 200, {"Transfer-Encoding": "Chunked", **zipped}, chunks)
    archive += response("/", 200, CHUNKED | zipped, page)
    assert read(archive) == [(f"{SITE}/", f"{SITE}/a")] * 2


def test_other_graphs_are_warned_of_a_recrawl(tmp_path, caplog):
    (path := tmp_path / "crawl.warc").write_bytes(b"".join(ENTRIES))
    for mutable, warnings in (None, 0), (True, 0), (False, 1):
        assert list(read_records(path, mutable=mutable))
        assert caplog.text.count("repeats its edges") == warnings


def test_an_archive_cut_anywhere_inside_a_record_is_refused(read):
    for kept in range(1, len(ENTRIES[1]) - 4):
        with pytest.raises(InputError, match="cut short"):
            read(ENTRIES[0] + ENTRIES[1][:kept])


def test_a_page_that_swells_past_the_limit_is_refused_or_skipped(read):
    bomb = response("/big", 200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(40 << 20)))
    with pytest.raises(InputError, match=r"record 1: .* over the limit of 32 MiB"):
        read(bomb + ENTRIES[0])
    assert read(bomb + ENTRIES[0], skip_bad_lines=True) == EDGES[:5]


@needs_shared
@pytest.mark.parametrize(
    ("name", "pages", "redirects", "anchors"),
    [
        # Two more of its anchors are in the bodies of redirects, and repeat their Location.
        ("iana-html-subset.warc.gz", 16, 4, 5200 - 2),
        ("warcio-example.warc.gz", 1, 0, 1),
        ("cc-2019-22-excerpt.warc.wat", 1, 0, 144),
    ],
)
def test_a_public_archive_accounts_for_every_link(read, name, pages, redirects, anchors):
    edges = read((SHARED / "formats" / name).read_bytes())
    assert len(read.sources) == pages + redirects
    assert len(edges) + read.counts.total() == anchors + redirects

"""JSON Lines of other programs, read by the paths to their fields."""

import json
from collections import Counter

import pytest

from spowergraph.ingest import Action, InputError, ReadOptions, read_records
from spowergraph.ingest.errors import UsageError
from tests.support.published import edits_in

A, B, C = "https://a.org/", "https://a.org/b", "https://c.org/"


def lines(*values):
    return "".join(json.dumps(value) + "\n" for value in values)


@pytest.fixture
def read_edits(tmp_path):
    def read_edits(*values, **options):
        (path := tmp_path / "dump").write_text(lines(*values))
        counts = Counter()
        batches = read_records(path, options=ReadOptions(**options), counts=counts, mutable=True)
        return edits_in(batches), dict(+counts)

    return read_edits


@pytest.mark.parametrize(
    ("path", "value", "targets"),
    [
        ("to", {"to": [2, "x"]}, [2, "x"]),
        ("to[]", {"to": [2]}, [2]),
        ("to", {"to": 2}, [2]),
        ("to", {"to": 0}, [0]),
        ("to", {"to": None}, []),
        ("to?", {}, []),
        ("to[].id", {"to": None}, []),
        ("to[].id?", {"to": [{"id": 2}, {}]}, [2]),
        ("a.b[].c[]", {"a": {"b": [{"c": [2, 3]}, {"c": [4]}]}}, [2, 3, 4]),
        ('"a.b".@out-links', {"a.b": {"@out-links": [2]}}, [2]),
    ],
)
def test_a_path_leads_to_the_targets(read, path, value, targets):
    assert read(lines({"vertex": 1, **value}), out_field=path) == [(1, t) for t in targets]
    assert read.sources == [1]


@pytest.mark.parametrize(
    ("value", "problem"),
    [
        ({"id": 1, "links": []}, "\"to\" is missing; the keys there are 'id', 'links'"),
        ({"id": 1, "to": [{"href": 2}]}, '"url" is missing'),
        ({"id": 1, "to": [2]}, 'expected a map with "url", not 2'),
        ({"id": 1, "to": "x"}, '"to" must be a list'),
        ({"id": [1, 2], "to": []}, "id must hold one value, not 2"),
        ({"id": None, "to": []}, "a vertex must be an integer or a string"),
        ([1], 'expected a map with "id"'),
    ],
)
def test_a_line_that_the_paths_do_not_fit_is_named(read, value, problem):
    content = lines({"id": 7, "to": [{"url": 8}]}, value)
    paths = {"vertex_field": "id", "out_field": "to[].url"}
    with pytest.raises(InputError, match=f"line 2: .*{problem}"):
        read(content, **paths)
    assert read(content, **paths, skip_bad_lines=True) == [(7, 8)]
    assert read.counts["skipped_lines"] == 1


@pytest.mark.parametrize(
    "options",
    [
        *({"out_field": path} for path in ("", "a..b", "a[0]", "a[", ".a", '"a')),
        {"preset": "heritrix"},
        {"preset": "nutch", "format": "csv"},
        {"preset": "nutch", "urls": False},
        {"urls": True},
    ],
)
def test_options_that_make_no_sense_are_refused(options):
    with pytest.raises(UsageError):
        ReadOptions(**options)


def test_a_json_array_is_named_as_such(read):
    with pytest.raises(InputError, match="line 1: this is a JSON array"):
        read(json.dumps([{"id": [A]}], indent=2), preset="nutch")


def test_the_url_rule_applies_where_vertices_are_urls(read, caplog):
    page = {"url": "HTTPS://A.org:443", "out": ["b#1", "/b", "mailto:me@a.org", "http://[", None]}
    assert read(lines(page), vertex_field="url") == [(A, B)]
    assert +read.counts == {"repeated_links": 1, "non_http_links": 1, "bad_links": 2}
    assert "--no-urls" in caplog.text

    mixed = lines({"url": "Jane", "out": ["b#1"]}, {"url": "HTTP://X", "out": ["Jane"]})
    with pytest.raises(InputError, match="line 1: url must be an http or https URL"):
        read(mixed, vertex_field="url")
    assert read(mixed, vertex_field="url", urls=False) == [("Jane", "b#1"), ("HTTP://X", "Jane")]


def test_nutch_leaves_out_the_links_of_a_page_that_has_none(read_edits):
    edits, _ = read_edits({"id": [A], "outlinks": [B, C]}, {"id": [B]}, preset="nutch")
    assert edits == [(Action.REPLACE, A, [B, C]), (Action.REPLACE, B, [])]


def test_scrapy_cluster_reports_statuses_and_no_links_at_its_greatest_depth(read_edits):
    def item(status, *links, **headers):
        links = [{"url": link, "text": ""} for link in links]
        return {
            "response_url": A,
            "status_code": status,
            "links": links,
            "response_headers": headers,
        }

    edits, counts = read_edits(
        *(item(200, B), item(200), item(503, C), item(304), item(None)),
        *(item(301, B, Location=["//c.org"]), item(404, C), item("410")),
        preset="scrapy-cluster",
    )
    assert edits == [
        (Action.REPLACE, A, [B]),
        (Action.ADD, A, []),
        (Action.REPLACE, A, [C]),
        *[(Action.DELETE, A, [])] * 2,
    ]
    assert counts == {"pages_without_links": 1, "skipped_responses": 3, "gone_pages": 2}


def test_what_is_only_a_part_of_a_vertex_replaces_nothing(read_edits):
    edits, _ = read_edits({"from": A, "to": B}, vertex_field="from", out_field="to")
    assert edits == [(Action.ADD, A, [B])]
    edits, _ = read_edits({"vertex": A, "out": [B], "code": 206}, status_field="code")
    assert edits == [(Action.ADD, A, [B])]
    pages = {"vertex": A, "out": [C], "code": 200}, {"vertex": B, "code": 404}
    edits, _ = read_edits(*pages, status_field="code", hosts=True)
    assert edits == [(Action.ADD, "a.org", ["c.org"])]

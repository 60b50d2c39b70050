import json
import re

import pytest

from spowergraph.ingest import read_records
from tests.support.command import refusal, run, run_json
from tests.support.graphs import crawl, edges_in, edges_of, write_edges


def test_a_preset_is_its_exponents_on_a_share_of_ten_million_vertices(tmp_path):
    run("generate", "--preset", "s4", "--scale", 0.0002, "-o", tmp_path / "s4.tsv.gz")
    plain = run("generate", "-n", 2000, "--alpha", 2.2, "--beta", 1.9).stdout
    edges = edges_in(read_records(tmp_path / "s4.tsv.gz"))
    assert plain == "".join(f"{u}\t{v}\n" for u, v in edges)
    assert {u for u, _ in edges} == set(range(2000))
    assert "--overwrite" in refusal("generate", "-o", tmp_path / "s4.tsv.gz")


@pytest.mark.parametrize(
    "arguments",
    [
        ["--preset", "S16"],
        ["--alpha", 1],
        ["-n", 0],
        ["--beta", "nan"],
        ["-n", 10**8, "--beta", 1.1],
    ],
)
def test_generate_refuses_what_it_cannot_make(arguments):
    assert "must be" in refusal("generate", *arguments, status=2)


def test_compare_agrees_with_partition_and_keeps_a_name_as_text(tmp_path):
    edges = edges_of(crawl(1))
    file = write_edges(tmp_path / "<img src=x>$^$.tsv", edges)
    chosen = "-p", "4,9", "-a", "degree-io", "-a", "window", "--order", "file,bfs", "--seed", 3
    done = run("compare", file, *chosen, "-o", tmp_path / "out")
    results = json.loads((tmp_path / "out/compare.json").read_text())["results"]
    assert len(results) == len(done.stdout.splitlines()) - 1 == 8

    same = "partition", file, "-p", 9, "--order", "bfs", "--seed", 3
    window = run_json(*same, "-a", "window", "--no-count", "--max-buffer", len(edges) // 10)
    balance = run_json(*same, "-a", "balance")["replication_factor"]
    for measure in "replication_factor", "vertex_imbalance":
        assert results[-1][measure] == window[measure]
    assert results[-1]["improvement"] == 1 - window["replication_factor"] / balance
    assert f"{window['vertex_imbalance']:.3f}" in done.stdout.splitlines()[-1]

    page = (tmp_path / "out/compare.html").read_text()
    for text in page, done.stderr:
        assert "create -p N --mutable -a window --max-wait 1 --rebalance-rate 1" in text
    assert page.count("<svg") == 3
    assert "Use " in done.stderr
    assert page.index("<strong>Use ") < page.index("<table") < page.index("<svg")
    assert all(f">{result['replication_factor']:.2f}</text>" in page for result in results)
    assert "&lt;img src=x&gt;$^$" in page
    assert not re.search(r'<img|<script|<link|href="[^#]', page)


def test_transposing_reverses_every_edge(tmp_path):
    edges = sorted(edges_of(crawl(1, sparse=False)))
    files = [
        write_edges(tmp_path / "given.tsv", edges),
        write_edges(tmp_path / "reversed.tsv", sorted((v, u) for u, v in edges)),
    ]
    chosen = "-p", 4, "-a", "degree", "--order", "file"
    [given] = run_json("compare", files[0], "--transpose", *chosen)["results"]
    [reversed_by_hand] = run_json("compare", files[1], *chosen)["results"]
    assert given["replication_factor"] == reversed_by_hand["replication_factor"]


def test_compare_says_what_it_left_out(tmp_path):
    file = tmp_path / "graph.tsv"
    file.write_text("1\t2\n" * 50 + "3\n")
    done = run("compare", file, "-a", "degree", "--order", "file", "--skip-bad-lines", "--json")
    assert json.loads(done.stdout)["left_out"] == {"graph": {"skipped_lines": 1}}
    assert "graph: left out: skipped lines 1" in done.stderr

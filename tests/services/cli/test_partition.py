import gzip
import json
import subprocess
import sys

import pytest

from spowergraph.services.cli.main import app
from tests.support import checker
from tests.support.command import refusal, run, run_json
from tests.support.graphs import TWINS, crawl, edges_of, read_folder, write_edges

EDGES = edges_of(crawl(1))


def test_the_report_describes_the_folder(tmp_path):
    file = write_edges(tmp_path / "graph.tsv", EDGES)
    report = run_json("partition", file, "-p", 6, "-o", tmp_path / "out")
    machines, vertices = read_folder(tmp_path / "out")
    assert checker.judge(EDGES, machines) == (0, 0)
    assert (report["vertices"], report["edges"]) == (len(vertices), len(EDGES))
    assert report["replication_factor"] == checker.replication_factor(machines)
    assert report["imbalance"] == max(map(len, machines)) * 6 / len(EDGES)
    assert report["vertex_imbalance"] == checker.vertex_imbalance(machines)
    assert report["peak_buffered_edges"] > 0
    assert report["seconds"].keys() == {"read", "partition", "write"}


def test_refining_keeps_every_edge_with_fewer_replicas(tmp_path):
    partition = "partition", write_edges(tmp_path / "graph.tsv", EDGES), "-p", 6
    report = run_json(*partition, "--refine", "--max-vertex-imbalance", 1.1, "-o", tmp_path / "out")
    machines, _ = read_folder(tmp_path / "out")
    assert checker.judge(EDGES, machines) == (0, 0)
    assert report["unrefined_replication_factor"] == run_json(*partition)["replication_factor"]
    assert report["replication_factor"] == checker.replication_factor(machines)
    assert report["replication_factor"] < report["unrefined_replication_factor"]
    assert report["vertex_imbalance"] == checker.vertex_imbalance(machines) <= 1.1
    assert "refine" in report["seconds"]


def test_standard_input_can_be_read_even_by_an_algorithm_that_likes_two_passes():
    done = run("partition", "-", "-p", 2, "-a", "random-degree", input="a b\nb c\n")
    assert ["edges", "2"] in [line.split() for line in done.stdout.splitlines()]


@pytest.mark.parametrize("duplicates", ["keep", "drop"])
def test_window_is_told_the_exact_size_of_all_files(tmp_path, capsys, duplicates):
    plain, packed = write_edges(tmp_path / "graph.tsv", EDGES), tmp_path / "again.tsv.gz"
    packed.write_bytes(gzip.compress(plain.read_bytes()))

    def partition(*flags):
        command = "partition", plain, packed, "-p6", "-awindow", "--max-buffer=300", "--json"
        app([*map(str, command), f"--duplicates={duplicates}", *flags], standalone_mode=False)
        return json.loads(capsys.readouterr().out) | {"seconds": None}

    report = partition()
    assert report == partition(f"--expected-edges={report['edges']}") != partition("--no-count")
    assert report["imbalance"] <= 1.05


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("star.tsv", "".join(f"0 {v}\n" for v in range(1, 200)), "16.00 times the average"),
        ("bare.jsonl", '{"vertex": "a", "out": []}\n', "bare.jsonl gave no edges"),
    ],
    ids=["star", "no edges"],
)
def test_a_useless_result_gets_a_warning(tmp_path, name, text, warning):
    (tmp_path / name).write_text(text)
    assert warning in run("partition", tmp_path / name, "-p", 16, "-a", "random-degree").stderr


def test_a_bad_line_leaves_no_output(tmp_path):
    file = write_edges(tmp_path / "graph.tsv", EDGES * 20)
    with file.open("a") as appended:
        appended.write("\x1b[2Jalone\n")
    line = refusal("partition", file, "-p", 2, "-o", tmp_path / "new/out")
    assert f"graph.tsv, line {len(EDGES) * 20 + 1}" in line
    assert "\x1b" not in line
    assert not (tmp_path / "new").exists()


def test_two_names_with_one_id_are_reported_from_different_files(tmp_path):
    files = [write_edges(tmp_path / name, [(1, name), (2, 3), (4, 5)]) for name in TWINS]
    assert "both hash to id" in refusal("partition", *files, "-p", 2)


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["missing.tsv", "-p", 2], 1, "missing.tsv: no such file"),
        ([".", "-p", 2], 1, "must hold only part-* files"),
        (["graph.tsv", "-p", 2, "-o", "graph.tsv"], 1, "cannot write to graph.tsv"),
        (["graph.tsv"], 2, "--machines"),
        (["graph.tsv", "-p", 4097], 2, "from 1 to 4096, not 4097"),
        (["graph.tsv", "-p", "many"], 2, "--machines"),
        (["graph.tsv", "-p", 2, "-a", "best"], 2, "degree-io"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, arguments, status, cause):
    write_edges(tmp_path / "graph.tsv", [(1, 2)])
    assert cause in refusal("partition", *arguments, status=status, cwd=tmp_path)


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from spowergraph.services.cli.main import main; main()", ["numba", "confluent_kafka"]),
        ("from spowergraph.ingest import Publisher, Records, vertex_id", ["numba"]),
    ],
)
def test_help_and_producers_load_nothing_slow(code, unwanted):
    command = [sys.executable, "-X", "importtime", "-c", code, "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "spowergraph" in imports
    assert [module for module in unwanted if module in imports] == []


def test_inspect_and_partition_say_how_a_file_is_read_or_show_why_it_is_not(tmp_path):
    (file := tmp_path / "links.csv").write_text("to,w,from\nb\x1b,0.5,7\n")
    [found] = run_json("inspect", file)["files"]
    assert (found["format"], found["first_edges"]) == ("edges", [[7, "b\x1b"]])
    assert [(c["holds"], c["read_as"]) for c in found["columns"]] == [
        ("text", "target"),
        ("decimals", None),
        ("integers", "source"),
    ]
    assert r"7 -> 'b\x1b'" in run("inspect", file).stdout
    assert "column 'from' to column 'to' of 3; the first" in run("partition", file, "-p", 2).stderr
    file.write_text("1,pp\x1b,2\n")
    error, first_line = run("inspect", file, status=1).stderr.splitlines()
    assert "--source-column 1 --target-column 3" in error
    assert first_line == r"   1 | 1,pp\x1b,2"

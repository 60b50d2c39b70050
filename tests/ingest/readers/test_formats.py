import gzip
import io
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spowergraph.ingest import InputError, read_records
from tests.support.graphs import SHARED, TWINS, needs_shared

MTX = "%%MatrixMarket matrix coordinate real symmetric\n% a remark\n4 4 2\n2 1 .5\n3 3 1e2\n"


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "content", "edges", "bare"),
    [
        ("g.adj", "# top\n1 2 3\n4\n2\t3 1", [(1, 2), (1, 3), (2, 3), (2, 1)], [4]),
        ("g.adj", "1: 2, 3\n4\t5,6\n7;8\n", [(1, 2), (1, 3), (4, 5), (4, 6), (7, 8)], []),
        ("g.adj", "New York\tRome\tLa Paz\n", [("New York", "Rome"), ("New York", "La Paz")], []),
        ("g.adj", "1 2 5 6\n2 0\n3 1 5\n", [(1, 5), (1, 6), (3, 5)], [2]),
        ("g", '# top\n{"vertex": "a", "out": [1]}\n\n{"vertex": 2, "out": []}', [("a", 1)], [2]),
        ("g", MTX, [(2, 1), (3, 3)], [4]),
        (
            "g",
            "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 1\n",
            [(1, 3)],
            [2, 4, 5],
        ),
        ("g", "% bip unweighted\n% 2 2 1\n1 1\n2 1\n", [(1, 3), (2, 3)], []),
        ("g", "% asym posweighted\n1 2 3\t1200\n", [(1, 2)], []),
        ("g.graph", "% top\n4 2\n3\n\n1 4\n3\n", [(1, 3), (3, 4)], [2, 4]),
        ("g.graph", "3 1 111 2\n9 8 7 2 5\n9 8 7 1 5\n", [(1, 2)], [2, 3]),
        ("g", parquet(weight=[1.0], dst=["b"], src=[7]), [(7, "b")], []),
        ("g.gz", gzip.compress(parquet(a=pa.array([1], pa.uint8()), b=["2"])), [(1, 2)], []),
    ],
    ids=range(13),
)
def test_a_format_gives_its_edges_and_its_vertices_without_any(read, name, content, edges, bare):
    assert read(content, name) == edges
    assert [vertex for vertex in read.sources if vertex not in dict(edges)] == bare


@pytest.mark.parametrize(
    ("name", "content", "complaint"),
    [
        ("g.adj", "1 1 2\n2 1 3\n", "--format powergraph or --format adjacency"),
        ("g.jsonl", '{"vertex": 1, "out": [2]}\n{"vertex": 1.5, "out": []}', "line 2: a vertex"),
        ("g.adj", "node out\n1 2 3\n", "line 1: this line is unlike"),
        ("g.jsonl", '{"source": 1, "target": 2}', 'line 1: expected {"vertex"'),
        ("g.json", '[\n{"vertex": 1, "out": [2]}\n]', "line 1: '[' is not one JSON value"),
        ("g", MTX.removesuffix("3 3 1e2\n"), "promises 2 entries, and the file has 1"),
        ("g", MTX.replace("3 3", "3 5"), "line 5: '5' is not an id from 1 to 4"),
        ("g", MTX.replace("coordinate", "array"), "line 1: expected '%%MatrixMarket"),
        ("g", MTX.replace("4 4", f"{10**12} {10**12}"), "the limit is"),
        ("g", "% bip unweighted\n1 1\n", "to tell its sides apart"),
        ("g", "% sym unweighted\n% 2 3 3\n1 2\n", "promises 2 edges"),
        ("g.graph", "3 2\n2\n1\n", "promises 2 edges, and the file has 1"),
        ("g.graph", "3 1\n2\n\n1\n", "listed at only one of its ends"),
        ("g.graph", "1 2\n1 3\n", "line 2: expected the neighbours"),
        ("g", parquet(src=[1, None], dst=[2, 3]), "row 2: a vertex must be"),
        ("g", parquet(src=pa.array([2**63], pa.uint64()), dst=[2]), "row 1: an id must be"),
        ("g", parquet(src=["a", "b"], dst=["c", None]), "row 2: a vertex must be"),
        ("g", parquet(src=[""], dst=[""]), "row 1: a name must not be empty"),
        ("g", parquet(src=[TWINS[0], "a"], dst=["b", TWINS[1]]), "both hash to id"),
        ("g", parquet(src=pa.array([b"\xff"]).view(pa.string()), dst=[2]), "damaged"),
        ("g", parquet(src=[1.0], dst=[2]), "holds double"),
        ("g", parquet(a=[1], b=[2], c=[3]), "--source-column"),
        ("g", parquet(src=[1], dst=[2])[:-20], "cut short"),
    ],
    ids=range(23),
)
def test_a_file_that_breaks_its_format_is_refused(read, name, content, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        read(content, name)


def test_a_named_format_settles_the_count_column(read):
    assert read("1 1 2\n", format="powergraph") == [(1, 2)]
    assert read("1 1 2\n", format="adjacency") == [(1, 1), (1, 2)]
    assert read("1 2 5\n3 1 4\n", format="powergraph", skip_bad_lines=True) == [(3, 4)]


def test_a_header_and_columns_can_be_named_in_other_formats(read):
    assert read("node out\n1 2 3\n", format="adjacency", header=True) == [(1, 2), (1, 3)]
    with pytest.raises(InputError, match="the same column"):
        read(parquet(a=[1], b=[2]), source_column="a", target_column=1)


def test_many_short_names_in_parquet_are_all_read(read):
    edges = [(f"é{n // 3}", n if n % 2 else f"0{n}") for n in range(5000)]
    src, dst = zip(*edges, strict=True)
    assert read(parquet(src=pa.array(src).dictionary_encode(), dst=list(map(str, dst)))) == edges


def test_regrouping_gives_each_source_one_record(read):
    assert read("b 1\na 2\nb 3\n", regroup=True) == [("b", 1), ("b", 3), ("a", 2)]
    assert read.sources == ["b", "a"]


def published_counts():
    table = (SHARED / "formats/README.md").read_text() if SHARED.is_dir() else ""
    return re.findall(r"\| `(\S+)` \|[^|]+\| ([\d,]+) \| ([\d,]+) \|", table)


@needs_shared
@pytest.mark.parametrize(("name", "vertices", "edges"), published_counts())
def test_a_public_file_gives_its_published_counts(name, vertices, edges):
    batches = list(read_records(SHARED / "formats" / name))
    ids = np.concatenate([ids for batch in batches for ids in (batch.vertices, batch.targets)])
    found = len(np.unique(ids)), sum(len(batch.targets) for batch in batches)
    assert [f"{count:,}" for count in found] == [vertices, edges]

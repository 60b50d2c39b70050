import pytest

from spowergraph.ingest import InputError, read_records
from tests.support.graphs import edges_in


def read(tmp_path, text):
    (tmp_path / "graph.txt").write_text(text, encoding="utf-8", newline="")
    return edges_in(read_records(tmp_path / "graph.txt"))


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("", []),
        ("1 2\n3 4", [(1, 2), (3, 4)]),
        ("# a graph\n\n1\t2\r\n% the end\n", [(1, 2)]),
        ("  1   2 \n", [(1, 2)]),
        ("New York\tSan José\n", [("New York", "San José")]),
        ("%C3%81\tb\n", [("%C3%81", "b")]),
        ("7\t007\n0\t00\n", [(7, "007"), (0, "00")]),
        (f"{2**63 - 1}\t{2**63}\n", [(2**63 - 1, str(2**63))]),
        (f"1\t{2**64 + 5}\n", [(1, str(2**64 + 5))]),
    ],
)
def test_an_edge_list_gives_its_edges(tmp_path, text, edges):
    assert read(tmp_path, text) == edges


def test_a_bad_line_is_named_even_far_into_the_file(tmp_path):
    with pytest.raises(InputError, match=r"graph\.txt, line 700001: .*'3'"):
        read(tmp_path, "1\t2\n" * 700_000 + "3\n")

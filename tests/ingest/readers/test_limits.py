"""Small files that would cost much time or memory."""

import gzip
import tracemalloc

import pytest

from spowergraph.ingest import InputError
from spowergraph.ingest.readers import adjacency, metis, text


@pytest.mark.parametrize("cell", ["12 ", "12,", '"a",'])
@pytest.mark.parametrize("start", ["", "1,2\n" * 2000], ids=["first", "later"])
def test_a_line_of_very_many_cells_is_refused_without_splitting_it_all(read, cell, start):
    content = gzip.compress((start + cell * 2_000_000).encode())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"over 4,096|found 1 in"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 15 * len(cell) * 2_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("g.adj", "1: " + ",".join(map(str, range(2, 40))) + "\n"),
        ("g.adj", "a " + " ".join(f'"b {n}"' for n in range(40)) + "\n"),
        ("g.adj", "1 38 " + " ".join(map(str, range(2, 40))) + "\n2 0\n3 1 1\n"),
        ("g.graph", "40 39\n" + " ".join(map(str, range(2, 41))) + "\n" + "1\n" * 39),
    ],
    ids=range(4),
)
def test_a_long_line_read_in_pieces_gives_the_same_edges(read, monkeypatch, name, content):
    whole = read(content, name)
    for module in text, adjacency, metis:
        monkeypatch.setattr(module, "PIECE", 9)
    assert read(content, name) == whole
    assert len(whole) >= 38


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("g.graph", "4000000000 1\n2\n1\n"),
        ("g", "%%MatrixMarket matrix coordinate pattern general\n4000000000 4000000000 1\n1 2\n"),
        ("g", "% sym unweighted\n% 1 4000000000 4000000000\n1 2\n"),
    ],
    ids=["METIS", "Matrix Market", "KONECT"],
)
def test_a_header_cannot_make_billions_of_vertices(read, name, content):
    with pytest.raises(InputError, match="4,000,000,000 vertices"):
        read(content, name)


@pytest.mark.parametrize("filler", ["\n" * 999, " \r\n" * 333, "\n" * 995 + "1 2\n"], ids=range(3))
def test_endless_blank_lines_are_refused(read, monkeypatch, filler):
    monkeypatch.setattr(text, "BLOCK_BYTES", 10_000)
    monkeypatch.setattr(text, "MAX_BLANK_BYTES", 100_000)
    assert read(filler * 90 + "3 4\n")[-1] == (3, 4)
    with pytest.raises(InputError, match="of blank lines"):
        read(filler * 200)

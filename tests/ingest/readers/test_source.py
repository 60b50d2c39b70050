import bz2
import gzip
import lzma

import pytest

from spowergraph.ingest import InputError, read_records
from spowergraph.ingest.readers.source import zstd
from tests.support.graphs import edges_in

EDGES = [(i, i * i) for i in range(2000)]
TEXT = "".join(f"{u}\t{v}\n" for u, v in EDGES).encode()

every_compression = pytest.mark.parametrize("module", [gzip, bz2, lzma, zstd])


@every_compression
def test_compression_is_known_by_its_content_and_may_have_several_members(tmp_path, module):
    (tmp_path / "graph").write_bytes(module.compress(TEXT[:999]) + module.compress(TEXT[999:]))
    assert edges_in(read_records(tmp_path / "graph")) == EDGES


@every_compression
@pytest.mark.parametrize("kept", [0, 3, 500, -1])
def test_an_archive_that_is_cut_short_is_never_taken_as_complete(tmp_path, module, kept):
    (tmp_path / "graph.gz").write_bytes(module.compress(TEXT)[:kept])
    with pytest.raises(InputError, match=r"graph\.gz: the archive is cut short"):
        list(read_records(tmp_path / "graph.gz"))


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_damaged_archive_is_reported(tmp_path, module):
    data = bytearray(module.compress(TEXT))
    data[len(data) // 2] ^= 0xFF
    (tmp_path / "graph").write_bytes(data)
    with pytest.raises(InputError, match="graph"):
        list(read_records(tmp_path / "graph"))


def test_a_name_may_start_like_an_archive(tmp_path):
    (tmp_path / "graph").write_text("BZh9\tb\n")
    assert edges_in(read_records(tmp_path / "graph")) == [("BZh9", "b")]

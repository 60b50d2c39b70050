"""Parts of one table, folders of them, and archives."""

import gzip
import io
import tarfile
import zipfile

import pytest

from spowergraph.ingest import InputError, ReadOptions, read_records
from tests.support.graphs import edges_in

EDGES = [(1, 2), (1, 3), (2, 3), (3, 1)]
TEXT = "".join(f"{u},{v}\n" for u, v in EDGES)


def saved(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return [folder / name for name in files]


def as_zip(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def as_tar(files):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:bz2") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


@pytest.mark.parametrize("header", [None, True])
def test_a_header_holds_for_later_parts_whether_or_not_they_repeat_it(tmp_path, header):
    parts = {"a": "w,to,from\n5,2,1\n", "b": "5,3,1\n5,3,2\n", "c": "w,to,from\n5,1,3\n"}
    batches = read_records(*saved(tmp_path, parts), options=ReadOptions(header=header))
    assert edges_in(batches) == EDGES


def test_a_later_file_with_a_header_of_its_own_is_read_by_that(tmp_path):
    files = {"a": "to,from\n2,1\n3,1\n", "b": "src,dst\n2,3\n3,1\n"}
    assert edges_in(read_records(*saved(tmp_path, files))) == EDGES


def test_the_count_in_a_snap_header_is_that_of_all_parts(tmp_path):
    first, second = saved(tmp_path, {"a": f"# Nodes: 3 Edges: 8\n{TEXT}", "b": TEXT})
    assert edges_in(read_records(first, second)) == EDGES * 2
    with pytest.raises(InputError, match="promises 8 edges, and the file has 4"):
        list(read_records(first))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("b", "1,ant\n2,bee\n3,cod\n"),
        ("b", "30,ant\n10,bee\n"),
        ("b", "ant,1\nbee,2\ncod,3\n"),
        ("b", "id,label\n1,7\n2,7\n3,8\n"),
        ("b", "1,0.5\n2,0.25\n3,0.25\n"),
        ("graph.nodes.csv", "1,7\n2,7\n3,8\n"),
    ],
)
def test_a_table_of_vertices_among_the_files_is_refused(tmp_path, order, name, table):
    paths = saved(tmp_path, {"a": TEXT, name: table})
    with pytest.raises(InputError, match=f"^{paths[1]}: "):
        list(read_records(*paths[::order]))


def test_a_folder_of_parts_is_read_in_order_and_any_other_is_refused(tmp_path):
    parts = {"part-00001.csv": TEXT[8:], "part-00000.csv": TEXT[:8], "part-00002.csv": ""}
    saved(tmp_path, parts | {"_SUCCESS": "", ".part-00000.csv.crc": "crc"})
    assert edges_in(read_records(tmp_path)) == EDGES
    for name, complaint in (
        ("vertices.csv", "this has 'vertices.csv'"),
        ("_temporary/0", "finished"),
    ):
        saved(tmp_path, {name: ""})
        with pytest.raises(InputError, match=complaint):
            list(read_records(tmp_path))


@pytest.mark.parametrize("packed", [as_zip, as_tar])
def test_an_archive_is_read_if_it_holds_one_graph(read, packed):
    beside = {"README": b"Hello there\n", "g/meta.g": b"name: g\n", "__MACOSX/g/._g": b"\0"}
    graph = {"g/g.adj.gz": gzip.compress(b"1 2 3\n2 3\n3 1\n")}
    assert read(packed(beside | graph)) == read(gzip.compress(packed(graph | beside))) == EDGES
    for content, complaint in [
        (packed(beside), "holds no graph"),
        (
            packed(graph | {"more.csv": b"4,5\n"}),
            "several files, such as 'g/g.adj.gz' and 'more.csv'",
        ),
        (packed(graph)[:-30], "damaged|cut short"),
    ]:
        with pytest.raises(InputError, match=complaint):
            read(content)


def test_a_workbook_is_named(read):
    with pytest.raises(InputError, match=r"workbook.*save as CSV"):
        read(as_zip({"[Content_Types].xml": b"", "xl/workbook.xml": b""}))

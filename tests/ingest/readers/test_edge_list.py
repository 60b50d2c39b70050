import random

import numpy as np
import pytest

from spowergraph.ingest import InputError
from spowergraph.ingest.readers import text
from spowergraph.ingest.readers.edge_list import reader

NUMBERS = [(1, 2), (1, 30), (4, 1), (5, 5), (6, 7), (8, 9)]
NAMES = [("José", "New York"), ("José", "Zürich"), ("Zürich", 7), (7, "007"), ("%C3%81", "José")]


def table(edges, separator, header=False, cell="{}", extra=""):
    rows = [("Source", "Target")] * header + edges
    return "".join(separator.join(map(cell.format, row)) + extra + "\n" for row in rows)


SAVINGS = {
    "clean": lambda t: t.encode(),
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "windows-1252": lambda t: t.encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "blank lines": lambda t: "\n \n" + t.replace("\n", "\n\n\t\n"),
    "trailing spaces": lambda t: t.replace("\n", "  \n"),
    "no final newline": lambda t: t[:-1],
    "comments": lambda t: f"# Made on 1 May, 2024\n% by us\n#\n{t}# The end, at last\n",
    "joined with itself": lambda t: t + "\ufeff" + t.partition("\n")[0] * t.startswith("Sou"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("edges", [NUMBERS, NAMES], ids=["numbers", "names"])
def test_a_file_as_people_save_it_gives_the_same_graph(read, saving, header, edges):
    forms = [("\t", "{}"), (",", "{}"), (";", "{}"), (", ", "{}"), (",", '"{}"'), ("\t", '"{}"')]
    forms += [("  ", '"{}"')] + [(" ", "{}"), ("   ", " {}")] * (edges is NUMBERS)
    for separator, cell in forms:
        assert read(SAVINGS[saving](table(edges, separator, header, cell))) == edges


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("", []),
        ("# only a comment\n", []),
        ("Source,Target\n", []),
        ("7\t007\n0\t00\n", [(7, "007"), (0, "00")]),
        (f"{2**63 - 1}\t{2**63}\n1\t{2**64 + 5}\n", [(2**63 - 1, str(2**63)), (1, str(2**64 + 5))]),
        ("1 2 0.5\n3 4 7\n", [(1, 2), (3, 4)]),
        ("1 2\t1\t1200\n3 4\t1\t1300\n", [(1, 2), (3, 4)]),
        ("1;2;0,5\n3;4;1,5\n", [(1, 2), (3, 4)]),
        ("1\t\t2\n30\t\t4\n", [(1, 2), (30, 4)]),
        ("1\t2\n3 4\n5\t6\n", [(1, 2), (3, 4), (5, 6)]),
        ("1 2 {}\n3 4 {'weight': 2}\n", [(1, 2), (3, 4)]),
        ("a,b,\nc,d,3\n,,\ne,f,4\n", [("a", "b"), ("c", "d"), ("e", "f")]),
        ("Paris, France\tRome, Italy\n", [("Paris, France", "Rome, Italy")]),
        ('"Doe, Jane","say ""hi"""\n', [("Doe, Jane", 'say "hi"')]),
        ('"Weird Al" Y\t"open\nb\tc\n', [('"Weird Al" Y', '"open'), ("b", "c")]),
        ("sep=;\na,b;c,d\n", [("a,b", "c,d")]),
        ("%foo\tb\nc\t%bar\n", [("%foo", "b"), ("c", "%bar")]),
        ("1\t2\n%C3%81\t3\n", [(1, 2), ("%C3%81", 3)]),
        ("#cats #dogs\nme #cats\n", [("#cats", "#dogs"), ("me", "#cats")]),
        ("Source,Target,Label\n#a,#b,\n", [("#a", "#b")]),
        ("#my graph\n1 2\n#the end\n", [(1, 2)]),
        ("# FromNodeId\tToNodeId\n1\t2\n", [(1, 2)]),
        ("#target,source\n1,2\n", [(2, 1)]),
        ("TARGET;Weight;SOURCE\nb;1;a\n", [("a", "b")]),
        (",src,dst\n0,5,6\n", [(5, 6)]),
        ("Links of May\n\nFrom\tTo\na\tb\n", [("a", "b")]),
        ("Links of May,\nsource,target\na,b\n", [("a", "b")]),
        ("My graph\nsource target\n1 2\n", [(1, 2)]),
        ("who,whom\n1,2\n", [(1, 2)]),
        ("Export\nwho,whom,weight\na,b,3\n", [("a", "b")]),
        ("here there\nhttp://a/ http://b/\n", [("http://a/", "http://b/")]),
        (
            'Type,Source,Destination,Anchor\nHyperlink,u,v,"two\n# lines, 1,2"\nImage,1,2,\n',
            [("u", "v"), (1, 2)],
        ),
    ],
)
def test_an_edge_list_gives_its_edges(read, content, edges):
    assert read(content) == edges


@pytest.mark.parametrize(
    ("content", "flag", "options", "edges"),
    [
        ("a,b c,d\n", "--separator", {"separator": "space"}, [("a,b", "c,d")]),
        (
            "New York Boston\n",
            "--separator",
            {"format": "adjacency"},
            [("New", "York"), ("New", "Boston")],
        ),
        (
            "a\tknows\tb\n",
            "--target-column",
            {"source_column": 1, "target_column": 3},
            [("a", "b")],
        ),
        (
            "id,x,y\n0,1,2\n",
            "--source-column",
            {"source_column": "X", "target_column": "y"},
            [(1, 2)],
        ),
        ("##ing\tb\nc\td\n", "--comments none", {"comments": "none"}, [("##ing", "b"), ("c", "d")]),
        ("My graph\nu v\n" + "1 2\n" * 3, "--skip-lines 2", {"skip_lines": 2}, [(1, 2)] * 3),
        ("1 2\n#3 4\n", "--comments", {"comments": "#"}, [(1, 2)]),
        ("a\tb\n#c\td\n", "--comments none", {"comments": "none"}, [("a", "b"), ("#c", "d")]),
        ("a\tb\n% of c\td\n", "--comments", {"comments": "#"}, [("a", "b"), ("% of c", "d")]),
        ("go on\nfrom to\n", "--no-header", {"header": False}, [("go", "on"), ("from", "to")]),
        ("May, June\nfrom,to\na,b\n", "--skip-lines 1", {"skip_lines": 1}, [("a", "b")]),
        ("n 9\n" + "1 2\n" * 5, "--header", {"header": True}, [(1, 2)] * 5),
        (
            "1 2\n3 4 5\n6 7\n",
            "--format adjacency",
            {"format": "adjacency"},
            [(1, 2), (3, 4), (3, 5), (6, 7)],
        ),
        (
            "é\tb\n".encode() + b"\xe9\tb\n",
            "--encoding",
            {"encoding": "latin-1"},
            [("Ã©", "b"), ("é", "b")],
        ),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_flag_that_settles_it(
    read, content, flag, options, edges
):
    with pytest.raises(InputError, match=flag):
        read(content)
    assert read(content, **options) == edges


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("7 007\n8 008\n", "a number spelled like"),
        (b"a b\n\xe9 b\n\xe8 b\n", "line 2: not UTF-8, so read as Windows-1252"),
        ("My graph\nsource target\n1 2\n", "line 1: taken as a title"),
    ],
    ids=range(3),
)
def test_a_choice_made_for_the_user_is_mentioned_once(read, caplog, content, remark):
    read(content)
    assert [remark in r.message for r in caplog.records if r.levelname == "WARNING"] == [True]


@pytest.mark.parametrize("bad", ["3", "3\t", "\t4", "3\t4\t5", "x" * 20_000 + "\t4"])
def test_a_bad_line_is_named_or_else_skipped_and_counted(read, bad):
    content = "1\t2\n" * 3000 + f"\n{bad}\n5\t6\n"
    with pytest.raises(InputError, match=r"graph\.txt, line 3002: .*--skip-bad-lines"):
        read(content)
    assert read(content, skip_bad_lines=True)[-2:] == [(1, 2), (5, 6)]
    assert read.counts == {"skipped_lines": 1}


@pytest.mark.parametrize("content", ['a,b\nc,"d\ne,f\n', 'a,b\nc,"d\ne,f"\n'])
def test_a_stray_quote_never_swallows_lines(read, content):
    with pytest.raises(InputError, match=r"line 2: a quote"):
        read(content, skip_bad_lines=True)


def test_a_line_past_the_limit_and_binary_data_are_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_BYTES", 1 << 20)
    with pytest.raises(InputError, match="line 2: longer than the limit"):
        read("1 2\n" + "x" * (3 << 20))
    with pytest.raises(InputError, match="line 2: holds a zero byte"):
        read(b"1 2\n3 \0\n")


@pytest.mark.parametrize("size", [1, 2, 7, 64])
def test_the_size_of_a_read_changes_nothing(read, monkeypatch, size):
    monkeypatch.setattr(text, "BLOCK_BYTES", size)
    content = table(NAMES, ",", header=True, cell='"{}"').replace("\n", "\r\n")
    for encoding in "utf-8", "utf-16", "cp1252":
        assert read(content.encode(encoding)) == NAMES
    with pytest.raises(InputError, match="line 7"):
        read(content + "alone\r\n")


@pytest.mark.parametrize(
    "line", ["{}\t{}\r\n", " {}   {} \n", '"{}","{}"\n', "{};{};0,5\n", "{} {} 1 99\n", "{}, {},\n"]
)
def test_integer_files_stay_on_the_compiled_path(read, monkeypatch, line):
    slow, read_slowly = [], reader._LineReader.read
    monkeypatch.setattr(
        reader._LineReader,
        "read",
        lambda self, block: slow.append(block) or read_slowly(self, block),
    )
    lines = "".join(line.format(i, i + 1) for i in range(1000))
    assert len(read(f"# top\n{lines}# middle\n{lines}")) == 2000
    assert sum(block.data.count(b"\n") for block in slow) <= 2


@pytest.mark.parametrize("separator", ["\t", ",", " "])
@pytest.mark.parametrize("width", [2, 3])
def test_the_fast_paths_agree_with_the_full_rules(read, monkeypatch, separator, width):
    rng = random.Random(1)
    cells = [
        "1",
        "23",
        "4",
        "56",
        "0",
        "07",
        " 8",
        "9 ",
        '"1"',
        '"2" ',
        "",
        "x",
        "-1",
        "1.5",
        "\t",
        "9" * 19,
    ]
    rows = [rng.choices(cells, k=rng.choice([width] * 6 + [1, width + 1])) for _ in range(4000)]
    content = "".join(separator.join(row) + "\n" for row in [["1"] * width] * 1000 + rows)
    options = {"separator": separator, "skip_bad_lines": True}
    nothing = np.empty(0, np.int64)
    monkeypatch.setattr(reader, "_STRETCH_GROWTH", 1)
    compiled = read(content, **options), read.counts
    monkeypatch.setattr(reader, "parse_integers", lambda _, start, __: (nothing, nothing, start))
    assert (read(content, **options), read.counts) == compiled
    monkeypatch.setattr(reader, "read_clean_rows", lambda *_: None)
    assert (read(content, **options), read.counts) == compiled

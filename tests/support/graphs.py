"""Small seeded graphs, and the real ones where the shared folder exists."""

import csv
import os
import random
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("SPOWERGRAPH_TEST_DATA") or ROOT.parent / "shared")
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real graphs are not here")

# Two names with one id, found by a collision search over the low 63 bits of XXH3-64.
TWINS = "epcnfanfoagmlbgh", "giaodeojljkmkkbb"


def reference():
    """Return a row for each real graph: its size, and what other partitioners reach on it."""
    if not SHARED.is_dir():
        return []
    with (SHARED / "graphs/reference.tsv").open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


def crawl(seed, pages=300, links=40, sparse=True):
    """Return `(vertex, out)` records like a crawl's.

    They have hubs, loops, repeated links, empty pages, a second visit to some pages, and targets
    that never arrive.
    """
    rng = random.Random(seed)
    ids = [rng.getrandbits(63) for _ in range(2 * pages)] if sparse else list(range(2 * pages))
    weights = [1 / rank for rank in range(1, len(ids) + 1)]
    rng.shuffle(weights)
    visits = ids[:pages] + rng.sample(ids[:pages], pages // 20)
    rng.shuffle(visits)
    sizes = [0, 1, 2, 3, 5, 8, links, 2 * links]
    return [(vertex, rng.choices(ids, weights, k=rng.choice(sizes))) for vertex in visits]


def ring(seed, pages, links=8):
    """Return records with locality: a page links to its neighbours, and now and then anywhere."""
    rng = random.Random(seed)

    def target(page):
        return rng.randrange(pages) if rng.random() < 0.01 else (page + rng.randint(-5, 5)) % pages

    return [(page, [target(page) for _ in range(links)]) for page in range(pages)]


def edges_of(records):
    return [(vertex, target) for vertex, out in records for target in out]


def edges_in(batches):
    """Return the edges of `Records` batches, with names for the ids that have one."""
    edges = []
    for batch in batches:
        src, dst = ([batch.names.get(i, i) for i in ends.tolist()] for ends in batch.edges())
        edges += zip(src, dst, strict=True)
    return edges


def write_edges(path, edges):
    path.write_text("".join(f"{u}\t{v}\n" for u, v in edges), encoding="utf-8")
    return path


def read_folder(folder):
    """Return each machine's edges, and each vertex's `(name, master, replicas)`."""
    files = sorted((folder / "edges").iterdir(), key=lambda file: int(file.stem.split("-")[1]))
    machines = [
        [tuple(map(int, line.split("\t"))) for line in file.read_text().splitlines()]
        for file in files
    ]
    header, *rows = (folder / "vertices.tsv").read_text(encoding="utf-8").split("\n")[:-1]
    assert header == "id\tname\tmaster\treplicas"
    vertices = {
        int(vertex): (name, int(master), [int(k) for k in replicas.split(",") if k])
        for vertex, name, master, replicas in (row.split("\t") for row in rows)
    }
    assert len(vertices) == len(rows)
    return machines, vertices


def read_named_edges(folder):
    machines, vertices = read_folder(folder)
    return sorted((vertices[u][0], vertices[v][0]) for edges in machines for u, v in edges)

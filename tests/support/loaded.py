"""What loaders hold, in a form that compares with an export."""

import pyarrow.parquet as pq

from .graphs import read_folder


def share_of(export, machines):
    """Return the sorted edges of each of these machines, and the rows of their vertices."""
    edges, vertices = read_folder(export)
    return [sorted(edges[k]) if k < len(edges) else [] for k in machines], {
        vertex: (name, master, replicas)
        for vertex, (name, master, replicas) in vertices.items()
        if set(replicas or [master]) & set(machines)
    }


def in_folder(folder):
    if (folder / "vertices.tsv").exists():
        edges, vertices = read_folder(folder)
        return list(map(sorted, edges)), vertices
    tables = [pq.read_table(path) for path in sorted((folder / "edges").iterdir())]
    rows = pq.read_table(folder / "vertices.parquet").to_pylist()
    edges = [sorted((row["src"], row["dst"]) for row in table.to_pylist()) for table in tables]
    return edges, {row["id"]: (row["name"] or "", row["master"], row["replicas"]) for row in rows}


def in_memory(graph):
    """For the `LocalGraph` of one machine."""
    vertices = graph.vertices
    offsets, machines = vertices.replica_offsets, vertices.replica_machines.tolist()
    return [sorted(map(tuple, vertices.ids[graph.edge_index].T.tolist()))], {
        v: (vertices.names.get(v, ""), vertices.masters[i], machines[offsets[i] : offsets[i + 1]])
        for i, v in enumerate(vertices.ids.tolist())
    }


def pages(records, hosts=7):
    """Spell records as URLs, which are spread over the shards."""

    def url(page):
        return f"https://host{page % hosts}.org/{page}"

    return [(url(page), list(map(url, out))) for page, out in records]

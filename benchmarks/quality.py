"""Replication factors beside published ones: python -m benchmarks.quality FOLDER PLOT.svg

FOLDER holds `<graph>.tsv.xz` files, and a `reference.tsv` with a row for each graph and a column
for each peer.
"""

import csv
import statistics
import sys
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from spowergraph.ingest import read_records
from spowergraph.services.study.compare import Study, compare

YARDSTICK = "HEP-10"
MARKERS = {
    "window, size known": ("o", "#D55E00"),
    "window": ("o", "#E69F00"),
    "degree-io": ("o", "#0072B2"),
    "HeiStreamE": ("s", "#555555"),
    "2PS-HDRF": ("^", "#555555"),
    "HDRF": ("x", "#999999"),
    "2PS-L": ("+", "#999999"),
}


def measure(folder: Path) -> dict[str, dict[str, float]]:
    table = {}
    with (folder / "reference.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            batches = list(read_records(folder / f"{row['graph']}.tsv.xz"))
            [known] = compare("", batches, Study(["window"], ["file"], [48], known_size=True))
            others = compare(
                "", batches, Study(["window", "degree-io", "degree", "balance"], ["file"], [48])
            )
            table[row["graph"]] = {
                "window, size known": known.replication_factor,
                "its vertex imbalance": known.vertex_imbalance,
                **{result.algorithm: result.replication_factor for result in others},
                **{peer: float(row[peer]) for peer in [*list(MARKERS)[3:], YARDSTICK]},
            }
    return table


def plot(table: dict[str, dict[str, float]], path: str) -> None:
    figure = Figure((8, 4.2), layout="constrained", facecolor="white")
    axes = figure.subplots()
    for name, (marker, colour) in reversed(MARKERS.items()):
        ratios = [row[name] / row[YARDSTICK] for row in table.values()]
        axes.plot(ratios, list(table), marker, color=colour, label=name, markersize=7)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(
        xscale="log",
        xlabel=f"replicas relative to the in-memory {YARDSTICK}, at p = 48 (left is better)",
    )
    axes.set_xticks([1, 1.25, 1.5, 2, 3, 4], ["1", "1.25", "1.5", "2", "3", "4"])
    axes.minorticks_off()
    axes.invert_yaxis()
    axes.grid(axis="y", color="#eeeeee")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, reverse=True)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "quality"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    results = measure(Path(sys.argv[1]))
    plot(results, sys.argv[2])
    columns = list(next(iter(results.values())))
    means = {c: statistics.geometric_mean(row[c] for row in results.values()) for c in columns}
    print("| Graph |", " | ".join(columns), "|\n| --- |" + " ---: |" * len(columns))
    for graph, figures in {**results, "geometric mean": means}.items():
        print(f"| {graph} |", " | ".join(f"{value:.3f}" for value in figures.values()), "|")

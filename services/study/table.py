"""Results as rows of text, for the terminal and the report alike."""

from .compare import Result

HEADINGS = [
    "graph",
    "order",
    "algorithm",
    "machines",
    "replication factor",
    "over balance",
    "imbalance",
    "vertex imbalance",
    "peak buffer",
    "M edges/s",
]
TEXT_COLUMNS = 3


def cells(result: Result) -> list[str]:
    return [
        result.graph,
        result.order,
        result.algorithm,
        str(result.machines),
        f"{result.replication_factor:.3f}",
        f"{result.improvement:+.1%}",
        f"{result.imbalance:.3f}",
        f"{result.vertex_imbalance:.3f}",
        f"{result.peak_buffered_edges:,}",
        f"{result.edges_per_second / 1e6:.1f}",
    ]

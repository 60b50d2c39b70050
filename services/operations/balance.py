"""Noticing a placement that is far out of balance, and saying what to use in its place."""

from collections.abc import Mapping
from typing import Any, Literal

from spowergraph.partitioner.options import HASHED, Options

Setting = Literal["file", "append-only", "mutable"]

_FAR_IMBALANCE, _FAR_VERTEX_IMBALANCE = 1.5, 2.0
_FEW_EDGES, _FEW_REPLICAS = 10, 100
"""A small graph cannot be split evenly, so a machine may be over by this much."""


def is_far_out(imbalance: float, edges: int, machines: int, bound: float = _FAR_IMBALANCE) -> bool:
    return (imbalance - bound) * edges / machines > _FEW_EDGES


def balance_warning(
    report: Mapping[str, Any], options: Options, setting: Setting, *, is_optimised: bool = False
) -> str | None:
    """Judge a report that has `machines` and the measures of quality.

    `is_optimised` says that refining or rebalancing has done all it can, and so is no remedy.
    """
    machines, edges, imbalance = report["machines"], report["edges"], report["imbalance"]
    algorithm, bound = options.algorithm, options.imbalance_bound
    use = "use" if setting == "file" else "make a graph with"
    fullest = f"the fullest machine holds {imbalance:.2f} times the average of the edges"
    if algorithm == "window" and edges < (expected := options.expected_edges or 0):
        if setting == "file" and is_far_out(imbalance, edges, machines, bound):
            return (
                f"{fullest}, as --expected-edges is {expected:,} and the graph has {edges:,}: "
                "lower it, or leave it out"
            )
        if setting != "file":  # The bound holds only once those edges are in.
            return None
    allowed = _FAR_IMBALANCE if algorithm in HASHED else max(_FAR_IMBALANCE, bound)
    if is_far_out(imbalance, edges, machines, allowed):
        if is_optimised:
            return f"{fullest}: use fewer machines"
        if setting == "mutable":
            return f"{fullest}: `spowergraph rebalance`, with no --budget, evens that out"
        if algorithm in HASHED:
            return (
                f"{fullest}, as {algorithm} ignores the machines' loads: "
                f"{use} -a degree-io or -a window, which keep to --max-imbalance"
            )
        return f"{fullest}: {use} fewer machines, or -a window"

    skew, mean = report["vertex_imbalance"] or 0, report["vertices"] / machines
    allowed = max(_FAR_VERTEX_IMBALANCE, options.max_vertex_imbalance)
    if (skew - allowed) * mean * report["replication_factor"] <= _FEW_REPLICAS:
        return None
    remedies = {
        "file": "--refine" if algorithm == "window" else "-a window and --refine each",
        "append-only": "a graph with --mutable and --rebalance-rate",
        "mutable": "`spowergraph rebalance`",
    }
    advice = "use fewer machines" if is_optimised else f"{remedies[setting]} can even that out"
    return f"the fullest machine holds {skew:.2f} times the average of the replicas: {advice}"

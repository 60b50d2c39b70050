"""What `rebalance` gains: within a budget, on more machines, and with shards."""

from typing import Any

from spowergraph.ingest import read_records
from spowergraph.services.stack.stack import Stack

from .measure import SPOWERGRAPH, Setup, run, show, show_ratio
from .rig import Rig


def budget(setup: Setup, stack: Stack) -> None:
    report = _rebalanced(setup, stack, ["--budget=0.25"], max_imbalance=1.05)
    before, after = report["before"]["replication_factor"], report["replication_factor"]
    best = _partitioned(setup, "-p48", "--refine")
    detail = f"{before:.3f} to {after:.3f}, against {best:.3f}; {_cost(report)}"
    show(
        "Gap from degree-io to --refine, closed",
        f"{(before - after) / (before - best):.0%}",
        detail,
    )


def resize(setup: Setup, stack: Stack) -> None:
    report = _rebalanced(setup, stack, ["-p64"], algorithm="window")
    after, fresh = report["replication_factor"], _partitioned(setup, "-p64")
    detail = f"{after:.3f} against {fresh:.3f}; {_cost(report)}"
    show("From 48 machines to 64, over a fresh partition", f"{after / fresh:.2f}x", detail)


def shards(setup: Setup, stack: Stack) -> None:
    four, one = (
        _rebalanced(setup, stack, [], shards=count, algorithm="window")["replication_factor"]
        for count in (4, 1)
    )
    show_ratio("After a rebalance, four shards over one", four, one, "replicas a vertex")


def _rebalanced(setup: Setup, stack: Stack, flags: list[str], **options: Any) -> dict[str, Any]:
    with Rig(stack, mutable=True, **options) as rig:
        rig.drain(rig.encoded(read_records(setup.graph)))
        finished = run(*SPOWERGRAPH, "rebalance", *rig.flags, "--json", *flags)
        return {**finished.json(), "seconds": finished.seconds, "peak": rig.peak_bytes()}


def _partitioned(setup: Setup, *flags: str) -> float:
    command = *SPOWERGRAPH, "partition", setup.graph, "-awindow", "--no-count", "--json", *flags
    return float(run(*command).json()["replication_factor"])


def _cost(report: dict[str, Any]) -> str:
    after = report["after"]
    return (
        f"{report['moved_edges'] / after['edges']:.1%} moved in {report['seconds']:.1f} s and "
        f"{report['peak'] >> 20} MiB; imbalance {after['imbalance']:.3f}, "
        f"of vertices {after['vertex_imbalance']:.2f}"
    )

"""The `rebalance` command."""

from typing import Annotated

from typer import Option

from spowergraph.ingest.wording import counted

from .display import Bars, print_table, report, spelled
from .flags import Connection, Json, Timeout
from .verdicts import on_balance, warn


def rebalance(
    connection: Connection,
    budget: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="The most edges to move, as a share from 0 to 1.",
            show_default="no limit; for a new p, a little over what that takes",
        ),
    ] = None,
    machines: Annotated[
        int | None,
        Option("--machines", "-p", help="Change the number of machines, to 1 to 4096."),
    ] = None,
    max_vertex_imbalance: Annotated[
        float | None,
        Option(
            help="The bound on the fullest machine's replicas over the average, or inf.",
            show_default="the graph's own",
        ),
    ] = None,
    timeout: Timeout = None,
    as_json: Json = False,
) -> None:
    """Move edges of a mutable graph, for fewer replicas or another number of machines."""
    from ..operations.rebalance import Aim, rebalance

    aim = Aim(budget, machines, max_vertex_imbalance)
    graph = connection.open()
    with Bars() as bars:
        result = rebalance(graph, aim, bars, timeout)
    warn(on_balance(graph, result["after"], is_optimised=budget is None and machines is None))
    if as_json:
        report(result, as_json)
        return
    before, after, moved = result["before"], result["after"], result["moved_edges"]
    print(f"Moved {counted(moved, 'edge')} ({moved / max(after['edges'], 1):.1%}).\n")
    rows = [[key.replace("_", " "), spelled(before[key]), spelled(after[key])] for key in after]
    print_table([["", "before", "after"], *rows], text_columns=1)

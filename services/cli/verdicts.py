"""What the numbers of a result come to, in words."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from spowergraph.ingest.errors import SpowergraphError
from spowergraph.ingest.wording import counted

if TYPE_CHECKING:
    from spowergraph.ingest.kafka.graph import Graph

log = logging.getLogger(__name__)

VERDICT_KEYS = (
    "keeping_up",
    "oldest_unread_seconds",
    "random_replication_factor",
    "random_replication_bound",
)
"""The keys of a status that its verdicts put into words."""


def on_pace(status: Mapping[str, Any]) -> str:
    """Answer "Keeping up?"."""
    lag, waited = status["lag_messages"], status["oldest_unread_seconds"]
    unread = f"{counted(lag, 'message is', 'messages are')} unread"
    if not status["workers"]:
        return f"No: no worker runs{f', and {unread}' * bool(lag)}. Start `spowergraph worker`."
    if not lag:
        return "Yes: all input has been read."
    if waited is None:
        return f"Unknown: {unread}, and Kafka does not tell since when."
    if status["keeping_up"]:
        return f"Yes: {unread}, for {waited + 1} s at most."
    return (
        f"No: {unread}, for up to {waited:,} s. "
        "If that does not fall, see the worker's log, or add workers up to one for each shard."
    )


def on_quality(status: Mapping[str, Any]) -> str:
    """Answer "A good partition?"."""
    if not status["edges"]:
        return "No edge is placed yet."
    estimate, bound = status["random_replication_factor"], status["random_replication_bound"]
    yardstick = f"at most {bound:.2f}" if estimate is None else f"about {estimate:.2f}"
    return (
        f"The replication factor is {status['replication_factor']:.2f}, where 1 is the least, "
        f"and random placement would give {yardstick}."
    )


def on_balance(graph: "Graph", report: Mapping[str, Any], is_optimised: bool = False) -> str | None:
    """Return a warning if a report on this graph is far out of balance."""
    from ..operations.balance import Setting, balance_warning
    from ..state.shard_options import options_of

    try:
        options = options_of(graph.settings, 0)
    except SpowergraphError:  # A later release made the graph, with bounds that are unknown here.
        return None
    setting: Setting = "mutable" if graph.settings.mutable else "append-only"
    return balance_warning(report, options, setting, is_optimised=is_optimised)


def warn(warning: str | None) -> None:
    if warning:
        log.warning("%s", warning)


def warn_if_no_edges(edges: int, source: str, advice: str) -> None:
    if not edges:
        log.warning("%s gave no edges: %s", source, advice)


def warn_if_files_gave_no_edges(edges: int, files: list[str]) -> None:
    source = f"the {len(files)} files" if files[1:] else files[0]
    advice = "if that is wrong, check --format and the other options for reading files"
    warn_if_no_edges(edges, "standard input" if source == "-" else source, advice)

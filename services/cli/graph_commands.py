"""Commands that manage and inspect a graph."""

import logging
import sys
from contextlib import suppress
from typing import Annotated

import typer
from typer import Argument, Option

from spowergraph.ingest.errors import AccessError, SpowergraphError, UsageError

from .. import defaults
from ..errors import MismatchError, SnapshotError
from .display import Bars, report
from .flags import Connection, Json, Machines, MaxWait, Mutable, Placement, RebalanceRate, Shards

log = logging.getLogger(__name__)


def create(
    machines: Machines,
    placement: Placement,
    connection: Connection,
    max_wait: MaxWait = defaults.MAX_WAIT_SECONDS,
    shards: Shards = 1,
    mutable: Mutable = False,
    rebalance_rate: RebalanceRate = 0.0,
    replication_factor: Annotated[
        int | None,
        Option(
            min=1,
            max=32767,
            help="Kafka's copies of each topic.",
            show_default="3, or 1 on a single broker",
        ),
    ] = None,
    topic_config: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="A Kafka setting for all its topics. Repeat it for more."
        ),
    ] = None,
) -> None:
    """Create a graph's topics and store its settings. Repeating it is harmless."""
    from ..consumers.commit_watcher import latest_checkpoint
    from ..operations.creation import create, read_durability
    from ..operations.topic_config import SAFE_IN_SYNC, parse_topic_config
    from ..state.shard_options import new_settings

    options = placement.options(machines)
    settings = new_settings(
        options, max_wait, shards, mutable=mutable, rebalance_rate=rebalance_rate
    )
    location, config = connection.location(), parse_topic_config(topic_config or [])
    is_new = create(location, settings, replication_factor, config)
    outcome = "created" if is_new else "already exists"
    if mutable and not is_new:
        machines = latest_checkpoint(location.open()).machines_in_use
    kind = f"{placement.algorithm} on {machines} machines{', mutable' * mutable}"
    kind += f", rebalanced at a rate of {rebalance_rate:g}" * bool(rebalance_rate)
    print(f"graph '{connection.graph}' {outcome}: {kind}")
    try:
        copies, in_sync = read_durability(location)
    except AccessError as error:
        log.warning("the copies are unknown: %s", error)
        return
    print(f"copies of each topic: {copies}; needed in sync: {in_sync}")
    if in_sync < SAFE_IN_SYNC:
        log.warning("so the loss of one broker can lose edges; the guarantee needs 3 and 2")
    elif in_sync == copies:
        log.warning("so the graph waits while any of its brokers is down")


def status(
    connection: Connection,
    watch: Annotated[bool, Option("--watch", help="Refresh each second, until Ctrl-C.")] = False,
    as_json: Json = False,
) -> None:
    """Show the graph as last committed."""
    graph = connection.open()
    if not watch:
        from ..operations.status import read_status

        report(read_status(graph), as_json, hidden=("loads",))
        return

    from .watch import follow_status, show

    statuses = follow_status(graph, connection.redis)
    with suppress(KeyboardInterrupt):
        if sys.stdout.isatty() and not as_json:
            show(statuses)
        for each in statuses:
            report(each, as_json, hidden=("loads",))
            print(end="" if as_json else "\n", flush=True)


def locate(
    vertex: Annotated[str, Argument(help="An id or a name.")],
    connection: Connection,
    as_json: Json = False,
) -> None:
    """Show a vertex's master and replicas, from a local worker's shared memory if there is one."""
    graph = connection.open()

    from ..operations.locate import locate

    report(locate(graph, vertex), as_json)


def verify(connection: Connection, as_json: Json = False) -> None:
    """Audit the topics edge by edge: inputs = outputs + buffer + counted drops."""
    graph = connection.open()

    from ..consumers.offsets import stranded_warning
    from ..operations.verify import verify

    with Bars() as bars:
        bars.stage("Reading all topics")
        result = verify(graph)
    report(result, as_json)
    if stranded := result["stranded_messages"]:
        raise MismatchError(stranded_warning(graph, stranded))
    if split := result.get("split_vertices"):
        raise MismatchError(
            f"{split:,} vertices were sent both by name and by id, and so have edges on two "
            "shards: delete them by their ids, and send them by name"
        )
    if not result["ok"]:
        raise MismatchError(f"the outputs of graph '{connection.graph}' differ from its inputs")


def delete(
    connection: Connection,
    yes: Annotated[bool, Option("--yes", "-y", help="Do not ask first.")] = False,
    keep_snapshots: Annotated[
        bool, Option("--keep-snapshots", help="Leave Redis alone, as when it is out of reach.")
    ] = False,
) -> None:
    """Remove a graph's topics, snapshots and shared memory, after a confirmation."""
    from spowergraph.ingest.kafka.graph import Graph

    from ..operations import admin
    from ..state import shared_memory
    from ..state.snapshots.store import SnapshotStore, connect

    location, client = connection.location(), connect(connection.redis)
    topics, settings = admin.topics_of(location), location.read_settings()
    what = (
        f"graph '{connection.graph}' on {location.cluster.address}, with its {len(topics)} topics"
    )
    if not yes:
        _confirm(f"Delete {what}?")
    admin.refuse_if_running(location)
    if settings and not keep_snapshots:
        graph = Graph(location.cluster, location.topics, settings)
        try:
            for shard in range(settings.shards):
                SnapshotStore(client, graph, shard).delete()
        except SnapshotError as error:
            raise SnapshotError(
                f"{error}. The graph is still there: check --redis, or pass --keep-snapshots"
            ) from None
    shared_memory.reclaim()
    admin.delete_topics(location, topics)
    print(f"deleted {what}")


def _confirm(question: str) -> None:
    try:
        confirmed = typer.confirm(question, err=True)
    except typer.Abort:
        print(file=sys.stderr)
        raise UsageError("no answer, so nothing was deleted; --yes skips the question") from None
    if not confirmed:
        raise SpowergraphError("nothing was deleted")

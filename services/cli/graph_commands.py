"""Commands that manage and inspect a graph."""

import logging
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from spowergraph.ingest.errors import AccessError, SpowergraphError, UsageError
from spowergraph.ingest.wording import clause, counted

from .. import defaults
from ..errors import MismatchError, SnapshotError
from .display import Bars, print_table, report, spelled
from .flags import (
    Connection,
    Json,
    Kafka,
    KafkaConfigFile,
    Machines,
    MaxWait,
    Mutable,
    Placement,
    RebalanceRate,
    Shards,
)
from .verdicts import VERDICT_KEYS, on_balance, on_pace, on_quality, warn

if TYPE_CHECKING:
    from spowergraph.ingest.kafka.graph import Graph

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
    kind = f"{placement.algorithm} on {counted(machines, 'machine')}{', mutable' * mutable}"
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


def graphs(
    kafka: Kafka = None, kafka_config: KafkaConfigFile = None, as_json: Json = False
) -> None:
    """List the graphs on the cluster, as far as its ACLs let you see them."""
    from spowergraph.ingest.kafka.cluster import Cluster

    from ..operations.listing import KEYS, list_graphs

    cluster = Cluster(kafka, kafka_config)
    found = list_graphs(cluster)
    if as_json:
        report({"graphs": found}, as_json)
    elif found:
        print_table([list(KEYS), *([spelled(each[key]) for key in KEYS] for each in found)], 2)
    for each in found:
        warn(each["problem"] and f"{each['graph']}: {each['problem']}")
    if not found:
        warn(
            f"there is no graph on {cluster.address}, or none that your ACLs show: "
            "`spowergraph create -p MACHINES` makes one"
        )


def status(
    connection: Connection,
    watch: Annotated[bool, Option("--watch", help="Refresh each second, until Ctrl-C.")] = False,
    as_json: Json = False,
) -> None:
    """Show the graph as last committed, whether it keeps up, and how good its partition is."""
    graph = connection.open()
    if not watch:
        from ..operations.assessment import read_assessed_status

        _report_status(graph, read_assessed_status(graph), as_json)
        return

    from .watch import follow_status, show

    statuses = follow_status(graph, connection.redis)
    with suppress(KeyboardInterrupt):
        if sys.stdout.isatty() and not as_json:
            show(graph, statuses)
        for each in statuses:
            _report_status(graph, each, as_json)
            print(end="" if as_json else "\n", flush=True)


def _report_status(graph: "Graph", status: dict[str, Any], as_json: bool) -> None:
    report(status, as_json, hidden=("loads", *VERDICT_KEYS))
    if not as_json:
        print(f"\nKeeping up?        {on_pace(status)}\nA good partition?  {on_quality(status)}")
    warn(on_balance(graph, status))


def locate(
    vertex: Annotated[str, Argument(help="An id, a name or a URL.")],
    connection: Connection,
    brief: Annotated[
        bool, Option("--brief", help="Leave out the name and degrees, which can take a long scan.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show a vertex's name, master, replicas and degrees."""
    graph = connection.open()

    from ..operations.locate import locate

    found = locate(graph, vertex, brief=brief)
    report(found, as_json, hidden=("name",) if found.get("name") in (None, vertex) else ())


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
            f"{counted(split, 'vertex was', 'vertices were')} sent both by name and by id, which "
            "puts edges on two shards: delete each by its id, and send it by name"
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
    what = f"graph '{connection.graph}' on {location.cluster.address}"
    what += f", with its {counted(len(topics), 'topic')}"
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
                f"{clause(error)}. The graph is still there: "
                "check --redis, or pass --keep-snapshots"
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

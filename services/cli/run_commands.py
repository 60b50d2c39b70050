"""Commands that run services: `worker`, `up` and `demo`."""

import shutil
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from spowergraph.ingest import environment
from spowergraph.ingest.topics import Topics
from spowergraph.partitioner.options import DEFAULT_ALGORITHM, Options

from .. import defaults
from .display import Bars, one_line, report, set_up_logging
from .inputs import Inputs
from .options import (
    AlgorithmName,
    Connection,
    GraphName,
    Json,
    Machines,
    MaxWait,
    Output,
    Overwrite,
    Placement,
)

if TYPE_CHECKING:
    from spowergraph.ingest.records import Records

_PORT: dict[str, Any] = {"min": 0, "max": 65535, "metavar": "PORT"}

MetricsPort = Annotated[
    int | None,
    Option(
        envvar="SPOWERGRAPH_METRICS_PORT",
        help="Serve /metrics here; 0 for any free port.",
        show_default=f"{defaults.METRICS_PORT}, or a free one",
        **_PORT,
    ),
]


def worker(
    connection: Connection,
    metrics_port: MetricsPort = None,
    metrics_host: Annotated[
        str, Option(envvar="SPOWERGRAPH_METRICS_HOST", help="The address that /metrics binds to.")
    ] = defaults.METRICS_HOST,
    snapshot_interval: Annotated[
        float, Option(min=0, metavar="SECONDS", help="Time between snapshots.")
    ] = defaults.SNAPSHOT_SECONDS,
) -> None:
    """Partition the graph's records until stopped."""
    from ..worker.process import Endpoint, run_worker

    set_up_logging(timestamps=True)
    endpoint = Endpoint(metrics_host, metrics_port)
    run_worker(connection.location(), connection.redis, endpoint, snapshot_interval)


def up(
    placement: Placement,
    machines: Machines = defaults.DEMO_MACHINES,
    max_wait: MaxWait = defaults.MAX_WAIT_SECONDS,
    shards: Annotated[int, Option(help="Partitions of the input topic.")] = 1,
    directory: Annotated[
        Path | None,
        Option("--dir", metavar="DIR", help="Keep the data here.", show_default="thrown away"),
    ] = None,
    graph: GraphName = environment.DEFAULT_GRAPH,
    kafka_port: Annotated[int, Option(help="If taken, a free one is used.", **_PORT)] = 9092,
    redis_port: Annotated[int, Option(help="If taken, a free one is used.", **_PORT)] = 6379,
    metrics_port: MetricsPort = None,
) -> None:
    """Run the embedded Kafka and Valkey and one worker on loopback, until Ctrl-C."""
    from .. import admin
    from ..options import new_settings
    from ..stack.stack import Stack

    settings, topics = new_settings(placement.options(machines), max_wait, shards), Topics(graph)
    is_plain = (placement, machines, max_wait, shards) == (
        Placement(),
        defaults.DEMO_MACHINES,
        defaults.MAX_WAIT_SECONDS,
        1,
    )
    with suppress(KeyboardInterrupt), Stack(directory, kafka_port, redis_port) as stack:
        print("Starting Kafka and Valkey...", file=sys.stderr)
        stack.start()
        location = stack.location(graph)
        # With no options of its own, it takes up a stored graph as that is.
        if not is_plain or location.read_settings() is None:
            admin.create(location, settings)
        port = [] if metrics_port is None else ["--metrics-port", str(metrics_port)]
        stack.start_worker(graph, None, port)
        print(f"export {environment.KAFKA_VARIABLE}={stack.kafka.address}")
        print(f"export {defaults.REDIS_VARIABLE}={stack.valkey.url}")
        print(f"export {environment.GRAPH_VARIABLE}={graph}", flush=True)
        kept = f"stays in {one_line(directory)}" if directory else "is thrown away (see --dir)"
        print(
            f"Ready: run those lines in another shell, then `spowergraph publish FILE`, or send "
            f"records to the topic {topics.records}. Ctrl-C stops it, and the data {kept}.",
            file=sys.stderr,
        )
        while True:
            stack.check_running()
            time.sleep(0.2)


def demo(
    file: Annotated[
        str | None, Argument(help="A graph file.", show_default="a generated power-law graph")
    ] = None,
    machines: Machines = defaults.DEMO_MACHINES,
    algorithm: AlgorithmName = DEFAULT_ALGORITHM,
    output: Output = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Run the whole pipeline on the embedded stack, check what the loaders got, and report."""
    options, inputs = Options(machines, algorithm), Inputs([file]) if file else None

    from ..demo import Demo
    from ..output.folder import OutputFolder
    from ..stack.stack import Stack

    folder = OutputFolder(output, machines, overwrite) if output else None
    with folder or nullcontext(), Stack(None) as stack, Bars(announce=True) as bars:
        read = _demo_graph(file, inputs, stack.directory)
        result = Demo(read, options, bars).run(stack, folder)
    if as_json:
        report(result, as_json)
    else:
        _print_demo(result, output)


def _demo_graph(
    file: str | None, inputs: Inputs | None, scratch: Path
) -> Callable[[], Iterable["Records"]]:
    from spowergraph.ingest.generator import generate

    if file is None or inputs is None:
        return partial(generate, 100_000, 2.0, 2.0)
    if inputs.rereadable:
        return inputs.read
    copy = scratch / "input"
    with Path("/dev/stdin" if file == "-" else file).open("rb") as pipe, copy.open("wb") as kept:
        shutil.copyfileobj(pipe, kept)
    return Inputs([str(copy)]).read


def _print_demo(result: dict[str, Any], output: Path | None) -> None:
    edges, seconds = result["edges"], result["seconds"]
    print(
        f"\nAll {edges:,} edges of {result['vertices']:,} vertices arrived exactly once "
        f"on {result['machines']} topics.\n"
        f"From the first record published to the last edge committed: {seconds:.1f} s, "
        f"{edges / seconds:,.0f} edges/s.\n"
    )
    print(f"{'algorithm':<14}{'replication factor':>20}{'imbalance':>12}{'edges/s, no Kafka':>20}")
    for name, row in result["algorithms"].items():
        print(
            f"{name:<14}{row['replication_factor']:>20.3f}{row['imbalance']:>12.3f}"
            f"{row['edges_per_second']:>20,.0f}"
        )
    print("\nThe replication factor is the copies kept of each vertex; 1 is best for both ratios.")
    if output:
        print(f"The edges of each machine and vertices.tsv are in {one_line(output)}.")
    else:
        print("Add -o DIR to keep the edges of each machine and vertices.tsv.")

"""Commands that move edges: `partition`, `publish` and `flush`."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Annotated

from typer import Option

from spowergraph.ingest.errors import SpowergraphError, UsageError
from spowergraph.ingest.model.actions import NEEDS_MUTABLE
from spowergraph.ingest.read_ahead import read_ahead
from spowergraph.ingest.wording import clause

from .display import Bars, report
from .flags import Connection, Json, Machines, Output, Placement, Timeout, Writing
from .inputs import Files, Inputs, Reading, StreamOrder
from .verdicts import warn, warn_if_files_gave_no_edges

if TYPE_CHECKING:
    from spowergraph.ingest.kafka.publisher import Publisher


def partition(
    files: Files,
    machines: Machines,
    placement: Placement,
    reading: Reading,
    writing: Writing,
    order: StreamOrder = "file",
    refine: Annotated[
        bool, Option("--refine", help="Then improve the result, with all edges in memory.")
    ] = False,
    count: Annotated[
        bool,
        Option(help="For window without --expected-edges, first count the files' edges."),
    ] = True,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Partition files, with no services. Without -o it only reports."""
    options, inputs = placement.options(machines), Inputs(files, reading, order, placement.seed)

    from ..operations.balance import balance_warning
    from ..operations.partition import Partitioning
    from ..operations.warm_up import warm_up

    warm_up(options)
    folder = writing.open(output, machines) if output else None
    stage = ("Reading and refining", None) if refine else ("Reading", inputs.size)
    with folder or nullcontext(), Bars() as bars:
        run = Partitioning(options, folder, refine=refine)
        batches = None
        if count and inputs.rereadable and run.wants_size:
            batches = run.learn_size(inputs.read(bars.stage("Counting edges", inputs.size)))
        result = run.run(
            lambda: inputs.read(bars.stage(*stage)) if batches is None else batches,
            inputs.rereadable,
        )
    report(result | inputs.left_out, as_json)
    warn_if_files_gave_no_edges(result["edges"], files)
    warn(balance_warning(result, options, "file", is_optimised=refine))
    if count and run.wants_size and result["edges"] > options.max_buffer:
        warn(
            "a pipe cannot be counted ahead; with --expected-edges, window may need fewer replicas"
        )


def publish(
    files: Files,
    connection: Connection,
    reading: Reading,
    order: StreamOrder = "file",
    seed: Annotated[int, Option(help="Seeds --order.")] = 0,
    replace: Annotated[
        bool, Option("--replace", help="Make the files' edges all that their sources have.")
    ] = False,
    remove: Annotated[bool, Option("--remove", help="Remove the files' edges.")] = False,
    as_json: Json = False,
) -> None:
    """Send files as records, and return when the broker has acknowledged all."""
    if replace and remove:
        raise UsageError("--replace and --remove exclude each other")
    if replace and order != "file":
        raise UsageError("--order sends every vertex as a source, so it cannot go with --replace")
    inputs = Inputs(files, reading, order, seed)

    from spowergraph.ingest.scanning.compiled_publisher import CompiledPublisher

    with publishing(connection, CompiledPublisher) as publisher, Bars() as bars:
        if (replace or remove) and not publisher.mutable:
            raise UsageError(f"graph '{connection.graph}' is append-only: {NEEDS_MUTABLE}")
        batches = inputs.read(bars.stage("Publishing", inputs.size), publisher.mutable)
        if replace or remove:
            from ..operations.editing import removing, replacing

            batches = replacing(batches) if replace else removing(batches)
        for records in read_ahead(batches):
            publisher.publish_batch(records)
    report(vars(publisher.acknowledged) | inputs.left_out, as_json)
    warn_if_files_gave_no_edges(publisher.acknowledged.edges, files)


@contextmanager
def publishing(connection: Connection, kind: type["Publisher"]) -> Iterator["Publisher"]:
    """Open a publisher. A failure then says how much had been sent, since that cannot be undone."""
    publisher = kind(connection.kafka, connection.graph, kafka_config=connection.kafka_config)
    try:
        with publisher:
            yield publisher
    except UsageError:
        raise
    except (SpowergraphError, KeyboardInterrupt) as error:
        sent, outcome = publisher.acknowledged, ""
        if sent.records:
            verb = "was" if sent.records == 1 else "were"
            outcome = f". Before that, {sent.in_words()} {verb} published"
        elif not publisher.failed.records:  # A record that timed out may yet have been written.
            outcome = ". Nothing was published"
        failure = SpowergraphError(f"{clause(error) or 'interrupted'}{outcome}")
        failure.__notes__ = getattr(error, "__notes__", [])
        raise failure from None


def flush(connection: Connection, timeout: Timeout = None, as_json: Json = False) -> None:
    """Have all that was published placed, and print the id of that version of the graph."""
    from ..operations.flush import flush

    flush_id = flush(connection.open(), timeout)
    if as_json:
        report({"flush": flush_id}, as_json)
    elif flush_id:
        print(flush_id)

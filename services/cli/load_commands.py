"""The commands that write a graph's edges to disk: `load` and `export`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from itertools import chain
from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import MissingLogError
from ..output.output_options import OutputFormat
from .display import Bars, report
from .flags import Connection, Json, Writing
from .verdicts import on_balance, warn

log = logging.getLogger(__name__)

AtFlush = Annotated[
    str | None, Option(metavar="ID", help="Take the graph as of the flush with this id.")
]
Start = Annotated[
    Path | None,
    Option("--from", metavar="DIR", help="Start from this export, and read Kafka only after it."),
]

_COUNTS = "edges", "vertices", "flushes"


def load(
    machine: Annotated[str, Option(metavar="K", help="Which machines, from 0: as 3, or 0,4-7.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The loader's folder.")],
    connection: Connection,
    follow: Annotated[bool, Option("--follow", help="Go on until Ctrl-C.")] = False,
    until_flush: Annotated[
        bool, Option("--until-flush", help="Go on until a flush that DIR does not hold yet.")
    ] = False,
    at_flush: AtFlush = None,
    start: Start = None,
    output_format: Annotated[
        OutputFormat | None, Option(help="The format of the files.", show_default="tsv")
    ] = None,
    names: Annotated[
        bool | None,
        Option(
            "--names/--no-names",
            help="Write names in place of ids, or read no names at all.",
            show_default="names among the vertices only",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Load some machines' edges and vertices into a folder, going on where it last stopped."""
    from ..loading.folder.machine_folder import MachineFolder
    from ..loading.folder.mutable_folder import MutableFolder
    from ..loading.machines import checked_machines, parse_machines
    from ..loading.read_limits import Goal
    from ..operations.status import unplaced_warnings

    goal, ranges = Goal(follow, until_flush, at_flush), parse_machines(machine)
    graph = connection.open()
    kind = MutableFolder if graph.settings.mutable else MachineFolder
    folder = kind(output, graph, checked_machines(graph, chain(*ranges)))
    with folder, Bars() as bars, _advising():
        advance = bars.stage("Loading", unit="edge")
        folder.open(output_format, names, start)
        if at_flush is None:
            for warning in unplaced_warnings(graph, folder.latest(), goal.waits):
                log.warning("%s", warning)
        with suppress(KeyboardInterrupt) if follow else nullcontext():
            for edges in folder.load(goal):
                if follow:
                    bars.note(", ".join(f"{key} {folder.saved[key]:,}" for key in _COUNTS))
                else:
                    advance(edges)
    keys = "machine", "machines", *_COUNTS, "flush"
    result = {key: folder.saved[key] for key in keys if key in folder.saved}
    report(result, as_json, hidden=() if result["flush"] else ("flush",))


def export(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")],
    connection: Connection,
    writing: Writing,
    at_flush: AtFlush = None,
    start: Start = None,
    as_json: Json = False,
) -> None:
    """Write all machines to a folder, as committed so far or as of a flush."""
    graph = connection.open()

    from ..consumers.commit_watcher import latest_checkpoint
    from ..consumers.flushes import open_flush
    from ..loading.read_limits import ReadLimit
    from ..operations.export import export
    from ..operations.status import unplaced_warnings
    from ..output.stored_export import StoredExport

    end, earlier = latest_checkpoint(graph), StoredExport(start) if start else None
    warnings = unplaced_warnings(graph, end, is_waiting=False) if at_flush is None else []
    end = end if at_flush is None else open_flush(graph, at_flush, end)
    with writing.open(output, end.machines) as folder, Bars() as bars, _advising():
        advance = bars.stage("Exporting", sum(end.loads))
        result = export(graph, ReadLimit(end, flush=at_flush), folder, advance, earlier)
    for warning in warnings:
        log.warning("%s", warning)
    report(result, as_json)
    warn(on_balance(graph, result))


@contextmanager
def _advising() -> Iterator[None]:
    try:
        yield
    except MissingLogError as error:
        raise MissingLogError(
            f"{error}. A new folder can start from an export that has them, with --from"
        ) from None

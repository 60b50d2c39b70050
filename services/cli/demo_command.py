"""The `demo` command."""

import json
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

from typer import Argument, Option

from spowergraph.ingest.web.crawl_options import CrawlOptions
from spowergraph.ingest.wording import counted
from spowergraph.partitioner.options import DEFAULT_ALGORITHM, Options

from .. import defaults
from .crawl_command import CaFile, Insecure, run_crawl
from .display import Bars, one_line, report
from .flags import AlgorithmName, Broker, Json, Machines, Output, Writing
from .inputs import Inputs, Reading
from .verdicts import warn, warn_if_files_gave_no_edges

if TYPE_CHECKING:
    from spowergraph.ingest.model.records import Records
    from spowergraph.ingest.web.pages import Change

_URL = re.compile(r"https?://", re.IGNORECASE)


def demo(
    reading: Reading,
    writing: Writing,
    source: Annotated[
        str | None,
        Argument(
            metavar="[FILE|URL]",
            help="A graph file, or a site to crawl.",
            show_default="a generated power-law graph",
        ),
    ] = None,
    machines: Machines = defaults.DEMO_MACHINES,
    algorithm: AlgorithmName = DEFAULT_ALGORITHM,
    max_pages: Annotated[int, Option(min=1, metavar="N", help="Where a crawl stops.")] = 200,
    ca_file: CaFile = None,
    insecure: Insecure = False,
    output: Output = None,
    broker: Broker = "auto",
    as_json: Json = False,
) -> None:
    """Run the whole pipeline on the embedded stack, check what the loaders got, and report."""
    options = Options(machines, algorithm)

    from ..operations.balance import balance_warning
    from ..stack.demo import Demo
    from ..stack.stack import Stack
    from ..study.generator import generate

    folder = writing.open(output, machines) if output else None
    with folder or nullcontext(), Stack(None, broker=broker) as stack, Bars(announce=True) as bars:
        read: Callable[[], Iterable[Records]] = partial(generate, 100_000, 2.0, 2.0)
        inputs, left_out = None, {}
        if source and _URL.match(source):
            crawl_options = CrawlOptions(
                [source], max_pages, hosts=reading.hosts, ca_file=ca_file, insecure=insecure
            )
            file = stack.directory / "crawl.jsonl"
            left_out = _crawl_to(file, crawl_options, bars)
            read = Inputs([str(file)], Reading()).read
        elif source:
            inputs = _rereadable(source, reading, stack.directory / "piped")
            read = inputs.read
        result = Demo(read, options, bars).run(stack, folder)
    left_out = inputs.left_out if inputs else left_out
    if source and inputs:
        warn_if_files_gave_no_edges(result["edges"], [source])
    warn(balance_warning(result, options, "append-only"))
    if as_json:
        report(result | left_out, as_json)
        return
    _print_demo(result, output)
    if left_out:
        report(left_out, as_json)


class _JsonLines:
    """A file as the destination of a crawl."""

    id, mutable = "demo", False

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def deliver(self, changes: Sequence["Change"]) -> dict[str, str]:
        for change in changes:
            print(json.dumps({"vertex": change.vertex, "out": change.out}), file=self._file)
        return {}

    def give_up(self) -> None:
        """A file keeps nobody waiting."""


def _crawl_to(path: Path, crawl_options: CrawlOptions, bars: Bars) -> dict[str, int]:
    """The demo reads its graph twice, so the crawl goes to a file. Return what it left out."""
    with path.open("w") as file:
        counts = run_crawl(crawl_options, _JsonLines(file), bars)
    return {kind: count for kind, count in counts.items() if kind not in ("pages", "edges")}


def _rereadable(source: str, reading: Reading, copy: Path) -> Inputs:
    inputs = Inputs([source], reading)
    if inputs.rereadable:
        return inputs
    pipe = nullcontext(sys.stdin.buffer) if source == "-" else Path(source).open("rb")  # noqa: SIM115
    with pipe as piped, copy.open("wb") as kept:
        shutil.copyfileobj(piped, kept)
    return Inputs([str(copy)], reading)


def _print_demo(result: dict[str, Any], output: Path | None) -> None:
    edges, seconds = result["edges"], result["seconds"]
    vertices = counted(result["vertices"], "vertex", "vertices")
    print(
        f"\n{'All' if edges > 1 else 'The'} {counted(edges, 'edge')} of {vertices} arrived "
        f"exactly once on {counted(result['machines'], 'topic')}.\n"
        f"From the first record published to the last edge committed: {seconds:.1f} s, "
        f"{edges / seconds:,.0f} edges/s.\n"
    )
    print("algorithm      replication factor  imbalance  vertex imbalance  edges/s, no Kafka")
    for name, row in result["algorithms"].items():
        print(
            f"{name:<13}{row['replication_factor']:>20.3f}{row['imbalance']:>11.3f}"
            f"{row['vertex_imbalance']:>18.3f}{row['edges_per_second']:>19,.0f}"
        )
    print(
        "\nThe replication factor is the copies kept of each vertex. The imbalances are the "
        "fullest\nmachine's edges, and its copies, over the average. 1 is best for all three."
    )
    if output:
        print(f"The edges of each machine and vertices.tsv are in {one_line(output)}.")
    else:
        print("Add -o DIR to keep the edges of each machine and vertices.tsv.")

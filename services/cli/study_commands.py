"""Commands for the paper's experiments: `generate` and `compare`."""

import json
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option

from spowergraph.ingest.errors import UsageError, excerpt
from spowergraph.ingest.extras import needing
from spowergraph.ingest.readers.read_options import Order
from spowergraph.partitioner.options import ALGORITHMS, Options

from ..errors import OutputError
from .display import Bars, one_line, print_table, spelled
from .flags import Json
from .inputs import Files, Inputs, Reading


def generate(
    preset: Annotated[
        str | None, Option(metavar="S1..S15", help="One of the paper's graphs.")
    ] = None,
    vertices: Annotated[
        int | None,
        Option(
            "--vertices",
            "-n",
            help="The number of vertices.",
            show_default="100000, or 10000000 with a preset",
        ),
    ] = None,
    scale: Annotated[float, Option(min=0, max=100, help="Multiplies the vertices.")] = 1.0,
    alpha: Annotated[
        float | None, Option(help="The exponent of the out-degrees.", show_default="2.2")
    ] = None,
    beta: Annotated[
        float | None, Option(help="The exponent of the in-degrees.", show_default="2.2")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Seeds the graph.")] = 0,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Where to write it.",
            show_default="standard output",
        ),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing file.")] = False,
) -> None:
    """Write one of the paper's synthetic power-law graphs as an edge list."""
    from ..output.atomic_file import replacing
    from ..output.tsv import format_edges
    from ..study.generator import PAPER_VERTICES, PRESETS, generate

    if preset and (preset.upper() not in PRESETS or (alpha, beta) != (None, None)):
        raise UsageError("--preset must be one of S1 to S15, and sets --alpha and --beta itself")
    exponents = (
        PRESETS[preset.upper()] if preset else [2.2 if x is None else x for x in (alpha, beta)]
    )
    if vertices is None:
        vertices = PAPER_VERTICES if preset else 100_000
    vertices = round(vertices * scale)
    batches = generate(vertices, exponents[0], exponents[1], seed)
    if output and output.is_dir():
        raise UsageError(f"--output must be a file, and {output} is a folder")
    if output and output.is_file() and not overwrite:
        raise OutputError(f"{output} exists: choose another name, or pass --overwrite")
    with replacing(output) if output else nullcontext(sys.stdout.buffer) as file, Bars() as bars:
        advance = bars.stage("Generating", vertices)
        for records in batches:
            file.write(format_edges(*records.edges()))
            advance(len(records))


def _many(*names: str, metavar: str, help: str, default: str) -> Any:
    help += " Repeat it, or use commas."
    return Option(*names, metavar=metavar, help=help, show_default=default)


def compare(
    files: Files,
    reading: Reading,
    machines: Annotated[
        list[str] | None,
        _many("--machines", "-p", metavar="N", help="Machine counts.", default="48"),
    ] = None,
    algorithms: Annotated[
        list[str] | None,
        _many(
            "--algorithm",
            "-a",
            metavar="NAME",
            help=f"Any of {', '.join(ALGORITHMS)}.",
            default="all",
        ),
    ] = None,
    orders: Annotated[
        list[str] | None,
        _many("--order", metavar="NAME", help="Any of file, random, bfs, dfs.", default="all"),
    ] = None,
    seed: Annotated[int, Option(min=0, help="Seeds the orders and the algorithms.")] = 0,
    transpose: Annotated[bool, Option("--transpose", help="Reverse every edge first.")] = False,
    window_share: Annotated[
        float, Option(min=0, max=1, help="The share of the edges that window may buffer.")
    ] = 0.1,
    known_size: Annotated[
        bool, Option("--known-size", help="Give window the graph's size, as --expected-edges.")
    ] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write compare.json and compare.html here."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Run algorithms x orders x machine counts on each file, to choose for your own graph."""
    counts = _chosen("--machines", machines or ["48"], None)
    inputs = {name: Inputs([file], reading) for name, file in _labelled(files).items()}

    from ..output.atomic_file import replacing
    from ..study import table
    from ..study.compare import LIVE_ADVICE, Study, compare
    from ..study.recommendation import recommend

    if output:
        with needing("plots", "The report"):
            from ..study.report import render
        output.mkdir(parents=True, exist_ok=True)
    study = Study(
        _chosen("--algorithm", algorithms, ALGORITHMS),
        _chosen("--order", orders, get_args(Order)),
        [Options(int(count)).machines for count in counts],
        *(seed, transpose, window_share, known_size),
    )
    results = []
    with Bars() as bars:
        cases = len(study.algorithms) * len(study.orders) * len(counts)
        advance = bars.stage("Comparing", len(inputs) * cases)
        for name, source in inputs.items():
            for result in compare(name, source.read(), study):
                results.append(result)
                advance(1)

    left_out = {name: source.left_out for name, source in inputs.items() if source.left_out}
    for name, counts_left in left_out.items():
        print(f"{name}: left out: {spelled(counts_left)}", file=sys.stderr)
    rows = list(map(asdict, results))
    fields = {"v": 1, "study": asdict(study), "results": rows, "left_out": left_out}
    recommendations = recommend(results)
    fields["recommendations"] = list(map(asdict, recommendations))
    document = json.dumps(fields | {"for_a_live_crawl": study.live_command()})
    if as_json:
        print(document)
    else:
        print_table([table.HEADINGS, *map(table.cells, results)], table.TEXT_COLUMNS)
        for advice in recommendations:
            print(f"\n{advice.title}:", *advice.sentences(), sep="\n  ", file=sys.stderr)
        print(f"\n{LIVE_ADVICE}\n  {study.live_command()}\n", file=sys.stderr)
    if output:
        for name, text in ("compare.json", document), ("compare.html", render(results, study)):
            with replacing(output / name) as file:
                file.write(text.encode(errors="replace"))
    where = f"Wrote {output / 'compare.html'}" if output else "Add -o DIR for a report with plots"
    print(one_line(where), file=sys.stderr)


def _chosen(option: str, given: list[str] | None, choices: Sequence[str] | None) -> list[Any]:
    """Return the distinct values of a repeated option. No `choices` means whole numbers."""
    values = [value.strip() for text in given or choices or [] for value in text.split(",")]
    for value in values:
        if not (value in choices if choices else value.isdecimal() and len(value) < 10):
            expected = f"one of {', '.join(choices)}" if choices else "a whole number"
            raise UsageError(f"{option} must be {expected}, not {excerpt(value)}")
    return list(dict.fromkeys(values if choices else map(int, values)))


def _labelled(files: list[str]) -> dict[str, str]:
    """Call each graph by its file's name without suffixes, or by its path if that is not unique."""
    short = {one_line(Path(file).name.split(".")[0] or file): file for file in files}
    return short if len(short) == len(set(files)) else {one_line(file): file for file in files}

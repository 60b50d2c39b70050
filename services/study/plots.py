"""The paper's kinds of plot, as SVG."""

import io
from collections.abc import Callable, Iterator
from itertools import cycle
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from spowergraph.ingest.wording import counted
from spowergraph.partitioner.options import ALGORITHMS

from .compare import YARDSTICK, Result, split

# Okabe and Ito's colours, which readers with any kind of colour vision can tell apart.
_PALETTE = "#999999", "#56B4E9", "#E69F00", "#CC79A7", "#009E73", "#0072B2", "#D55E00"
_COLOURS = dict(zip(ALGORITHMS, cycle(_PALETTE)))
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # A file's name may hold dollar signs.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
}
_FORMATS = {"replication_factor": "{:.2f}", "improvement": "{:+.1%}"}
_LEVEL_LABELS = 9
"""The values of more bars than this stand upright, to fit."""

Draw = Callable[[Axes, list[Result], str], None]


def plots(results: list[Result]) -> Iterator[tuple[str, str]]:
    """Yield a title and an SVG element for each figure."""
    counts = split(results, lambda result: result.machines)
    for machines, part in counts.items():
        yield f"On {counted(machines, 'machine')}", _figure(part, _bars)
    if len(counts) > 1:
        for graph, part in split(results, lambda result: result.graph).items():
            yield f"{graph}, by the number of machines", _figure(part, _lines)


def _figure(results: list[Result], draw: Draw) -> str:
    """A row for each order, with the replication factor beside the improvement."""
    orders = split(results, lambda result: result.order)
    with matplotlib.rc_context(_STYLE):
        figure = Figure((11, 0.5 + 2.8 * len(orders)), layout="constrained")
        rows = figure.subplots(len(orders), 2, squeeze=False, sharey="col")
        for (left, right), (order, part) in zip(rows, orders.items(), strict=True):
            draw(left, part, "replication_factor")
            left.set(title=f"{order} order", ylabel="replication factor (lower is better)")
            # Hashing can be several times worse than the yardstick, and would flatten the rest.
            rivals = [r for r in part if r.algorithm in ("degree", "degree-io", "window")]
            draw(right, rivals or part, "improvement")
            right.axhline(0, color=_COLOURS[YARDSTICK], linewidth=1)
            right.yaxis.set_major_formatter(PercentFormatter(1))
            right.set(title=f"{order} order", ylabel=f"improvement over {YARDSTICK}")
        legend = rows[0][0].get_legend_handles_labels()
        figure.legend(*legend, loc="outside upper center", ncols=len(ALGORITHMS), frameon=False)
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def _bars(axes: Axes, results: list[Result], measure: str) -> None:
    graphs = list(split(results, lambda result: result.graph))
    series = split(results, lambda result: result.algorithm)
    width, is_crowded = 0.8 / len(series), len(results) > _LEVEL_LABELS
    for number, (algorithm, part) in enumerate(series.items()):
        places = np.arange(len(graphs)) - 0.4 + (number + 0.5) * width
        heights = [getattr(result, measure) for result in part]
        bars = axes.bar(places, heights, width, label=algorithm, color=_COLOURS[algorithm])
        values = list(map(_FORMATS[measure].format, heights))
        axes.bar_label(bars, values, padding=2, fontsize=8, rotation=90 * is_crowded)
    axes.margins(y=0.25 if is_crowded else 0.12)
    if len(graphs) == 1:
        places = (np.arange(len(series)) + 0.5) * width - 0.4
        axes.set_xticks(places, [fill(name, 10) for name in series])
        axes.set_xlabel(graphs[0][-60:])
        return
    tilt: dict[str, Any] = {"rotation": 25, "ha": "right"} if len(graphs) > 3 else {}
    axes.set_xticks(range(len(graphs)), [graph[-28:] for graph in graphs], **tilt)


def _lines(axes: Axes, results: list[Result], measure: str) -> None:
    counts = sorted({result.machines for result in results})
    for algorithm, part in split(results, lambda result: result.algorithm).items():
        values = [getattr(r, measure) for r in sorted(part, key=lambda result: result.machines)]
        axes.plot(counts, values, marker="o", label=algorithm, color=_COLOURS[algorithm])
    # Lines run too close for a value on each point, so only the best at each count has one.
    is_gain = measure == "improvement"
    for count, part in split(results, lambda result: result.machines).items():
        best = (max if is_gain else min)(getattr(result, measure) for result in part)
        place: dict[str, Any] = {"xytext": (0, 6 if is_gain else -13), "ha": "center"}
        axes.annotate(
            _FORMATS[measure].format(best), (count, best), textcoords="offset points", **place
        )
    axes.margins(0.08, 0.15)
    axes.set(xscale="log", xlabel="machines")
    axes.set_xticks(counts, list(map(str, counts)))
    axes.minorticks_off()

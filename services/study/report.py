"""One HTML page that needs nothing else."""

from collections.abc import Iterator, Sequence
from html import escape

from .compare import LIVE_ADVICE, YARDSTICK, Result, Study, split
from .plots import plots
from .recommendation import Recommendation, recommend
from .table import HEADINGS, TEXT_COLUMNS, cells

_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 70rem; margin: auto; padding: 1rem }}
pre {{ white-space: pre-wrap }}
h1, h2, h3 {{ overflow-wrap: anywhere }}
svg {{ width: 100%; height: auto }}
table {{ display: block; overflow-x: auto }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums }}
th, td {{ padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #ddd }}
tr > :first-child, .all tr > :nth-child(-n + {TEXT_COLUMNS}) {{ text-align: left }}
.best {{ font-weight: 600; background: #eef6ee }}
"""


def render(results: list[Result], study: Study) -> str:
    lowest: dict[object, float] = {}
    for result in results:
        lowest[_case(result)] = min(result.replication_factor, lowest.get(_case(result), 1e9))
    rows = [_row(cells(r), "td", r.replication_factor == lowest[_case(r)]) for r in results]
    figures = [f"<h2>{escape(title)}</h2>\n{svg}" for title, svg in plots(results)]
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width">',
            f"<title>spowergraph: algorithms compared</title>\n<style>{_STYLE}</style>",
            "<h1>Algorithms compared</h1>",
            "<h2>Recommendation</h2>",
            *(line for each in recommend(results) for line in _recommendation(each, results)),
            f"<h2>For a live crawl</h2>\n<p>{escape(LIVE_ADVICE)}</p>",
            f"<pre>{escape(study.live_command())}</pre>",
            f"<h2>How to read the figures</h2>\n<p>{escape(_introduction(study))}</p>",
            *figures,
            "<h2>All results</h2>\n<p>The fewest replicas of each case are marked.</p>",
            f'<table class="all">\n{_row(HEADINGS, "th")}',
            *rows,
            "</table>\n</html>\n",
        ]
    )


def _recommendation(advice: Recommendation, results: list[Result]) -> Iterator[str]:
    """Yield the advice, and a table of the replication factors behind it."""
    first, *rest = map(escape, advice.sentences())
    yield f"<h3>{escape(advice.title)}</h3>\n<p><strong>{first}</strong> {' '.join(rest)}</p>"
    own = [r for r in results if (r.graph, r.machines) == (advice.graph, advice.machines)]
    runs = split(own, lambda result: result.algorithm)
    orders = [f"in {run.order} order" for run in runs[own[0].algorithm]]
    headings = ["algorithm", "replication factor", f"gain over {YARDSTICK}", "worst imbalance"]
    yield f"<table>\n{_row(headings + orders, 'th')}"
    for each in advice.ranking:
        texts = [each.algorithm, f"{each.replication_factor:.3f}", f"{each.improvement:+.1%}"]
        texts += [f"{each.imbalance:.3f}"]
        texts += [f"{run.replication_factor:.3f}" for run in runs[each.algorithm]]
        yield _row(texts, "td", each is advice.ranking[0] and each.is_balanced)
    yield "</table>"


def _introduction(study: Study) -> str:
    return (
        "The replication factor is the average number of machines that hold a copy of a vertex, "
        "and so sets the traffic between them. Imbalance is the fullest machine's edges over the "
        "average, and vertex imbalance is the same for its copies of vertices. All are 1 at best. "
        "A recommendation goes by the mean over the orders. "
        f"Each case ran once, with seed {study.seed}"
        f"{', on the transposed graph' if study.transpose else ''}. The window algorithm buffers "
        f"{100 * study.window_share:g}% of the edges, "
        f"and is{'' if study.known_size else ' not'} told the graph's size."
    )


def _case(result: Result) -> object:
    return result.graph, result.order, result.machines


def _row(texts: Sequence[str], tag: str, is_best: bool = False) -> str:
    opening = '<tr class="best">' if is_best else "<tr>"
    return opening + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

"""The command `inspect`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

from .display import one_line, print_table
from .flags import Json
from .inputs import Files, Inputs, Reading

if TYPE_CHECKING:
    from spowergraph.ingest.readers.summary import Summary


def inspect(files: Files, reading: Reading, as_json: Json = False) -> None:
    """Show how files would be read: the format, the columns and the first edges."""
    summaries = Inputs(files, reading).summaries()
    if as_json:
        found = [asdict(s) | {"columns": [c._asdict() for c in s.columns]} for s in summaries]
        print(json.dumps({"files": found}))
        return
    for number, summary in enumerate(summaries):
        print("\n" * bool(number) + one_line(f"{summary.file}: {summary.how()}"))
        _print_details(summary)


def _print_details(summary: "Summary") -> None:
    if summary.columns:
        rows = [
            [str(c.position), one_line(c.name or ""), c.holds, c.read_as or ""]
            for c in summary.columns
        ]
        print()
        print_table([["column", "name", "holds", "read as"], *rows], text_columns=4)
    print("\nfirst edges" if summary.first_edges else "\nno edges")
    for source, target in summary.first_edges:
        print(one_line(f"{source!r} -> {target!r}"))

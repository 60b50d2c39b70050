"""Results go to standard output; progress to standard error."""

import json
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any, Self

from spowergraph.ingest.wording import counted

_LABELS = {"lag_messages": "unread messages", "in_degree": "in-degree", "out_degree": "out-degree"}
_NOTE_SECONDS = 5.0


def report(result: Mapping[str, Any], as_json: bool, hidden: tuple[str, ...] = ()) -> None:
    if as_json:
        print(json.dumps(result))
        return
    rows = {
        _LABELS.get(k, k.replace("_", " ")): (k, v) for k, v in result.items() if k not in hidden
    }
    width = max(map(len, rows))
    for label, (key, value) in rows.items():
        print(f"{label:<{width}}  {value if key == 'id' else spelled(value)}")


def print_table(rows: list[list[str]], text_columns: int) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        padded = [
            cell.ljust(width) if number < text_columns else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        print("  ".join(padded))


def one_line(text: object) -> str:
    """Escape line breaks and terminal controls, which a file's or a vertex's name may hold."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def spelled(value: object) -> str:
    if value is None:
        return "unknown"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:.3f}"
    if isinstance(value, dict):
        return ", ".join(f"{key.replace('_', ' ')} {spelled(v)}" for key, v in value.items())
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "; ".join(map(spelled, value))
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    return one_line(value)


class Bars:
    """A progress bar for each stage on a terminal. Elsewhere, with `announce`, a line for each."""

    def __init__(self, announce: bool = False) -> None:
        self._announce = announce
        self._progress = None
        self._note, self._note_due = "", 0.0
        if sys.stderr.isatty():
            from rich import console, progress

            self._progress = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.fields[count]}"),
                console=console.Console(stderr=True),
                transient=not announce,
                redirect_stdout=False,
            )

    def stage(self, title: str, total: int | None = None, unit: str = "") -> Callable[[int], None]:
        """End the stage before, begin one of `total` units, and return how to advance it."""
        progress = self._progress
        if progress is None:
            if self._announce:
                print(f"{title}...", file=sys.stderr, flush=True)
            return lambda amount: None
        for earlier in progress.tasks:
            progress.update(earlier.id, total=1, completed=1)
        task, done = progress.add_task(title, total=total, count=""), 0

        def advance(amount: int) -> None:
            nonlocal done
            done += amount
            progress.update(task, completed=done, count=unit and counted(done, unit))

        return advance

    def note(self, text: str) -> None:
        """Show how an endless stage stands: beside its bar, or else as a line now and then."""
        if self._progress:
            self._progress.update(self._progress.task_ids[-1], count=text)
        elif text != self._note and time.monotonic() >= self._note_due:
            self._note, self._note_due = text, time.monotonic() + _NOTE_SECONDS
            print(text, file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        if self._progress:
            self._progress.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._progress:
            self._progress.stop()

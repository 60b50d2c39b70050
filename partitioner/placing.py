"""Running the chosen algorithm on a state. What it decides gathers there until it is taken."""

import math

from .algorithms import degree_io, unbuffered
from .algorithms.window import stream as window
from .assignments import Assignments, assignments_of
from .options import MAX_BUFFER
from .state.state import State
from .state.view import Batch
from .types import RecordColumns
from .validation import checked, split

_SLICE_EDGES = 1 << 18
"""Ids are looked up and then placed a slice at a time, while their rows are still in cache."""


def place(state: State, records: RecordColumns, now: float = 0.0) -> list[Batch]:
    """Take in records, and return them as slots. Edges that enter the buffer get the time `now`."""
    batches = []
    for part in split(checked(records), _SLICE_EDGES):
        batches.append(batch := state.admit(part))
        place_batch(state, batch, now)
    return batches


def place_batch(state: State, batch: Batch, now: float) -> None:
    state.reserve_output(len(batch.targets))
    if state.options.algorithm == "degree-io":
        # An edge of an unfinished record enters twice: to wait for its source, then its target.
        entries = len(batch.targets) * (2 if batch.more.any() else 1)
        state.reserve_buffer(entries + int(state.totals["waiting_for_src"]))
        degree_io.place(state.view(), batch, float(now))
    elif state.options.algorithm == "window":
        state.reserve_buffer(len(batch.targets))
        window.place(state, batch, float(now))
    else:
        unbuffered.place(state.view(), batch)


def release(state: State, until: float = math.inf, most: int = MAX_BUFFER) -> int:
    """Place the edges that were buffered at or before `until`, by default all, and count them.

    DegreeIO stops after `most` of them. A window is decided whole, its younger edges too.
    """
    buffered = int(state.totals["buffered"])
    if buffered:
        state.reserve_output(0)
        if state.options.algorithm == "window":
            window.release(state, until)
        else:
            degree_io.release(state.view(), float(until), most)
    return buffered - int(state.totals["buffered"])


def take_assignments(state: State) -> Assignments:
    """Return all that was decided since the last call."""
    return assignments_of(state.take_output(), state.ids.keys)

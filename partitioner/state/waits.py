"""How long edges have waited in the buffer, as a histogram."""

from typing import NamedTuple

import numpy as np

from ..jit.compile import inline
from ..types import Array, Counts

BOUNDS = 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 120.0, 300.0, 600.0, float("inf")
"""The longest wait in each bucket, in seconds."""

WAITS = np.dtype([("now", "f8"), ("sum", "f8"), ("longest", "f8"), ("edges", "i8", len(BOUNDS))])


class Waits(NamedTuple):
    """The waits of some edges that have left the buffer for a machine."""

    edges: Counts
    """Those in each bucket."""
    sum: float
    longest: float


@inline
def note_wait(waits: Array, since: float) -> None:
    tally, bucket = waits[0], 0
    seconds = max(tally.now - since, 0.0)
    while seconds > BOUNDS[bucket]:
        bucket += 1
    tally.edges[bucket] += 1
    tally.sum += seconds
    tally.longest = max(tally.longest, seconds)


def take_waits(waits: Array) -> Waits:
    """Return what was noted since the last call."""
    taken = Waits(waits["edges"][0].copy(), float(waits["sum"][0]), float(waits["longest"][0]))
    waits["edges"] = waits["sum"] = waits["longest"] = 0
    return taken

"""A state as plain little-endian arrays, for snapshots: the facts, and nothing derived from them.

These names and layouts are a stored format. Snapshots of every released version must load.
"""

from collections.abc import Mapping

import numpy as np

from ..boundary import mark_boundary
from ..state.state import State
from ..state.view import VERTEX
from ..types import Array
from .replay import Replay

_COUNTERS = "records", "dropped", "peak_buffered"


def dump(state: State) -> dict[str, Array]:
    """Return the arrays to store. Most are views, valid until the state next changes."""
    count = len(state.ids)
    src, dst, since = state.buffered_edges()
    return {
        "ids": state.ids.keys,
        "vertices": state.vertices.data[:count],
        "replicas": state.replicas.data[:count],
        "shared": state.is_boundary.data[: count * state.rules.is_shard],
        "reported": state.reported.data[:count],
        "loads": state.loads,
        "seen_edges": state.seen_edges.keys,
        "buffer_src": src,
        "buffer_dst": dst,
        "buffer_since": since,
        "counters": np.array([state.totals[name] for name in _COUNTERS], "<i8"),
    }


def restore(replay: Replay, arrays: Mapping[str, bytearray]) -> None:
    """Load the bytes of a `dump` into a new replay, which then carries it on."""
    state = replay.state

    def read(name: str, dtype: str | np.dtype[np.void] = "<i8") -> Array:
        return np.frombuffer(arrays[name], dtype)

    ids, loads = read("ids"), read("loads")
    state.know_machines(len(loads))
    state.ids.reserve(len(ids))
    state.add_vertices(ids)
    state.vertices.load(read("vertices", VERTEX))
    state.replicas.load(read("replicas").reshape(len(ids), state.replicas.data.shape[1]))
    if "reported" in arrays:
        state.reported.load(read("reported", "u1"))
    state.loads[:] = loads
    state.seen_edges.load(read("seen_edges"))

    for name, value in zip(_COUNTERS, read("counters"), strict=True):
        state.totals[name] = value
    state.recount_loads()
    state.recount_replicas()
    if state.rules.is_shard:
        mark_boundary(state, np.flatnonzero(read("shared", "?")).astype(np.uint32))
    replay.hold(read("buffer_src", "<u4"), read("buffer_dst", "<u4"), read("buffer_since", "<f8"))

"""Telling new names from known ones, and catching two names with one id."""

import numpy as np

from spowergraph.ingest.errors import RecordError
from spowergraph.ingest.model.ids import collision
from spowergraph.ingest.model.names import NO_NAMES, NameTable
from spowergraph.ingest.scanning.interning import second_hashes
from spowergraph.partitioner.mutable.tidying import is_too_large
from spowergraph.partitioner.state.key_table import KeyTable
from spowergraph.partitioner.state.memory import Column, Memory, PrivateMemory
from spowergraph.partitioner.types import Array, Ids

_FORGOTTEN = 0
"""In place of a second hash."""


class NameIndex:
    """The set of known names. It keeps a second, independent hash of each in place of the name."""

    def __init__(self, memory: Memory | None = None) -> None:
        memory = memory or PrivateMemory()
        self._ids = KeyTable(memory, "name_ids")
        self._checks = Column(memory, "name_checks", np.uint64)
        self._forgotten = 0

    def __len__(self) -> int:
        return len(self._ids) - self._forgotten

    @property
    def ids(self) -> Ids:
        """Those of the known names, and perhaps of forgotten ones."""
        return self._ids.keys

    def admit(self, names: NameTable) -> tuple[NameTable, NameTable]:
        """Return `(new, clashing)`. If any name clashes with a known one, none is admitted."""
        if not names:
            return NO_NAMES, NO_NAMES
        checks, slots = second_hashes(names), self._ids.find(names.ids)
        known = np.where(slots >= 0, self._checks.data[slots], _FORGOTTEN)
        clashing = (known != _FORGOTTEN) & (known != checks)
        if clashing.any():
            return NO_NAMES, names.take(np.flatnonzero(clashing))
        new = np.flatnonzero(known == _FORGOTTEN)
        self._forgotten -= int(np.count_nonzero(slots[new] >= 0))
        added = self._ids.add(names.ids[new])
        self._checks.reserve(len(self._ids))
        self._checks.data[added] = checks[new]
        return names.take(new), NO_NAMES

    def forget(self, ids: Ids) -> None:
        """Have the names of these distinct ids count as new when they next come."""
        slots = self._ids.find(ids)
        slots = slots[slots >= 0]
        self._forgotten += int(np.count_nonzero(self._checks.data[slots] != _FORGOTTEN))
        self._checks.data[slots] = _FORGOTTEN

    def tidy(self, slack: float) -> None:
        """Give back the memory of forgotten names, if the index is `slack` times too large."""
        if is_too_large(len(self._checks.data), len(self), slack):
            checks = self._checks.data[: len(self._ids)]
            self._ids.keep(checks != _FORGOTTEN)
            self._checks.shrink_to(checks[checks != _FORGOTTEN])
            self._forgotten = 0

    def dump(self) -> dict[str, Array]:
        return {"name_ids": self._ids.keys, "name_checks": self._checks.data[: len(self._ids)]}

    def restore(self, arrays: dict[str, bytearray]) -> None:
        self._ids.load(np.frombuffer(arrays["name_ids"], "<i8"))
        self._checks.load(checks := np.frombuffer(arrays["name_checks"], "<u8"))
        self._forgotten = int(np.count_nonzero(checks == _FORGOTTEN))


def clash_error(clashing: NameTable) -> RecordError:
    return collision(int(clashing.ids[-1]), clashing.name_at(len(clashing) - 1))

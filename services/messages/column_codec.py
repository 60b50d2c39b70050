"""Tuples of arrays as messages of columns, and back."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from spowergraph.partitioner.types import Array

from .outputs import Fields, column, damaged, slices

Columns = TypeVar("Columns", bound=tuple[Array, ...])

_GATHERED_BYTES = 4 << 20


class ColumnCodec(Generic[Columns]):
    """The stored form of a kind of tuple.

    Each group has the keys and types of the columns that share a message, in the tuple's order.
    """

    def __init__(self, kind: Callable[..., Columns], groups: Sequence[Mapping[str, str]]) -> None:
        self._kind, self._groups = kind, groups
        self._types = {key: dtype for group in groups for key, dtype in group.items()}

    def messages(self, columns: Columns) -> Iterator[Fields]:
        arrays = dict(zip(self._types, columns, strict=True))
        for group in self._groups:
            row_bytes = sum(np.dtype(dtype).itemsize for dtype in group.values())
            for rows in slices(len(arrays[next(iter(group))]), row_bytes):
                yield {key: column(arrays[key][rows], dtype) for key, dtype in group.items()}

    def read(self, messages: Sequence[Fields], machines: int) -> Columns:
        """Return the content of many messages as one. Kernels trust it, so it is checked."""
        arrays = {
            key: np.frombuffer(bytearray().join(m[key] for m in messages if key in m), dtype)
            for key, dtype in self._types.items()
        }
        is_ragged = any(len({len(arrays[key]) for key in group}) > 1 for group in self._groups)
        highest = max(a.max(initial=0) for key, a in arrays.items() if key.endswith("_machines"))
        if is_ragged or highest >= machines:
            raise damaged("vertices")
        return self._kind(*arrays.values())

    def gather(self, messages: Iterable[Fields], machines: int) -> Iterator[Columns]:
        """Yield the content of many messages at a time."""
        gathered, size = [], 0
        for fields in messages:
            if keys := fields.keys() & self._types.keys():
                gathered.append(fields)
                size += sum(len(fields[key]) + 100 for key in keys)
            if size >= _GATHERED_BYTES:
                yield self.read(gathered, machines)
                gathered, size = [], 0
        if gathered:
            yield self.read(gathered, machines)

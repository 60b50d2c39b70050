"""The compiled path for edge lists of plain integers."""

import numba
import numpy as np
from numpy.typing import NDArray

from ..records import Ids

_ZERO, _NINE, _NEWLINE = b"09\n"


def parse_integer_edges(data: bytes, separator: str) -> tuple[Ids, Ids] | None:
    """Return `(src, dst)` if every line is two canonical ids around one separator, else None."""
    src, dst = np.empty((2, len(data) // 4 + 1), np.int64)
    count = _parse(np.frombuffer(data, np.uint8), ord(separator), src, dst)
    return None if count < 0 else (src[:count], dst[:count])


@numba.njit(forceinline=True, _nrt=False)  # type: ignore[untyped-decorator]
def _read_id(text: NDArray[np.uint8], start: int) -> tuple[int, int]:
    """Return the id at `start`, negative if there is none, and its end. A line feed ends `text`."""
    value, end = np.uint64(0), start
    while _ZERO <= text[np.uint64(end)] <= _NINE:
        value = value * np.uint64(10) + np.uint64(text[np.uint64(end)] - _ZERO)
        end += 1
    # Up to 19 digits stay below 2^64, so a number past 2^63-1 has wrapped to a negative one.
    if not 0 < end - start <= 19 or (text[start] == _ZERO and end - start > 1):
        return -1, end
    return np.int64(value), end  # type: ignore[return-value]


@numba.njit(cache=True, nogil=True, _nrt=False)  # type: ignore[untyped-decorator]
def _parse(text: NDArray[np.uint8], separator: int, src: Ids, dst: Ids) -> int:
    position = count = 0
    while position < len(text):
        src[count], position = _read_id(text, position)
        if src[count] < 0 or text[position] != separator:
            return -1
        dst[count], position = _read_id(text, position + 1)
        if dst[count] < 0 or text[position] != _NEWLINE:
            return -1
        position += 1
        count += 1
    return count

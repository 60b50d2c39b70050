"""The two ways in which this package hands a function to numba."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import xxhash

Function = TypeVar("Function", bound=Callable[..., object])

_LEAN: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_SOURCE_DIGEST = xxhash.xxh32_hexdigest(b"".join(path.read_bytes() for path in _SOURCES))


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It is cached on disk, frees the GIL and cannot allocate."""
    # numba's cache watches only the kernel's own file, and would miss a change to a helper that
    # was inlined from another. The cache file is named after the function, so name it by all.
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    return cast(Function, numba.njit(cache=True, nogil=True, **_LEAN)(function))


def inline(function: Function) -> Function:
    """Compile a helper into its callers, without the reference counting that triples its cost."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_LEAN)(function))

"""numba's decorators, typed. Only modules that load on demand may import this one."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile a loop, cached on disk. The cache watches one file, so keep its helpers there."""
    return cast(Function, numba.njit(cache=True, nogil=True)(function))


def inline(function: Function) -> Function:
    return cast(Function, numba.njit(forceinline=True, _nrt=False)(function))

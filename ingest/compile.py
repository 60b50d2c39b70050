"""numba's decorators, typed. Only modules that load on demand may import this one."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile a loop, cached on disk. The cache watches one file, so keep its helpers there."""
    announce_compiles()
    return cast(Function, numba.njit(cache=True, nogil=True)(function))


def inline(function: Function) -> Function:
    return cast(Function, numba.njit(forceinline=True, _nrt=False)(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    has_spoken = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("spowergraph.")
        if is_ours and not self.has_spoken:
            self.has_spoken = True
            log.info("Compiling kernels for this processor; later runs find them in a cache...")

    def on_end(self, ended: Any) -> None:
        pass


@cache
def announce_compiles() -> None:
    """Log a line when a kernel is first compiled, since that takes seconds."""
    event.register("numba:compile", _Announcer())

"""Asking the processor for memory a few edges before a kernel needs it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .bits import index
from .compile import inline
from .layout import Batch, View

_EDGES_AHEAD = 12


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(typing_context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        fields = context.make_array(array)(context, builder, values[0])
        offset = builder.mul(values[1], builder.extract_value(fields.strides, 0))
        byte_pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.gep(builder.bitcast(fields.data, byte_pointer), [offset])
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], kind)
        for_writing, keep_in_all_caches, is_data = number(1), number(3), number(1)
        builder.call(function, [address, for_writing, keep_in_all_caches, is_data])

    return types.void(array, types.intp), generate


@inline
def fetch_ahead(view: View, batch: Batch, edge: int) -> None:
    """Without locality, each target's rows miss the cache. This overlaps those waits."""
    target = batch.targets[index(min(edge + _EDGES_AHEAD, len(batch.targets) - 1))]
    _prefetch(view.vertices, target)
    _prefetch(view.replicas, target)

"""A SIMD value for numba, so that a block of the ensemble stays in registers.

`load(array, i)` gives `BYTES` of consecutive values of a 1-D array: 16 doubles or 32 floats. Such
values add, subtract and multiply with each other and with scalars. LLVM splits them into the widest
vectors that the processor has. Nothing here checks bounds: pad arrays with `pad`.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from sordor_nmr.support.arrays import Array

BYTES = 128
_FLAGS = ("contract", "nsz")


def pad(values: Array, dtype: Any = np.float64) -> Array:
    """Return a contiguous copy whose last axis is filled up with zeros to whole blocks."""
    size = values.shape[-1]
    width = BYTES // np.dtype(dtype).itemsize
    padded = np.zeros((*values.shape[:-1], size + -size % width), dtype)
    padded[..., :size] = values
    return padded


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = BYTES * 8 // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if kind == lanes:
        return value
    empty = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    scalar = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
    return builder.shuffle_vector(first, empty, zeros)


def _define(function: Callable[..., Any], instruction: str) -> None:
    @type_callable(function)
    def typing(_: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            return next((kind for kind in (left, right) if isinstance(kind, Lanes)), None)

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = zip(values, signature.args, strict=True)
        left, right = (_spread(context, builder, v, k, signature.return_type) for v, k in pair)
        return getattr(builder, instruction)(left, right, flags=_FLAGS)

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *kinds)(lower)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Lanes(kind.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return (Lanes(array.dtype)(array, types.intp), lower) if array.layout == "C" else None


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    fits = array.layout == "C" and array.dtype == lanes.dtype
    return (types.none(array, types.intp, lanes), lower) if fits else None


def _total(_: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalar = context.get_value_type(lanes.dtype)
        name = f"llvm.vector.reduce.fadd.v{lanes.count}f{lanes.dtype.bitwidth}"
        kind = ir.FunctionType(scalar, [scalar, values[0].type])
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [scalar(0), values[0]], fastmath=("reassoc", "nsz"))

    return lanes.dtype(lanes), lower


load: Any = intrinsic(_load)
"""`load(array, i)` gives the block that starts at flat index i of a C-contiguous array."""
store: Any = intrinsic(_store)
"""`store(array, i, lanes)` writes a block there."""
total: Any = intrinsic(_total)
"""`total(lanes)` gives the sum over a block."""

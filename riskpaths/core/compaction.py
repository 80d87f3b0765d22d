"""Stream compaction: move the chosen items of arrays to their front, eight at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic
from numpy.typing import NDArray

from riskpaths.core.compiling import compiled_helper

_EIGHT = ir.VectorType(ir.IntType(32), 8)

# For each way to choose among eight items: how many are chosen, and an order that puts them first.
_CHOICES = (np.arange(256)[:, None] >> np.arange(8)) & 1
_COUNTS = _CHOICES.sum(axis=1)
_ORDERS = np.argsort(1 - _CHOICES, axis=1, kind="stable").astype(np.int32)
_BYTES_TO_BITS = np.uint64(0x0102040810204080)  # a product with it has them in its top byte


@intrinsic
def _move_eight(_: Any, array: Any, source: Any, target: Any, orders: Any, row: Any) -> Any:
    """Do `array[target : target + 8] = array[source + orders[row]]`."""
    if not (array.layout == "C" and array.dtype.bitwidth == 32):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def eight_at(argument: int, first: Any) -> Any:
            whole = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.bitcast(builder.gep(whole.data, [first]), _EIGHT.as_pointer())

        old = new = builder.load(eight_at(0, values[1]), align=4)
        order = builder.load(eight_at(3, builder.mul(values[4], values[4].type(8))), align=4)
        if "+avx2" in context.codegen().magic_tuple()[-1]:  # LLVM would not find this instruction
            kind = ir.FunctionType(_EIGHT, [_EIGHT, _EIGHT])
            permute = get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permd")
            new = builder.call(permute, [old, order])
        else:
            for lane in map(ir.IntType(32), range(8)):
                item = builder.extract_element(old, builder.extract_element(order, lane))
                new = builder.insert_element(new, item, lane)
        builder.store(new, eight_at(0, values[2]), align=4)

    return types.void(array, types.intp, types.intp, orders, types.intp), emit


@compiled_helper
def compact(chosen: NDArray[np.uint8], count: int, a: Any, b: Any, c: Any) -> int:
    """Keep those of the first `count` items where `chosen` is 1, and return their number.

    The arrays hold 32-bit numbers, and all four have a length that is a multiple of eight.
    """
    eights, kept = (count + 7) // 8, 0
    for i in range(count, 8 * eights):
        chosen[i] = 0
    words = chosen.view(np.uint64)
    for i in range(eights):
        choice = (words[i] * _BYTES_TO_BITS) >> np.uint64(56)
        _move_eight(a, 8 * i, kept, _ORDERS, choice)
        _move_eight(b, 8 * i, kept, _ORDERS, choice)
        _move_eight(c, 8 * i, kept, _ORDERS, choice)
        kept += _COUNTS[choice]
    return kept

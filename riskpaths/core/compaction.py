"""Stream compaction: move the chosen items of an array to its front, sixteen at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

_WHOLE, _FLAGS = ir.IntType(32), ir.VectorType(ir.IntType(1), 16)
_EIGHT, _SIXTEEN = ir.VectorType(_WHOLE, 8), ir.VectorType(_WHOLE, 16)

# For each way to choose among eight items, an order that puts the chosen first.
_CHOICES = (np.arange(256)[:, None] >> np.arange(8)) & 1
ORDERS = np.argsort(1 - _CHOICES, axis=1, kind="stable").astype(np.int32)


def _call(builder: Any, instruction: str, *operands: Any) -> Any:
    kind = ir.FunctionType(operands[0].type, [one.type for one in operands])
    return builder.call(get_or_insert_function(builder.module, kind, instruction), operands)


def _permuted(builder: Any, items: Any, order: Any, features: str) -> Any:
    if "+avx2" in features:  # LLVM would not find this instruction
        return _call(builder, "llvm.x86.avx2.permd", items, order)
    new = items
    for lane in map(_WHOLE, range(8)):
        item = builder.extract_element(items, builder.extract_element(order, lane))
        new = builder.insert_element(new, item, lane)
    return new


@intrinsic
def move_chosen(_: Any, array: Any, source: Any, target: Any, choice: Any, orders: Any) -> Any:
    """Of sixteen 32-bit items from `source`, put those whose bit is set at `target`.

    Return where they end. `target` is not after `source`, and `orders` is ORDERS.
    """
    if not (array.layout == "C" and array.dtype.bitwidth == 32):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def items_at(argument: int, first: Any, kind: Any) -> Any:
            whole = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.bitcast(builder.gep(whole.data, [first]), kind.as_pointer())

        features, (source, end, choice) = context.codegen().magic_tuple()[-1], values[1:4]
        kind, number = _SIXTEEN if "+avx512f" in features else _EIGHT, choice.type
        for first in map(number, range(0, 16, kind.count)):
            bits = builder.and_(builder.lshr(choice, first), number(2**kind.count - 1))
            items = builder.load(items_at(0, builder.add(source, first), kind), align=4)
            if kind is _SIXTEEN:
                flags = builder.bitcast(builder.trunc(bits, ir.IntType(16)), _FLAGS)
                items = _call(builder, "llvm.x86.avx512.mask.compress.v16i32", items, items, flags)
            else:
                order = builder.load(items_at(4, builder.mul(bits, number(8)), kind), align=4)
                items = _permuted(builder, items, order, features)
            builder.store(items, items_at(0, end, kind), align=4)
            end = builder.add(end, builder.ctpop(bits))
        return end

    return types.intp(array, types.intp, types.intp, types.intp, orders), emit

"""SIMD lanes: several numbers that compiled code treats as one, with vector instructions.

Lanes add, subtract, multiply and divide as floats do, and a float beside them counts in every
lane. In this arithmetic no lane affects another, so its result is the same whatever they hold.
"""

import math
import operator
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from riskpaths.core.compiling import inlined_helper

WIDTH = 8  # lanes of float64
WIDTH_32 = 2 * WIDTH  # and of float32
Lanes = Any  # for annotations: the type exists only in compiled code
LaneArray = Any

_FLOATS, _INTEGERS = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64)))


class _LanesType(types.Type):
    def __init__(self, number: types.Float, vector: ir.VectorType) -> None:
        super().__init__(f"{vector.count} lanes of {number}")
        self.number, self.vector = number, vector

    def can_convert_from(self, context: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None

    def unify(self, context: Any, other: types.Type) -> types.Type | None:
        return self if self.can_convert_from(context, other) else None


_LANES = _LanesType(types.float64, _FLOATS)
_LANES_OF = {
    types.float64: _LANES,
    types.float32: _LanesType(types.float32, ir.VectorType(ir.FloatType(), WIDTH_32)),
}
_HALF_LANES = _LanesType(types.float32, ir.VectorType(ir.FloatType(), WIDTH))
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _among(*kinds: types.Type) -> _LanesType | None:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


@lower_cast(types.Number, _LanesType)
def _spread(context: Any, builder: Any, kind: Any, lanes: Any, number: Any) -> Any:
    number = context.cast(builder, number, kind, lanes.number)
    first = builder.insert_element(lanes.vector(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, first, ir.VectorType(ir.IntType(32), lanes.vector.count)(None)
    )


def _define(function: Callable[..., Any], instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: (lanes := _among(a, b)) and lanes(lanes, lanes))
    lower_builtin(function, _LanesType, _LanesType)(
        lambda context, builder, signature, operands: getattr(builder, instruction)(*operands)
    )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def in_every_lane(_: Any, number: float) -> Lanes:
    """A variable that starts as a float would have its helpers compiled for both types."""
    return _LANES(_LANES), lambda context, builder, signature, values: values[0]


@intrinsic
def if_above(_: Any, a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """Return `then if a > b else otherwise`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values[:2]), *values[2:])

    lanes = _among(a, b, then, otherwise)
    return lanes and (lanes(lanes, lanes, lanes, lanes), emit)


@intrinsic
def if_equal(_: Any, a: Lanes, b: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("==", *values[:2]), *values[2:])

    return a(a, a, a, a), emit


@intrinsic
def if_negative(_: Any, a: Lanes, then: Lanes, otherwise: Lanes) -> Lanes:
    """Choose by the sign bit of `a`, which saves a comparison."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(a.number.bitwidth), a.vector.count)
        signed = builder.icmp_signed("<", builder.bitcast(values[0], integers), integers(None))
        return builder.select(signed, *values[1:])

    return a(a, a, a), emit


@intrinsic
def as_lanes(_: Any, floats: Any) -> LaneArray:
    """View a C-ordered array, whose last axis is one width long, as an array of lanes."""
    return _viewed_as(_LANES_OF[floats.dtype], floats) if floats.dtype in _LANES_OF else None


@intrinsic
def as_half_lanes(_: Any, floats: Any) -> LaneArray:
    """Do likewise for float32 whose last axis is WIDTH long."""
    return _viewed_as(_HALF_LANES, floats) if floats.dtype == types.float32 else None


def _viewed_as(lanes: _LanesType, floats: Any) -> Any:
    if floats.layout != "C":
        return None
    result = types.Array(lanes, floats.ndim - 1, "C", aligned=False)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old = context.make_array(floats)(context, builder, values[0])
        new = context.make_array(result)(context, builder)
        context.populate_array(
            new,
            data=builder.bitcast(old.data, lanes.vector.as_pointer()),
            shape=[builder.extract_value(old.shape, axis) for axis in range(result.ndim)],
            strides=[builder.extract_value(old.strides, axis) for axis in range(result.ndim)],
            itemsize=lanes.number.bitwidth // 8 * lanes.vector.count,
            meminfo=old.meminfo,
        )
        return impl_ret_borrowed(context, builder, result, new._getvalue())

    return result(floats), emit


@inlined_helper
def least(a: Lanes, b: Lanes) -> Lanes:
    return if_above(b, a, a, b)


@inlined_helper
def most(a: Lanes, b: Lanes) -> Lanes:
    return if_above(a, b, a, b)


@intrinsic
def least_lane(_: Any, a: Lanes) -> Any:
    """Return the least of the lanes, none of which is NaN."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (rest,) = values
        while (half := rest.type.count // 2) > 0:
            picks = ir.VectorType(ir.IntType(32), half)
            low, high = (
                builder.shuffle_vector(rest, rest, picks(list(range(start, start + half))))
                for start in (0, half)
            )
            rest = builder.select(builder.fcmp_ordered("<", low, high), low, high)
        return builder.extract_element(rest, ir.IntType(32)(0))

    return a.number(a), emit


@intrinsic
def lanes_above(_: Any, a: Lanes, b: Lanes) -> Any:
    """Return a bit for each lane in which `a > b`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.fcmp_ordered(">", *values)
        return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))

    lanes = _among(a, b)
    return lanes and (types.int64(lanes, lanes), emit)


@intrinsic
def store_as_integers(_: Any, array: Any, row: Any, block: Any, a: Lanes) -> Any:
    """Put lanes in a row of 32-bit integers, after so many blocks of as many."""
    if not (array.layout == "C" and array.ndim == 2 and array.dtype.bitwidth == 32):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        whole = context.make_array(array)(context, builder, values[0])
        start = builder.mul(values[1], builder.extract_value(whole.shape, 1))
        integers = ir.VectorType(ir.IntType(32), a.vector.count)
        blocks = builder.bitcast(builder.gep(whole.data, [start]), integers.as_pointer())
        builder.store(
            builder.fptosi(values[3], integers), builder.gep(blocks, values[2:3]), align=4
        )

    return types.void(array, types.intp, types.intp, a), emit


def _allocator(*, zeroed: bool) -> Any:
    """Numba's own arrays may start halfway along a cache line, so that every lane straddles two."""

    def allocate(_: Any, shape: Any) -> Any:
        result = types.Array(types.float64, len(shape) + 1, "C")

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            sizes = [*cgutils.unpack_tuple(builder, values[0]), cgutils.intp_t(WIDTH)]
            strides = accumulate(reversed(sizes), builder.mul, initial=cgutils.intp_t(8))
            size, *strides = reversed(list(strides))
            memory = context.nrt.meminfo_alloc_aligned(builder, size, 8 * WIDTH)
            data = context.nrt.meminfo_data(builder, memory)
            if zeroed:
                cgutils.memset(builder, data, size, 0)
            new = context.make_array(result)(context, builder)
            data = builder.bitcast(data, new.data.type)
            context.populate_array(
                new, data=data, shape=sizes, strides=strides, itemsize=8, meminfo=memory
            )
            return new._getvalue()

        return result(types.UniTuple(types.intp, len(shape))), emit

    return intrinsic(allocate)


# In compiled code, these make float64 of a shape, with one more axis for the lanes.
empty_lanes, zero_lanes = _allocator(zeroed=False), _allocator(zeroed=True)


def aligned_empty(*shape: int) -> LaneArray:
    """Return float32 whose lanes do not straddle the processor's cache lines."""
    spare = np.empty(math.prod(shape) + WIDTH_32, np.float32)
    start = -spare.ctypes.data // spare.itemsize % WIDTH_32
    return spare[start : start + math.prod(shape)].reshape(shape)


@intrinsic
def _low_bits_as_exponent(_: Any, value: Lanes) -> Lanes:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.shl(builder.bitcast(values[0], _INTEGERS), _INTEGERS([52] * WIDTH))
        return builder.bitcast(bits, _FLOATS)

    return _LANES(_LANES), emit


_TAYLOR = np.array([1 / math.factorial(power) for power in range(13)])
_LOG_2 = math.log(2)
_LARGEST_DECAY = 700.0  # past it, exp(-x) nears the smallest float
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves a biased whole exponent in the low bits


@inlined_helper
def twelve_terms(terms: Any, x: Lanes) -> Lanes:
    """Sum a power series, three terms at a time: short chains of arithmetic run side by side."""
    cube = x * x * x
    low = (
        terms[0] + x * (terms[1] + x * terms[2]) + cube * (terms[3] + x * (terms[4] + x * terms[5]))
    )
    high = (
        terms[6]
        + x * (terms[7] + x * terms[8])
        + cube * (terms[9] + x * (terms[10] + x * terms[11]))
    )
    return low + cube * cube * high


@inlined_helper
def decay(x: Lanes) -> Lanes:
    """Return exp(-x), for x of 0 or more, to 13 digits."""
    rounded = _ROUNDER - x * (1 / _LOG_2)
    rest = (_ROUNDER - rounded) * _LOG_2 - x
    value = twelve_terms(_TAYLOR, rest) * _low_bits_as_exponent(rounded)
    return if_above(x, _LARGEST_DECAY, 0.0, value)


@inlined_helper
def slight_decay(x: Lanes) -> Lanes:
    """Return exp(-x), for x from 0 to 0.75, within 1e-10: the first term left out is less."""
    return twelve_terms(_TAYLOR, 0.0 - x)


@inlined_helper
def slight_mean_decay(x: Lanes) -> Lanes:
    """Return (1 - exp(-x)) / x likewise. It keeps its digits however small x is."""
    return twelve_terms(_TAYLOR[1:], 0.0 - x)

"""Vectors as values inside kernels.

The decoders' loops are 8 to 32 cells long, too short for the compiler to vectorize on its own.
These are plain LLVM vectors, so they become whatever instructions the machine has. Offsets count
elements from the start of a contiguous array, and are checked only under NUMBA_BOUNDSCHECK.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import config, extending, types
from numba.extending import models, register_model

Vector = Any
# Callers do not pass the first argument, numba's typing context.
intrinsic: Callable[..., Any] = extending.intrinsic
_CHECKS_BOUNDS = getattr(config, "BOUNDSCHECK", None)
_FAST = ("contract", "reassoc", "arcp", "nsz")


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, order)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    blank = ir.Constant(context.get_value_type(vector), None)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return _shuffle(builder, first, blank, [0] * vector.lanes)


def _check_bounds(start: int, end: int, size: int) -> None:
    if start < 0 or end > size:
        raise IndexError("a vector lies outside its array")


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, vector: Any) -> Any:
    fields = context.make_array(kind)(context, builder, array)
    if _CHECKS_BOUNDS:
        end = builder.add(offset, offset.type(vector.lanes))
        signature = types.void(types.intp, types.intp, types.intp)
        context.compile_internal(builder, _check_bounds, signature, [offset, end, fields.nitems])
    first = builder.gep(fields.data, [offset])
    return builder.bitcast(first, context.get_value_type(vector).as_pointer())


def _fold(builder: Any, value: Any, lanes: int) -> Any:
    """Add halves until `lanes` are left."""
    while (count := value.type.count) > lanes:
        low = _shuffle(builder, value, value, range(count // 2))
        high = _shuffle(builder, value, value, range(count // 2, count))
        value = builder.fadd(low, high, flags=_FAST)
    return value


@intrinsic(prefer_literal=True)
def zeros(typing: Any, lanes: Any) -> Any:
    """Make a float32 vector of zeros, with a constant number of lanes."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = VectorType(types.float32, lanes.literal_value)
    return vector(lanes), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def lane_count(typing: Any, like: Any) -> Any:
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, like.lanes)


@intrinsic
def lane_numbers(typing: Any, like: Any) -> Any:
    numbers = [float(number) for number in range(like.lanes)]
    return like(like), lambda context, *_: ir.Constant(context.get_value_type(like), numbers)


@intrinsic
def load(typing: Any, like: Any, array: Any, offset: Any) -> Any:
    """Load as many elements as `like` has lanes."""
    if array.layout != "C":
        return None
    vector = VectorType(array.dtype, like.lanes)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(
            _address(context, builder, array, values[1], values[2], vector), align=1
        )

    return vector(like, array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    if array.layout != "C" or array.dtype != vector.dtype:
        return None

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], vector)
        builder.store(values[2], address, align=1)

    return types.void(array, types.intp, vector), generate


def _type_lanewise(typing: Any) -> Any:
    def result(left: Any, right: Any) -> Any:
        return next((kind for kind in (left, right) if isinstance(kind, VectorType)), None)

    return result


def _lanewise(function: Any, operation: Callable[[Any, Any, Any], Any]) -> None:
    """Define `function` for two vectors, and for a vector and a number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, vector = zip(values, signature.args, strict=True), signature.return_type
        return operation(builder, *(_broadcast(context, builder, *pair, vector) for pair in pairs))

    extending.type_callable(function)(_type_lanewise)
    extending.lower_builtin(function, VectorType, VectorType)(generate)
    for number in (types.Number, types.Boolean):
        extending.lower_builtin(function, VectorType, number)(generate)
        extending.lower_builtin(function, number, VectorType)(generate)


def _define_operator(functions: Sequence[Any], instruction: str) -> None:
    for function in functions:
        _lanewise(function, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FAST))


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv, operator.itruediv), "fdiv")


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    vector = left if isinstance(left, VectorType) else right

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        a, b = (_broadcast(context, builder, *pair, vector) for pair in pairs)
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return vector(left, right), generate


@intrinsic
def where_above(typing: Any, test: Any, limit: Any, above: Any, other: Any) -> Any:
    """Take `above` in the lanes where test > limit, and `other` elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        tested, bound, *choices = (_broadcast(context, builder, *pair, test) for pair in pairs)
        return builder.select(builder.fcmp_ordered(">", tested, bound), *choices)

    return test(test, limit, above, other), generate


@intrinsic(prefer_literal=True)
def shift(typing: Any, vector: Any, by: Any) -> Any:
    """Move lane w to lane w + by, a constant. Zeros move in."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    sources = [lane - by.literal_value for lane in range(vector.lanes)]
    order = [source if 0 <= source < vector.lanes else vector.lanes for source in sources]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], ir.Constant(values[0].type, None), order)

    return vector(vector, by), generate


@intrinsic(prefer_literal=True)
def permute(typing: Any, vector: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Take lanes a, b, c and d, all constants, of a vector of four."""
    if not all(isinstance(lane, types.IntegerLiteral) for lane in (a, b, c, d)):
        return None
    order = [lane.literal_value for lane in (a, b, c, d)]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], values[0], order)

    return vector(vector, a, b, c, d), generate


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(_fold(builder, values[0], 1), ir.IntType(32)(0))

    return vector.dtype(vector), generate


@intrinsic
def totals(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Sum each of four vectors, into a float64 vector of four."""
    result = VectorType(types.float64, 4)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        def add_neighbours(left: Any, right: Any) -> Any:
            even = _shuffle(builder, left, right, [0, 2, 8, 10, 4, 6, 12, 14])
            odd = _shuffle(builder, left, right, [1, 3, 9, 11, 5, 7, 13, 15])
            return builder.fadd(even, odd)

        eights = [_fold(builder, value, 8) for value in values]
        halves = add_neighbours(add_neighbours(*eights[:2]), add_neighbours(*eights[2:]))
        return builder.fpext(_fold(builder, halves, 4), context.get_value_type(result))

    return result(a, b, c, d), generate


@intrinsic
def count_ones(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def trailing_zeros(typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate

"""SIMD vectors as Numba values, in generic LLVM IR that any CPU can run.

A vector holds one cache line of an array unless stated. Integer lanes wrap round. The operators
`+ - * & | << < <= > >= == !=` work lane by lane and take a scalar on their right; comparisons are
signed. An `index` is a tuple that names the first element. Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context as TypingContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from pdim.engines.cpu.arrays import Line
from pdim.engines.cpu.compiling import intrinsic

LINE_BYTES = 64
WORD = ir.IntType(32)

Lowering = tuple[Signature, Callable[..., ir.Value | None]] | None
"""What an intrinsic returns: its signature and what builds its IR, or None if the types do not suit it."""

_Operation = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array that starts on a cache line and shares none with another, so threads never contend."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * LINE_BYTES, np.uint8)
    start = -raw.ctypes.data % LINE_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


class Vector(types.Type):
    def __init__(self, dtype: types.Type, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype} x {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def line_of(array: types.Array) -> Vector:
    return Vector(array.dtype, LINE_BYTES // np.dtype(array.dtype.name).itemsize)


def address(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    arguments: Sequence[ir.Value],
    at: int = 0,
) -> ir.Value:
    """The pointer to `array[index]`, which are arguments `at` and `at + 1`."""
    array_type, index_types = signature.args[at : at + 2]
    array = context.make_array(array_type)(context, builder, arguments[at])
    index = zip(cgutils.unpack_tuple(builder, arguments[at + 1]), index_types, strict=True)
    offsets = [context.cast(builder, value, kind, types.intp) for value, kind in index]
    return cgutils.get_item_pointer(context, builder, array_type, array, offsets)


def row_length(
    context: BaseContext, builder: ir.IRBuilder, array_type: types.Array, array: ir.Value
) -> ir.Value:
    return cgutils.unpack_tuple(builder, context.make_array(array_type)(context, builder, array).shape)[-1]


def element(builder: ir.IRBuilder, pointer: ir.Value, offset: int) -> ir.Value:
    """The integer at `pointer[offset]`, widened to an index."""
    return builder.sext(builder.load(builder.gep(pointer, [WORD(offset)])), cgutils.intp_t)


def read(builder: ir.IRBuilder, pointer: ir.Value, vector_type: ir.VectorType) -> ir.Value:
    return builder.load(builder.bitcast(pointer, vector_type.as_pointer()), align=1)


def write(builder: ir.IRBuilder, pointer: ir.Value, vector: ir.Value) -> None:
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=1)


def shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, picks: Iterable[int]) -> ir.Value:
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.VectorType(WORD, len(picks))(picks))


def repeat(builder: ir.IRBuilder, scalar: ir.Value, lanes: int) -> ir.Value:
    seed = builder.insert_element(ir.VectorType(scalar.type, lanes)(ir.Undefined), scalar, WORD(0))
    return shuffle(builder, seed, seed, [0] * lanes)


def joined(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    """A power of two of vectors, end to end."""
    while len(parts) > 1:
        lanes = range(2 * parts[0].type.count)
        parts = [shuffle(builder, *pair, lanes) for pair in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def has_feature(context: BaseContext, feature: str) -> bool:
    """Whether the CPU that is compiled for has it, by LLVM's name."""
    _triple, _cpu, features = context.codegen().magic_tuple()  # type: ignore[attr-defined]
    return f"+{feature}" in features.split(",")


def _as_vector(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, like: Vector
) -> ir.Value:
    if isinstance(kind, Vector):
        return value
    return repeat(builder, context.cast(builder, value, kind, like.dtype), like.lanes)


def _compare(builder: ir.IRBuilder, symbol: str, left: ir.Value, right: ir.Value) -> ir.Value:
    whole = isinstance(left.type.element, ir.IntType)
    return (builder.icmp_signed if whole else builder.fcmp_ordered)(symbol, left, right)


def _lower(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.select(_compare(builder, "<", left, right), left, right)


def minimum(left: Line, right: Line) -> Line:
    """The lower of two vectors, lane by lane; `right` where either is a NaN. Only for compiled code."""
    raise NotImplementedError


def _define(function: Callable[..., Line], build: _Operation, result: types.Type | None = None) -> None:
    @type_callable(function)
    def typing(_: TypingContext) -> Callable[..., Vector | None]:
        def typer(left: Vector, right: types.Type) -> Vector | None:
            if isinstance(left, Vector) and (right == left or isinstance(right, types.Number)):
                return Vector(result or left.dtype, left.lanes)
            return None

        return typer

    @lower_builtin(function, Vector, Vector)
    @lower_builtin(function, Vector, types.Number)
    def lowering(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        like, kind = signature.args
        return build(builder, arguments[0], _as_vector(context, builder, arguments[1], kind, like))


def _arithmetic(name: str) -> _Operation:
    def build(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
        if isinstance(left.type.element, ir.IntType):
            return getattr(builder, name)(left, right)
        return getattr(builder, f"f{name}")(left, right, flags=["contract"])

    return build


def _comparison(symbol: str) -> _Operation:
    return lambda builder, left, right: _compare(builder, symbol, left, right)


_define(minimum, _lower)
_define(operator.lshift, _arithmetic("shl"))
for _name in ("add", "sub", "mul", "and_", "or_"):
    _define(getattr(operator, _name), _arithmetic(_name))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), types.boolean)


def _load(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
) -> ir.Value:
    pointer = address(context, builder, signature, arguments)
    return read(builder, pointer, context.get_value_type(signature.return_type))


@intrinsic
def lanes_of(_: TypingContext, array: types.Array) -> Lowering:
    """The elements in a cache line, as a constant."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, line_of(array).lanes)


@intrinsic
def load(_: TypingContext, array: types.Array, index: types.BaseTuple) -> Lowering:
    return line_of(array)(array, index), _load


@intrinsic(prefer_literal=True)
def load_lines(
    _: TypingContext, array: types.Array, index: types.BaseTuple, count: types.IntegerLiteral
) -> Lowering:
    """A tuple of a constant number of cache lines."""
    line = line_of(array)

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        first = address(context, builder, signature, arguments)
        pointers = (builder.gep(first, [WORD(n * line.lanes)]) for n in range(count.literal_value))
        lines = [read(builder, pointer, context.get_value_type(line)) for pointer in pointers]
        return context.make_tuple(builder, signature.return_type, lines)

    return types.UniTuple(line, count.literal_value)(array, index, count), build


@intrinsic
def add_multiple(
    _: TypingContext, array: types.Array, index: types.BaseTuple, lines: types.UniTuple, factor: types.Type
) -> Lowering:
    """Add `factor` times a tuple of integer cache lines to the array."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> None:
        first = address(context, builder, signature, arguments)
        factors = _as_vector(context, builder, arguments[3], factor, lines.dtype)
        for n, line in enumerate(cgutils.unpack_tuple(builder, arguments[2])):
            pointer = builder.gep(first, [WORD(n * lines.dtype.lanes)])
            write(
                builder, pointer, builder.add(read(builder, pointer, line.type), builder.mul(line, factors))
            )

    return types.void(array, index, lines, factor), build


@intrinsic
def natural(_: TypingContext, number: types.Type) -> Lowering:
    """A number known not to be negative, which spares indexing the test for counting from the end."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        wide = context.cast(builder, arguments[0], number, types.intp)
        builder.assume(builder.icmp_signed(">=", wide, wide.type(0)))
        return wide

    return types.intp(number), build


@intrinsic
def load_like(_: TypingContext, array: types.Array, index: types.BaseTuple, like: Vector) -> Lowering:
    """As many elements as `like` has lanes."""
    return Vector(array.dtype, like.lanes)(array, index, like), _load


@intrinsic
def store(_: TypingContext, array: types.Array, index: types.BaseTuple, vector: Vector) -> Lowering:
    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> None:
        write(builder, address(context, builder, signature, arguments), arguments[2])

    return (types.void(array, index, vector), build) if array.dtype == vector.dtype else None


@intrinsic
def filled(_: TypingContext, like: Vector, scalar: types.Type) -> Lowering:
    """`scalar` in every lane of a vector of the type of `like`."""
    return like(like, scalar), lambda context, builder, _, a: _as_vector(context, builder, a[1], scalar, like)


@intrinsic
def lane_numbers(_: TypingContext, like: Vector) -> Lowering:
    """0, 1, 2 ... in the type of `like`."""
    return like(like), lambda context, *_: context.get_value_type(like)(list(range(like.lanes)))


@intrinsic
def where(_: TypingContext, mask: Vector, vector: Vector, otherwise: types.Type) -> Lowering:
    def build(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.select(*arguments[:2], _as_vector(context, builder, arguments[2], otherwise, vector))

    return vector(mask, vector, otherwise), build


def _conversion(instruction: str, dtype: types.Type) -> Callable[[Line], Line]:
    def convert(_: TypingContext, vector: Vector) -> Lowering:
        result = Vector(dtype, vector.lanes)

        def build(
            context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
        ) -> ir.Value:
            return getattr(builder, instruction)(arguments[0], context.get_value_type(result))

        return result(vector), build

    return intrinsic(convert)


to_float = _conversion("sitofp", types.float32)
unsigned_to_float = _conversion("uitofp", types.float32)
bits_of_float = _conversion("bitcast", types.int32)
float_of_bits = _conversion("bitcast", types.float32)


@intrinsic
def mask_bits(_: TypingContext, mask: Vector) -> Lowering:
    """A comparison's lanes as the bits of an integer, lane 0 lowest."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), build


@intrinsic
def lowest_lane(_: TypingContext, vector: Vector) -> Lowering:
    """The least value in any lane."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        rest = arguments[0]
        while half := rest.type.count // 2:
            rest = _lower(builder, *(shuffle(builder, rest, rest, range(s, s + half)) for s in (0, half)))
        return builder.extract_element(rest, WORD(0))

    return vector.dtype(vector), build


@intrinsic
def first_lane(_: TypingContext, vector: Vector) -> Lowering:
    return vector.dtype(vector), lambda _, builder, __, a: builder.extract_element(a[0], WORD(0))


@intrinsic
def last_lane(_: TypingContext, vector: Vector) -> Lowering:
    last = WORD(vector.lanes - 1)
    return vector.dtype(vector), lambda _, builder, __, a: builder.extract_element(a[0], last)


@intrinsic
def running_sums(_: TypingContext, vector: Vector) -> Lowering:
    """Each float lane plus all before it."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        sums, lanes = arguments[0], vector.lanes
        for shift in (1 << stage for stage in range(lanes.bit_length() - 1)):
            earlier = shuffle(builder, sums.type(None), sums, range(lanes - shift, 2 * lanes - shift))
            sums = builder.fadd(sums, earlier)
        return sums

    return vector(vector), build

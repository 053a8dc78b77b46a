"""Packs: some numbers that a kernel works on at once, in the processor's vector registers.

A loop that the compiler vectorises stores each intermediate result, and that takes longer than the
arithmetic. With packs a whole formula stays in registers. Each number of a pack is a *lane*.

Packs have ``+ - * /``, ``abs``, ``min``, ``max`` and comparisons, with each other or with a number.
A comparison gives a *mask*, which has ``& | ~``. The functions here work only inside kernels, and
check no index. LLVM splits a pack that is wider than the registers, so any processor will do.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from auctiongym.support.jit import inlined, kernel

PACK, WIDE = 8, 32
"""The lanes of a pack for long formulas, and of one for short ones, whose loops then cost less."""
_LINE = 64
"""The bytes in a line of the cache."""
_FLOAT = np.dtype(np.float64)

Pack = Any
intrinsic: Any = extending.intrinsic
"""Kernels call an intrinsic without its first parameter, which a type checker cannot know."""


class _PackType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Pack({dtype}, {lanes})")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _PackType) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.lanes))


def _shuffled(builder: Any, pack: Any, order: list[int]) -> Any:
    places = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(pack, pack, places)


def _as_pack(context: Any, builder: Any, value: Any, kind: Any, wanted: _PackType) -> Any:
    """`value` if it is a pack, and otherwise that number in every lane."""
    if isinstance(kind, _PackType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    lane = context.cast(builder, value, kind, wanted.dtype)
    first = builder.insert_element(empty, lane, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * wanted.lanes)


def _common(*kinds: Any) -> Any:
    """The one type of the packs among `kinds`, if the others are numbers."""
    packs = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return packs.pop() if len(packs) == 1 and isinstance(next(iter(packs)), _PackType) else None


def _operands(context: Any, builder: Any, kinds: Any, values: Any, wanted: Any) -> list[Any]:
    pairs = zip(values, kinds, strict=True)
    return [_as_pack(context, builder, value, kind, wanted) for value, kind in pairs]


def _define(function: Any, arity: int, build: Callable[..., Any], compares: bool = False) -> None:
    """Let `function` take packs. `build` has LLVM's builder and the operands."""

    class Typing(AbstractTemplate):
        def generic(self, kinds: Any, keywords: Any) -> Any:
            kind = _common(*kinds) if len(kinds) == arity and not keywords else None
            if kind is None:
                return None
            return (_PackType(types.boolean, kind.lanes) if compares else kind)(*kinds)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = signature.args
        return build(builder, *_operands(context, builder, kinds, values, _common(*kinds)))

    infer_global(function)(Typing)
    pairs = (_PackType, _PackType), (_PackType, types.Number), (types.Number, _PackType)
    for kinds in pairs if arity == 2 else [(_PackType,)]:
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def build(builder: Any, one: Any, other: Any) -> Any:
        whole = isinstance(one.type.element, ir.IntType)
        return getattr(builder, name if whole else "f" + name)(one, other)

    return build


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.fcmp_ordered(sign, one, other)


def _choice(sign: str) -> Callable[..., Any]:
    return lambda builder, one, other: builder.select(
        builder.fcmp_ordered(sign, other, one), other, one
    )


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *packs: Any) -> Any:
        kind = packs[0].type
        full = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(packs))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full), packs)

    return build


for _name, _build in {
    "add": _arithmetic("add"),
    "sub": _arithmetic("sub"),
    "mul": _arithmetic("mul"),
    "truediv": ir.IRBuilder.fdiv,
    "pow": _llvm("pow"),
    "and_": ir.IRBuilder.and_,
    "or_": ir.IRBuilder.or_,
}.items():
    _define(getattr(operator, _name), 2, _build)
    _define(getattr(operator, "i" + _name.rstrip("_")), 2, _build)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), 2, _comparison(_sign), compares=True)
_define(min, 2, _choice("<"))
_define(max, 2, _choice(">"))
_define(abs, 1, _llvm("fabs"))
_define(operator.invert, 1, ir.IRBuilder.not_)


def _address(context: Any, builder: Any, signature: Any, values: Any, pack: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [start]), context.get_value_type(pack).as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    """A constant number of `lanes` from a contiguous `array`, which is read as if it were flat."""
    if array.layout != "C" or not isinstance(lanes, types.IntegerLiteral):
        return None
    pack = _PackType(array.dtype, lanes.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, pack), align=1)

    return pack(array, start, lanes), build


@intrinsic
def store(typing: Any, array: Any, start: Any, pack: Any) -> Any:
    """The reverse of `load`."""
    if array.layout != "C" or array.dtype != pack.dtype:
        return None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, pack), align=1)
        return context.get_dummy_value()

    return types.none(array, start, pack), build


@intrinsic(prefer_literal=True)
def full(typing: Any, number: Any, lanes: Any) -> Any:
    """The `number` in every lane: as a float32 if it is one, and otherwise as a float64."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    pack = _PackType(number if number == types.float32 else types.float64, lanes.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_pack(context, builder, values[0], number, pack)

    return pack(number, lanes), build


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """As `numpy.where`."""
    pack = _common(chosen, otherwise) or _PackType(types.float64, mask.lanes)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        options = _operands(context, builder, signature.args[1:], values[1:], pack)
        return builder.select(values[0], *options)

    return pack(mask, chosen, otherwise), build


@intrinsic
def plus_product(typing: Any, total: Any, one: Any, other: Any) -> Any:
    """``total + one * other``, in one instruction where the processor has it."""
    pack = _common(total, one, other)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        added, *factors = _operands(context, builder, signature.args, values, pack)
        return _llvm("fmuladd")(builder, *factors, added)

    return pack(total, one, other), build


@intrinsic
def root(typing: Any, pack: Any) -> Any:
    """The square root."""
    return pack(pack), lambda context, builder, signature, values: _llvm("sqrt")(builder, *values)


@intrinsic
def single(typing: Any, pack: Any) -> Any:
    """The lanes as float32."""
    narrow = _PackType(types.float32, pack.lanes)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fptrunc(values[0], context.get_value_type(narrow))

    return narrow(pack), build


@intrinsic
def swapped(typing: Any, pack: Any, flips: Any) -> Any:
    """The pack with its lane ``n ^ flips`` in lane n. Higher bits of `flips` are ignored."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, number = values
        for bit in (1 << place for place in range(pack.lanes.bit_length() - 1)):
            flipped = cgutils.is_true(builder, builder.and_(number, number.type(bit)))
            other = _shuffled(builder, lanes, [lane ^ bit for lane in range(pack.lanes)])
            lanes = builder.select(flipped, other, lanes)
        return lanes

    return pack(pack, flips), build


def _reduction(name: str, combine: Callable[..., Any]) -> Any:
    """A function that combines a pack's halves until one number is left."""

    def reduce(typing: Any, pack: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            (lanes,) = values
            while half := lanes.type.count // 2:
                halves = (_shuffled(builder, lanes, [*range(s, s + half)]) for s in (0, half))
                lanes = combine(builder, *halves)
            return builder.extract_element(lanes, ir.IntType(32)(0))

        return pack.dtype(pack), build

    reduce.__name__ = name
    return intrinsic(reduce)


summed = _reduction("summed", _arithmetic("add"))
lowest, highest = _reduction("lowest", _choice("<")), _reduction("highest", _choice(">"))


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """A mask as an integer, with the first lane in its lowest bit."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), build


@intrinsic(prefer_literal=True)
def mask_of(typing: Any, word: Any, lanes: Any) -> Any:
    """The reverse of `bits`."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    mask = _PackType(types.boolean, lanes.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        short = builder.trunc(values[0], ir.IntType(mask.lanes))
        return builder.bitcast(short, context.get_value_type(mask))

    return mask(word, lanes), build


@intrinsic
def ones(typing: Any, word: Any) -> Any:
    """How many bits are set in an integer, or in each lane."""
    count = _llvm("ctpop") if isinstance(word, _PackType) else ir.IRBuilder.ctpop
    return word(word), lambda context, builder, signature, values: count(builder, *values)


@inlined
def first_one(word: int) -> int:
    """The place of the lowest bit that is set."""
    return int(ones(~word & (word - 1)))


@kernel
def aligned(count: int, kind: Any) -> NDArray[Any]:
    """An array of arbitrary content, in which no pack straddles two lines of the cache."""
    array: NDArray[Any] = np.empty(count + _LINE, kind)
    skipped = -np.int64(array.ctypes.data) % _LINE // array.itemsize
    return array[skipped : skipped + count]


def aligned_zeros(*shape: int) -> NDArray[np.float64]:
    """The same for Python, in any `shape`."""
    array: NDArray[np.float64] = aligned(math.prod(shape), _FLOAT).reshape(shape)
    array.fill(0.0)
    return array

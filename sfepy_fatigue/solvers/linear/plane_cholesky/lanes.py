"""Eight doubles as one value in compiled code. LLVM maps it onto the processor's own vectors."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 8
_DOUBLES, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
#: In bytes.
_AHEAD = 2048
_FAST = ("contract",)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="sfepy_fatigue.Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


_LANES = _Lanes()


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> tuple[Any, Any]:
    """Of the numbers from `row * WIDTH` in a contiguous array, and their type."""
    vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [row]), vector


def _shuffled(builder: Any, lanes: Any, order: Any) -> Any:
    order = list(order)
    mask = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(lanes, lanes, mask)


@intrinsic
def load(typing_context: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, vector = _address(context, builder, array, *args)
        lanes = builder.load(address, align=4)
        return lanes if vector == _DOUBLES else builder.fpext(lanes, _DOUBLES)

    return _LANES(array, types.int64), generate


@intrinsic
def store(typing_context: Any, array: Any, row: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, vector = _address(context, builder, array, *args[:2])
        value = args[2] if vector == _DOUBLES else builder.fptrunc(args[2], vector)
        builder.store(value, address, align=4)

    return types.void(array, types.int64, _LANES), generate


@intrinsic
def fetch_ahead(typing_context: Any, array: Any, index: Any) -> Any:
    """Ask for the memory some way past an entry of an array. That is safe past its end too."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        entry = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [entry.type, _INDEX, _INDEX, _INDEX])
        prefetch = builder.module.declare_intrinsic("llvm.prefetch", [entry.type], kind)
        builder.call(prefetch, [builder.gep(entry, [_INDEX(_AHEAD)]), *map(_INDEX, (0, 3, 1))])

    return types.void(array, types.int64), generate


@intrinsic
def zero(typing_context: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_DOUBLES, [0.0] * WIDTH)


@intrinsic
def plus(typing_context: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor * lanes"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_DOUBLES, ir.Undefined), args[1], _INDEX(0))
        product = builder.fmul(_shuffled(builder, first, [0] * WIDTH), args[2], flags=_FAST)
        return builder.fadd(args[0], product, flags=_FAST)

    return _LANES(_LANES, types.float64, _LANES), generate


@intrinsic
def dot(typing_context: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes, count = builder.fmul(*args, flags=_FAST), WIDTH
        while count := count // 2:
            halves = (_shuffled(builder, lanes, range(k, k + count)) for k in (0, count))
            lanes = builder.fadd(*halves, flags=_FAST)
        return builder.extract_element(lanes, _INDEX(0))

    return types.float64(_LANES, _LANES), generate

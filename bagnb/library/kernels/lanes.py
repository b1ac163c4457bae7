"""Eight doubles as one value inside numba code.

The kernels' loops are a few dozen elements long, which is too short for the compiler's own
vectoriser to pay off. `Lanes` is an LLVM vector: one register with AVX-512, several on any other
processor. It supports `+ - * /`, `<` and `>` with another `Lanes` or a float.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from bagnb._types import Array
from bagnb.library.kernels.jit import allocating

# An intrinsic is defined on types, with a typing context first, but called on values without it.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

WIDTH = 8
_FEATURES = config.CPU_FEATURES  # type: ignore[attr-defined]  # None unless the user names a processor
ONE_REGISTER = "+avx512f" in (binding.get_host_cpu_features().flatten() if _FEATURES is None else _FEATURES)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class Vector(types.Type):
    """The numba type of eight doubles, or of eight truth values."""


LANES, MASK = Vector("Lanes"), Vector("Mask")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == LANES else _BITS)


def _instruction(result: Any, emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    """Signature and code for `emit(builder, *operands)`, with floats spread over all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def operand(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Float):
                first = builder.insert_element(_DOUBLES(ir.Undefined), value, ir.IntType(32)(0))
                return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
            return value

        output = emit(builder, *map(operand, signature.args, values))
        return context.get_dummy_value() if result == types.none else output

    return result(*kinds), generate


def _address(builder: Any, data: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(data, [start]), _DOUBLES.as_pointer())


@intrinsic
def load(_: Any, row: Any, start: Any) -> Any:
    """`row[start : start + 8]` of a contiguous array."""
    return _instruction(LANES, lambda b, data, i: b.load(_address(b, data, i), align=8), row, types.intp)


@intrinsic
def store(_: Any, row: Any, start: Any, value: Any) -> Any:
    """`row[start : start + 8] = value`."""
    return _instruction(
        types.none, lambda b, data, i, v: b.store(v, _address(b, data, i), align=8), row, types.intp, value
    )


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """A float in every lane."""
    return _instruction(LANES, lambda b, v: v, value)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`numpy.where`, lane by lane."""
    return _instruction(LANES, lambda b, *operands: b.select(*operands), mask, yes, no)


def _reduce(builder: Any, name: str, flag: str, *operands: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.{name}.v{WIDTH}f64")
    return builder.call(function, operands, fastmath=(flag,))


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """The largest lane. No lane may be NaN."""
    return _instruction(types.float64, lambda b, v: _reduce(b, "fmax", "nnan", v), value)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""
    return _instruction(types.float64, lambda b, v: _reduce(b, "fadd", "reassoc", ir.DoubleType()(0), v), value)


@intrinsic
def transposed(_: Any, rows: Any) -> Any:
    """A tuple of eight `Lanes`, as the rows of a matrix, transposed by three rounds of interleaving."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors, indices = cgutils.unpack_tuple(builder, values[0]), ir.VectorType(ir.IntType(32), WIDTH)
        halves = [indices([first + k // 2 + WIDTH * (k % 2) for k in range(WIDTH)]) for first in (0, WIDTH // 2)]
        for _ in range(3):
            vectors = [builder.shuffle_vector(vectors[k], vectors[k + 4], half) for k in range(4) for half in halves]
        return context.make_tuple(builder, rows, vectors)

    return rows(rows), generate


def _define(symbol: Any, result: Vector, emit: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _instruction(result, emit, left, right)

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    @overload(symbol, jit_options={"forceinline": True})
    def choose(left: Any, right: Any) -> Any:
        return implementation if LANES in (left, right) else None


_FUSE = ("contract",)  # lets a product and a sum become one fused instruction
_define(operator.add, LANES, lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define(operator.sub, LANES, lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define(operator.mul, LANES, lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define(operator.truediv, LANES, lambda b, x, y: b.fdiv(x, y))
_define(operator.lt, MASK, lambda b, x, y: b.fcmp_ordered("<", x, y))
_define(operator.gt, MASK, lambda b, x, y: b.fcmp_ordered(">", x, y))

if config.DISABLE_JIT:  # type: ignore[attr-defined]  # under a debugger or a coverage tool, `Lanes` is a NumPy array
    load, spread = (lambda row, start: row[start : start + WIDTH].copy()), (lambda value: np.full(WIDTH, value))
    store = lambda row, start, value: np.copyto(row[start : start + WIDTH], value)  # noqa: E731
    where, largest, total, transposed = np.where, np.max, np.sum, np.transpose


def aligned_zeros(rows: int, columns: int) -> Array:
    """Zeros whose rows are a whole number of lanes long and start on a cache line."""
    width = -(-columns // WIDTH) * WIDTH
    memory = np.zeros(rows * width + WIDTH)
    start = -np.int64(memory.ctypes.data // 8) % WIDTH
    return memory[start : start + rows * width].reshape(rows, width)


padded = allocating(aligned_zeros)  # the same inside a kernel

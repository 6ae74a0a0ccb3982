"""Arithmetic on sixteen floats at once, written out as LLVM instructions.

LLVM maps the vector type onto whatever the processor has: one AVX-512 register, two of AVX2, or four of NEON.
"""

from dataclasses import dataclass

from llvmlite import ir
from numba.core import cgutils

LANES = 16
_FLOAT = ir.FloatType()
_VECTOR = ir.VectorType(_FLOAT, LANES)
_INDEX = ir.IntType(32)

# A minimax rational function, within 1.1e-4 of tanh everywhere and never quite 1, so that no gradient is exactly 0.
_TANH_RANGE = 4.8
_TANH_NUMERATOR = (151.77224683803576, 1482.1441571235073)
_TANH_DENOMINATOR = (19.02933776089111, 645.2210379821679, 1482.3691065471767)


@dataclass(frozen=True)
class Lanes:
    """A value per lane. Each operation appends its instruction to the function being built."""

    builder: ir.IRBuilder
    value: ir.Value

    def _operand(self, other: "Lanes | float") -> ir.Value:
        return other.value if isinstance(other, Lanes) else ir.Constant(_VECTOR, [other] * LANES)

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return Lanes(self.builder, self.builder.fadd(self.value, self._operand(other)))

    def __sub__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.builder, self.builder.fsub(self.value, other.value))

    def __mul__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.builder, self.builder.fmul(self.value, other.value))

    def __truediv__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.builder, self.builder.fdiv(self.value, other.value))

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def times_plus(self, factor: "Lanes | float", addend: "Lanes | float") -> "Lanes":
        """One fused instruction where the processor has it."""
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.fmuladd.v{LANES}f32")
        return Lanes(self.builder, self.builder.call(fused, [self.value, self._operand(factor), self._operand(addend)]))

    def _bounded(self, comparison: str, bound: float) -> "Lanes":
        within = self.builder.fcmp_ordered(comparison, self.value, self._operand(bound))
        return Lanes(self.builder, self.builder.select(within, self.value, self._operand(bound)))

    def tanh(self) -> "Lanes":
        x = self._bounded("<", _TANH_RANGE)._bounded(">", -_TANH_RANGE)
        square = x * x
        numerator = (square + _TANH_NUMERATOR[0]).times_plus(square, _TANH_NUMERATOR[1])
        denominator = square.times_plus(*_TANH_DENOMINATOR[:2]).times_plus(square, _TANH_DENOMINATOR[2])
        return x * numerator / denominator


@dataclass(frozen=True)
class Floats:
    """Consecutive float32 values in memory."""

    builder: ir.IRBuilder
    start: ir.Value

    def skip(self, count: ir.Value) -> "Floats":
        return Floats(self.builder, self.builder.gep(self.start, [count]))

    def _vector_at(self, position: int) -> ir.Value:
        return self.builder.bitcast(self.skip(_INDEX(int(position) * LANES)).start, _VECTOR.as_pointer())

    def __getitem__(self, position: int) -> Lanes:
        """The vector of that number, counting sixteen floats to each."""
        return Lanes(self.builder, self.builder.load(self._vector_at(position), align=4))

    def __setitem__(self, position: int, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._vector_at(position), align=4)

    def broadcast(self, position: int) -> Lanes:
        """The single float of that number, in every lane."""
        nothing = ir.Constant(_VECTOR, ir.Undefined)
        first = self.builder.insert_element(nothing, self.builder.load(self.skip(_INDEX(position)).start), _INDEX(0))
        return Lanes(self.builder, self.builder.shuffle_vector(first, nothing, ir.VectorType(_INDEX, LANES)(None)))

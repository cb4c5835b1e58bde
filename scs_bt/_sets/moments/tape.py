"""A loss's arithmetic, recorded once so that kernels can replay it.

The loss is called with stand-ins that note each operation. Replaying those needs neither Python nor
compilation, and a square root that the value and the gradient share is taken once. A loss that
does anything else is simply called with arrays. Tested against that plain call.
"""

import operator
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.lib.mixins import NDArrayOperatorsMixin

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import kernel
from scs_bt._plugins.loss import Loss, raw_terms

from .lanes import LANES, add, divide, load, multiply, square_root, store, subtract
from .polynomials import ROW, aligned_empty

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _ROOT = range(5)
_CODES = {np.add: _ADD, np.subtract: _SUBTRACT, np.multiply: _MULTIPLY, np.divide: _DIVIDE}
_MOST_REGISTERS = 100
_STRETCH = 32


class Tape(NamedTuple):
    """Each step is (operation, left, right, result), by register.

    ``initial`` has the constants. Registers 0 and 1 take the mean and the variance, and
    ``results`` are those of the value and of its derivatives by mean and by variance.
    """

    steps: Integers
    initial: Floats
    results: Integers


def record(loss: Loss) -> Tape | None:
    """None unless the loss is plain arithmetic, square roots and half-integer powers."""
    recorder = _Recorder()
    try:
        terms = raw_terms(loss, _Term(recorder, 0), _Term(recorder, 1))
        results = [recorder.register(term) for term in terms]
    except Exception:
        # If the fault is the plugin's, the call with arrays will report it.
        return None
    steps = np.array([(*step, result) for step, result in recorder.steps.items()], dtype=np.int64)
    return Tape(steps.reshape(-1, 4), np.array(recorder.initial), np.array(results))


class _Recorder:
    def __init__(self) -> None:
        self.initial = [0.0, 0.0]
        self.steps: dict[tuple[int, int, int], int] = {}
        self._constants: dict[str, int] = {}

    def register(self, operand: object) -> int:
        if isinstance(operand, _Term) and operand.recorder is self:
            return operand.register
        if not isinstance(operand, Real):
            raise TypeError(operand)
        if (key := float(operand).hex()) not in self._constants:
            self._constants[key] = self._new(float(operand))
        return self._constants[key]

    def step(self, code: int, left: object, right: object) -> "_Term":
        if (step := (code, self.register(left), self.register(right))) not in self.steps:
            self.steps[step] = self._new(0.0)
        return _Term(self, self.steps[step])

    def _new(self, value: float) -> int:
        if len(self.initial) == _MOST_REGISTERS:
            raise OverflowError
        self.initial.append(value)
        return len(self.initial) - 1


class _Term(NDArrayOperatorsMixin):
    """Stands in for an array. Whatever it cannot record raises, comparisons included."""

    def __init__(self, recorder: _Recorder, register: int) -> None:
        self.recorder, self.register = recorder, register

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: object) -> Any:
        if method != "__call__" or options:
            raise TypeError(method)
        if ufunc in _CODES:
            return self.recorder.step(_CODES[ufunc], *inputs)
        if ufunc is np.negative:
            return self * -1.0
        powers = {np.sqrt: 0.5, np.square: 2, np.reciprocal: -1}
        return self._power(inputs[1] if ufunc is np.power else powers[ufunc])

    def __array_function__(self, function: Any, types: object, inputs: Any, options: Any) -> Any:
        constants = {np.zeros_like: (0.0,), np.ones_like: (1.0,), np.full_like: inputs[1:]}
        if options:
            raise TypeError(options)
        (value,) = constants[function]
        return _Term(self.recorder, self.recorder.register(value))

    def __array__(self, *arguments: object, **options: object) -> Any:
        raise TypeError

    def __bool__(self) -> bool:
        raise TypeError

    def _power(self, exponent: object) -> Any:
        if not isinstance(exponent, Real) or 2 * abs(float(exponent)) not in range(1, 9):
            raise TypeError(exponent)
        whole, half = divmod(abs(float(exponent)), 1)
        roots = [self.recorder.step(_ROOT, self, self)] if half else []
        product = reduce(operator.mul, [self] * int(whole) + roots)
        return product if float(exponent) > 0 else 1.0 / product


@kernel
def evaluate(tape: Tape, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """The value and the two derivatives."""
    terms = np.empty(len(mean)), np.empty(len(mean)), np.empty(len(mean))
    registers = new_registers(tape, ROW)
    for start in range(0, len(mean), ROW):
        length = min(ROW, len(mean) - start)
        _copy(mean[start:], registers[0], length)
        _copy(variance[start:], registers[1], length)
        replay(tape, registers, ROW)
        for term in range(3):
            _copy(registers[tape.results[term]], terms[term][start:], length)
    return terms


@kernel
def new_registers(tape: Tape, length: int) -> Floats:
    """A row for each register. The padding keeps rows from competing for the same cache lines."""
    registers = aligned_empty(len(tape.initial) * (length + ROW // 4)).reshape(
        len(tape.initial), -1
    )
    for index, value in enumerate(tape.initial):
        for place in range(length):
            registers[index, place] = value
    return registers


@kernel
def replay(tape: Tape, registers: Floats, length: int) -> None:
    """Run the steps on short stretches, so that the processor overlaps roots with other steps."""
    steps, width = tape.steps, registers.shape[1]
    for start in range(0, length, _STRETCH):
        for step in range(len(steps)):
            code, out = steps[step, 0], steps[step, 3] * width + start
            left, right = steps[step, 1] * width + start, steps[step, 2] * width + start
            for at in range(0, _STRETCH, LANES):
                value = _apply(code, load(registers, left + at), load(registers, right + at))
                store(registers, out + at, value)


@kernel
def _copy(source: Floats, target: Floats, length: int) -> None:
    for place in range(length):
        target[place] = source[place]


@register_jitable  # type: ignore[untyped-decorator]
def _apply(code: int, left: Any, right: Any) -> Any:
    if code == _MULTIPLY:
        return multiply(left, right)
    if code == _ADD:
        return add(left, right)
    if code == _SUBTRACT:
        return subtract(left, right)
    return divide(left, right) if code == _DIVIDE else square_root(left)

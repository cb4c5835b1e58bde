"""A loss's arithmetic, recorded once so that kernels can replay it.

The loss L(mean, variance) and its two derivatives are called with stand-ins for arrays, which note
each +, -, *, / and square root. That list of steps is the tape. A kernel replays it on 64
portfolios at a time, with no call to Python and nothing to compile for a new loss. A repeated step
is recorded once. A loss that does anything else has no tape, and is called with arrays. Tested
against that plain call.
"""

import operator
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from scs_bt._base.arrays import Floats, Integers
from scs_bt._parallel.compiling import inner_kernel, kernel
from scs_bt._plugins.loss import Loss, raw_terms
from scs_bt._sets.feasible.bitset import WORD
from scs_bt._sets.feasible.listed import MOST_UNCOMPILED

from .lanes import LANES, aligned_empty, load, square_root, store

_ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _ROOT = range(5)
_CODES = {np.add: _ADD, np.subtract: _SUBTRACT, np.multiply: _MULTIPLY, np.divide: _DIVIDE}
_FUNCTIONS = (*_CODES, lambda left, right: np.sqrt(left))
_MOST_REGISTERS = 100


class Tape(NamedTuple):
    """Each step is (operation, left, right, result), by register.

    ``initial`` has the constants. Registers 0 and 1 take the mean and the variance, and
    ``results`` are those of the value and of its derivatives by mean and by variance.
    """

    steps: Integers
    initial: Floats
    results: Integers


# The plugin that was last recorded, and its tape. A run resolves its plugin once, for all windows.
_latest: tuple[object, Tape | None] = None, None


def record(loss: Loss) -> Tape | None:
    """None unless the loss is plain arithmetic, square roots and half-integer powers."""
    global _latest
    plugin, tape = _latest
    if plugin is not loss._component:
        _latest = plugin, tape = loss._component, None if loss.needs_series else _record(loss)
    return tape


def _record(loss: Loss) -> Tape | None:
    recorder = _Recorder()
    try:
        terms = raw_terms(loss, _Term(recorder, 0), _Term(recorder, 1))
        results = [recorder.register(term) for term in terms]
    except (Exception, SystemExit):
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
        self.recorder = recorder
        self.register = register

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


def value_only(tape: Tape) -> Tape:
    """Without the steps that serve the gradient alone."""
    needed = {int(tape.results[0])}
    kept = list[int]()
    for step, (_, left, right, result) in reversed(list(enumerate(tape.steps.tolist()))):
        if result in needed:
            needed = needed | {left, right}
            kept = [step, *kept]
    return Tape(tape.steps.take(kept, axis=0), tape.initial, tape.results)


def evaluate(tape: Tape, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
    """The value and the two derivatives."""
    terms = np.empty((3, len(mean)))
    if len(mean) > MOST_UNCOMPILED:
        _evaluate(tape, new_registers(tape), mean, variance, terms)
    else:
        registers = [mean, variance, *tape.initial[2:]]
        with np.errstate(all="ignore"):
            for code, left, right, result in tape.steps.tolist():
                registers[result] = _FUNCTIONS[code](registers[left], registers[right])
        terms[0], terms[1], terms[2] = (registers[result] for result in tape.results)
    return terms[0], terms[1], terms[2]


def enclose(tape: Tape, mean: Floats, variance: Floats) -> list[Floats]:
    """Intervals that hold the value and the two derivatives, or NaN if a step may be undefined.

    The two ends of an interval lie along the first axis. Rounding keeps numbers in order, so even
    the rounded results of ``replay`` are enclosed.
    """
    registers = [
        mean,
        variance,
        *(np.full((2,) + (1,) * (mean.ndim - 1), x) for x in tape.initial[2:]),
    ]
    with np.errstate(all="ignore"):
        for code, left, right, result in tape.steps.tolist():
            x, y = registers[left], registers[right]
            if code == _DIVIDE:
                y = np.where((y[0] > 0) | (y[1] < 0), y, np.nan)
            corners = [_FUNCTIONS[code](one, other) for one in x for other in y]
            registers[result] = np.array([reduce(end, corners) for end in (np.minimum, np.maximum)])
    return [registers[result] for result in tape.results]


def new_registers(tape: Tape, spare: int = 0) -> Floats:
    """A ``WORD`` of numbers for each register, and for ``spare`` more."""
    registers = aligned_empty(WORD * (len(tape.initial) + spare))
    registers.reshape(-1, WORD)[: len(tape.initial)] = tape.initial[:, None]
    return registers


@inner_kernel
def replay(steps: Integers, registers: Floats) -> None:
    """Run a tape's steps on a ``WORD`` of portfolios."""
    for step in range(len(steps)):
        code = steps[step, 0]
        result = WORD * steps[step, 3]
        left = WORD * steps[step, 1]
        right = WORD * steps[step, 2]
        for at in range(0, WORD, LANES):
            x = load(registers, left + at)
            y = load(registers, right + at)
            if code == _MULTIPLY:
                store(registers, result + at, x * y)
            elif code == _ADD:
                store(registers, result + at, x + y)
            elif code == _SUBTRACT:
                store(registers, result + at, x - y)
            else:
                store(registers, result + at, x / y if code == _DIVIDE else square_root(x))


@kernel
def _evaluate(tape: Tape, registers: Floats, mean: Floats, variance: Floats, terms: Floats) -> None:
    """The last word overlaps the one before it, so that each is whole."""
    for first in range(0, len(mean), WORD):
        start = first if first + WORD < len(mean) else len(mean) - WORD
        for at in range(0, WORD, LANES):
            store(registers, at, load(mean, start + at))
            store(registers, WORD + at, load(variance, start + at))
        replay(tape.steps, registers)
        for term in range(3):
            for at in range(0, WORD, LANES):
                value = load(registers, WORD * tape.results[term] + at)
                store(terms, term * len(mean) + start + at, value)

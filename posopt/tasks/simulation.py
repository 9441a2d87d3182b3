"""`simulate`: reading its arguments, and choosing the method for a system's kind of time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from posopt import limits
from posopt.algebra.linear import Floats
from posopt.algebra.numbers import rational
from posopt.errors import InputError, about, unknown_word
from posopt.results.control import Trajectory
from posopt.systems import simulation
from posopt.systems.system import Model
from posopt.tasks.fields import above_zero, matrix, whole_number
from posopt.tasks.models import read_system

_CONTINUOUS_STEPS = 200
_MOST_DELAY_INTERVALS = 20_000


def simulate(
    system: Any, inputs: Any = None, *, steps: Any = None, duration: Any = None, initial: Any = None, channel: int = 0
) -> Trajectory:
    """The response of a system of any signs, in floating point.

    `inputs` is None, "impulse" or "step" on input number `channel`, or an array with a row a step. Continuous time
    needs `duration`, cut into `steps` intervals over which each row is held.

    `initial` holds the rows x_0, x_−1, …; in continuous time, one row for a constant history or a function of t ≤ 0.
    In 2D, `steps` is a pair, `inputs` has axes (i, j, input), and `initial` is the pair (x[0, :], x[:, 0]);
    an impulse comes at (1, 1), the first point off the boundary.
    """
    with about("system"):
        model = read_system(system)
        if model.descriptor:
            raise InputError("a singular system cannot be simulated; remove E")
    if model.domain.is_continuous == (duration is None):
        raise InputError("duration: it is needed in continuous time, and has no meaning in discrete time")
    m = model.input[0].shape[1] if model.input else 0
    if inputs is not None and not m:
        raise InputError("inputs: the system has no B; give initial alone, or add B")
    with about("inputs"):
        given = None if inputs is None or isinstance(inputs, str) else _given_inputs(inputs, m, model.domain.is_2d)
    with about("steps"):
        counts = _counts(steps, given, model)
    u = np.zeros((*counts, m)) if given is None else given
    kick = np.zeros(m)
    if isinstance(inputs, str):
        if inputs.lower() not in ("impulse", "step"):
            raise unknown_word("inputs", inputs, ("impulse", "step"))
        with about("channel"):
            place = whole_number(channel, 0, m - 1)
        if inputs.lower() == "step":
            u[..., place] = 1
        else:
            (kick if model.domain.is_continuous else u[(1, 1) if model.domain.is_2d else 0])[place] = 1
    with about("duration"):
        times = None if model.domain.is_2d else _times(model, counts[0], duration)
    with about("initial"):
        states = _planar(model, u, initial) if times is None else _along(model, u, kick, times, initial)
    return Trajectory(model, times, u, states, _outputs(model, u, states, inputs))


def _given_inputs(value: Any, m: int, is_2d: bool) -> Floats:
    if is_2d:
        array = _array(value)
        array = array[:, :, None] if array.ndim == 2 else array
    else:
        array = matrix(value).dense
        array = array.T if m == 1 == len(array) else array
    if array.ndim != 2 + is_2d or array.shape[-1] != m:
        raise InputError(f"give {m} numbers for each {'point (i, j)' if is_2d else 'step, a row a step'}")
    return array


def _array(value: Any) -> Floats:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError("an array of numbers is needed") from None
    if not np.isfinite(array).all():
        raise InputError("every number must be finite")
    return array


def _counts(steps: Any, given: Floats | None, model: Model) -> tuple[int, ...]:
    axes = 1 + model.domain.is_2d
    if steps is None and given is None and not model.domain.is_continuous:
        raise InputError("say how many steps to take")
    listed = steps if isinstance(steps, list | tuple) else [_CONTINUOUS_STEPS if steps is None else steps] * axes
    counts = tuple(whole_number(count, axes, limits.HORIZON) for count in listed)
    if len(counts) != axes or (steps is not None and given is not None and counts != given.shape[:-1]):
        raise InputError("it must count the rows of inputs, and in 2D be a pair")
    counts = counts if given is None else given.shape[:-1]
    limits.enforce(np.prod(counts, dtype=float) * model.order, limits.DENSE_ENTRIES, "steps × states")
    return counts


def _times(model: Model, steps: int, duration: Any) -> Floats:
    if duration is None:
        return np.arange(steps + 1) * float(model.domain.dt or 1)
    end = above_zero(duration)
    if len(model.state) > 1:
        if model.domain.h is None:
            raise InputError("a delay needs its length; give the system's h")
        limits.enforce(float(end / model.domain.h), _MOST_DELAY_INTERVALS, "duration / h")
    return np.linspace(0, float(end), steps + 1)


def _rows(value: Any, count: int, n: int) -> Floats:
    rows = np.zeros((count, n)) if value is None else matrix(value).dense
    if rows.size != count * n or (rows.shape != (count, n) and 1 not in (count, n)):
        raise InputError(f"give {count} row{'s' * (count > 1)} of {n} numbers")
    return rows.reshape(count, n)


def _along(model: Model, u: Floats, kick: Floats, times: Floats, initial: Any) -> Floats:
    n, domain = model.order, model.domain
    B = model.input[0].dense if model.input else np.zeros((n, 0))
    if not domain.is_continuous:
        return simulation.discrete([A.floats for A in model.state], u @ B.T, _rows(initial, len(model.state), n))
    A = [matrix.dense for matrix in model.state]
    start = _rows(initial(0.0) if callable(initial) else initial, 1, n)[0]
    past: Callable[[float], Floats] = (lambda t: _rows(initial(t), 1, n)[0]) if callable(initial) else lambda _: start
    if domain.is_fractional:
        return simulation.fractional(A[0], float(rational(domain.alpha)), u @ B.T, times, start, B @ kick)
    if len(A) > 1:
        return simulation.delayed(A, float(rational(domain.h)), u @ B.T, times, start + B @ kick, past)
    step, push = simulation.sampled(A[0], B, times[1])
    return simulation.discrete([step], u @ push.T, (start + B @ kick)[None, :])


def _planar(model: Model, u: Floats, initial: Any) -> Floats:
    (rows, columns), n = u.shape[:2], model.order
    try:
        edges = [_array(edge) for edge in ((0, 0) if initial is None else initial)]
        first_row, first_column = (
            np.broadcast_to(x, (size, n)) for x, size in zip(edges, (columns, rows), strict=True)
        )
    except (TypeError, ValueError):
        raise InputError(f"give the pair (x[0, :], x[:, 0]), as arrays {columns}×{n} and {rows}×{n}") from None
    A2, A1 = (A.dense for A in model.state)
    B2, B1 = [B.dense for B in model.input] or [np.zeros((n, 0))] * 2
    return simulation.planar(A1, A2, u[1:, :-1] @ B1.T + u[:-1, 1:] @ B2.T, first_row, first_column)


def _outputs(model: Model, u: Floats, states: Floats, kind: Any) -> Floats | None:
    """At the last time no new input is given: a step goes on, as does anything held, and all else has ended."""
    if model.output is None:
        return None
    if not model.domain.is_2d:
        u = np.vstack([u, u[-1] * (model.domain.is_continuous or (isinstance(kind, str) and kind.lower() == "step"))])
    with np.errstate(all="ignore"):
        direct = u @ model.feedthrough.dense.T if model.feedthrough else 0
        return np.asarray(states @ model.output.dense.T + direct)

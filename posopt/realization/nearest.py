"""The positive system of a given order that comes nearest to a function that it cannot realize.

Variables: the entries, with their signs as bounds. Objective: the squared error of T along a contour round the poles:
the imaginary axis or the unit circle for a stable function, and a line or circle beyond the poles otherwise.
"""

import numpy as np
from flint import fmpq_mat

from posopt.algebra import linear
from posopt.algebra.linear import Floats
from posopt.algebra.matrix import Matrix
from posopt.algebra.numbers import to_float
from posopt.programs.least_squares import minimize
from posopt.programs.matching import Complexes, Fitting, Samples
from posopt.realization.frame import Frame, Model, evaluate
from posopt.realization.search import Search
from posopt.results.realization import Approximation
from posopt.systems.minimal import degree_in_s
from posopt.systems.pencil import by_power_of_s
from posopt.systems.system import assemble
from posopt.systems.transfer import is_retarded

_RESTARTS, _POINTS, _MOST_VARIABLES = 12, 60, 700


def nearest(search: Search) -> Approximation | None:
    function = search.wanted.function
    if not all(is_retarded(entry) for *_, entry in function.channels()):
        return None
    frame = Frame.of(search.wanted, search.delays)
    order = search.wanted.order or max(
        1, degree_in_s(frame.den) // (search.delays + 1 if function.domain.is_sequence else 1)
    )
    if order**2 * (search.delays + 1) > _MOST_VARIABLES:
        return None
    model, edge = frame.model(order), _edge(frame)
    fitting, fine = (_fitting(model, edge, count) for count in (_POINTS, 7 * _POINTS))
    best: Floats = np.zeros(len(model.lower))
    least = np.inf
    for _ in range(_RESTARTS):
        start = _start_within(model, edge, search.rng)
        x, _ = minimize(fitting, start, model.lower, search.deadline, progress=0.98, iterations=200)
        error = float(np.linalg.norm(fine(x)[0]))
        if error < least and _growth(model, x, edge) < edge:
            best, least = x, error
    values = model.pencil([model.exact(k, value) for k, value in enumerate(best)])
    D = fmpq_mat([[max(value, value * 0) for value in line] for line in function.feedthrough.tolist()])
    shown = [[Matrix(linear.floats(M)) for M in group] for group in (values.A, values.B, [values.C, D])]
    system = assemble(function.domain, shown[0], shown[1], *shown[2])
    return Approximation(system, *_errors(model, fine, best), _contour_name(frame, edge))


def _units(frame: Frame) -> Floats:
    return np.array([[to_float(output * source) for source in frame.inputs] for output in frame.outputs])


def _edge(frame: Frame) -> float:
    """Where the contour crosses the real axis, in the frame's units."""
    continuous = frame.wanted.function.domain.is_continuous
    poles = np.roots([to_float(inner(1 / frame.lag)) for inner in by_power_of_s(frame.den)[::-1]])
    reach = (poles.real if continuous else abs(poles)).max(initial=-np.inf if continuous else 0)
    boundary = to_float((frame.wanted.function.domain.boundary - frame.shift) / frame.scale)
    return boundary if reach < boundary - 1e-6 else float(reach) + 0.2


def _fitting(model: Model, edge: float, count: int) -> Fitting:
    frame, domain = model.frame, model.frame.wanted.function.domain
    angles = np.pi * (np.arange(count) + 0.5) / count
    if domain.is_continuous:
        slowest = abs(np.roots([to_float(inner[0]) for inner in by_power_of_s(frame.den)[::-1]]) - edge).min(initial=1)
        heights = np.geomspace(slowest / 30, 30 * (1 + abs(edge)), count)
        s, weights = edge + 1j * heights, np.sqrt(heights)
    else:
        s, weights = edge * np.exp(1j * angles), np.ones(count)
    # A delay of unknown length, or the second axis of a 2D system, takes every phase.
    w: Complexes = (
        1 / s if domain.is_sequence else np.exp(1j * np.pi * (np.sqrt(5) + 1) * np.arange(count)) / to_float(frame.lag)
    )
    wanted = np.column_stack([evaluate(num, s, w) / evaluate(frame.den, s, w) for num in frame.nums])
    D = linear.floats(frame.wanted.function.feedthrough) / _units(model.frame)
    wanted += np.minimum(D, 0).ravel()
    return Fitting(Samples(model.layout, s, w), wanted, weights / (np.linalg.norm(wanted * weights[:, None]) or 1))


def _start_within(model: Model, edge: float, rng: np.random.Generator) -> Floats:
    x = model.random_start(rng)
    A, B, C = model.layout.unpack(x)
    if np.isinf(model.lower).any():
        A[0] -= (_growth(model, x, edge) - edge + rng.uniform(0.1, 1)) * np.eye(len(A[0]))
    else:
        A *= rng.uniform(0.3, 0.95) * min(edge, 1) / max(_growth(model, x, edge), 1e-9)
    return model.layout.pack(A, B, C)


def _growth(model: Model, x: Floats, edge: float) -> float:
    """Below `edge` exactly when the system's poles lie within the contour; the error there means nothing otherwise."""
    A, domain = model.layout.unpack(x)[0], model.frame.wanted.function.domain
    w = 1 / edge if domain.is_sequence else 1 / to_float(model.frame.lag)
    return float(np.linalg.eigvals(np.tensordot(w ** np.arange(len(A)), A, 1)).real.max())


def _errors(model: Model, fitting: Fitting, x: Floats) -> tuple[float, float]:
    """In the user's units, relative to the function less a nonnegative feedthrough."""
    units = _units(model.frame).ravel()
    size = np.linalg.norm(fitting.wanted * units / units.max(), axis=1)
    miss = np.linalg.norm((fitting.samples.response(x)[1] - fitting.wanted) * units / units.max(), axis=1)
    mean = np.linalg.norm(miss * fitting.weights) / (np.linalg.norm(size * fitting.weights) or 1)
    return float(mean), float(miss.max() / (size.max() or 1))


def _contour_name(frame: Frame, edge: float) -> str:
    place = round(to_float(frame.shift) + to_float(frame.scale) * edge, 12) + 0.0
    return f"Re s = {place:.4g}" if frame.wanted.function.domain.is_continuous else f"|z| = {place:.4g}"

"""Other ways to a positive realization. Each takes a real modal (F, g, h), and gives the order found or None."""

import signal
import time
import warnings

import numpy as np
import pyscipopt
from line_solver.lib.thirdparty.butools import ph, reptrans
from scipy.optimize import least_squares

SECONDS = 5


class OutOfTime(BaseException):
    pass


class NeedsErlangTail(Exception):
    """BuTools in line-solver 3.0.8 raises a ValueError while it adds an Erlang tail."""


def butools(F, g, h):
    """PHFromME at the degree, and then MonocyclicPHFromME, on the response scaled to a density."""
    closing = np.linalg.solve(-F, g)
    basis = np.asarray(reptrans.TransformToOnes(np.matrix(closing).T))
    alpha, A = np.matrix(h @ np.linalg.inv(basis) / (h @ closing)), np.matrix(basis @ F @ np.linalg.inv(basis))

    def stop(*_):
        raise OutOfTime

    signal.signal(signal.SIGALRM, stop)
    for method in (ph.PHFromME, ph.MonocyclicPHFromME):
        signal.setitimer(signal.ITIMER_REAL, SECONDS / 2)
        try:
            with warnings.catch_warnings(action="ignore"):
                beta, B = method(alpha, A)
            if min(beta.min(), (B - np.diag(np.diag(B))).min(), -B.sum(axis=1).max()) > -1e-9:
                return len(B)
        except ValueError as error:
            if "array element with a sequence" in str(error):
                raise NeedsErlangTail from None
        except (Exception, OutOfTime):
            pass
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    return None


def scip(F, g, h):
    """The bilinear program FK = KA, g = Kb, hK ≥ 0 at the degree, with the dominant row of K fixed at one."""
    n, model = len(F), pyscipopt.Model()
    F = (F - F[0, 0] * np.eye(n)) / abs(F).max()
    model.hideOutput()
    model.setParams({"limits/time": SECONDS, "limits/solutions": 1})
    K = np.array([[1] * n, *([model.addVar(lb=-10, ub=10) for _ in range(n)] for _ in range(n - 1))], dtype=object)
    A = np.array([[model.addVar(lb=-n * (i == j), ub=n) for j in range(n)] for i in range(n)], dtype=object)
    b = np.array([model.addVar(ub=1) for _ in range(n)], dtype=object)
    for miss in [*(F @ K - K @ A).ravel(), *(K @ b - g / g[0])]:
        model.addCons(miss == 0)
    for output in h / abs(h).max() @ K:
        model.addCons(output >= 0)
    model.optimize()
    return n if model.getNSols() else None


def restarted_least_squares(F, g, h):
    """Determinant and numerator matched on a circle, under bounds, with SciPy's own difference Jacobian."""
    n, rng, end = len(F), np.random.default_rng(0), time.perf_counter() + SECONDS
    F = F - np.trace(F) / n * np.eye(n)
    points = 0.6 * np.exp(1j * np.pi * (np.arange(n // 2 + 1) + 0.5) / (n // 2 + 1))

    def values(A, b, c):
        pencil = points[:, None, None] * np.eye(n) - A
        return np.linalg.det(pencil) * np.array([np.ones(len(points)), np.linalg.solve(pencil, b[:, None])[..., 0] @ c])

    wanted = values(F / abs(np.linalg.eigvals(F)).max(), g / np.linalg.norm(g), h / np.linalg.norm(h))

    def residual(x):
        if time.perf_counter() > end:
            raise OutOfTime
        miss = (values(x[: n * n].reshape(n, n), x[n * n : -n], x[-n:]) - wanted) / abs(wanted).max(axis=1)[:, None]
        return np.concatenate([miss.real, miss.imag], axis=None)

    lower = np.append(np.where(np.eye(n), -np.inf, 0), np.zeros(2 * n))
    try:
        while True:
            fit = least_squares(
                residual, rng.random(len(lower)) * 2 / n, bounds=(lower, np.inf), gtol=1e-14, max_nfev=300
            )
            if abs(fit.fun).max() < 1e-9:
                return n
    except OutOfTime:
        return None


PEERS = {"BuTools": butools, "SCIP": scip, "least_squares": restarted_least_squares}

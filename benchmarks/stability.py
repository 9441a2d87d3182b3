"""Stability against eigenvalues, and robust stability against SCIP."""

from functools import partial
from math import prod
from statistics import median

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigs

import posopt as po
from benchmarks.measure import Row, in_new_process, once, seconds, timed


def sparse_matrices(n=10**6):
    """Three entries a row in each of three matrices; rows sum to 0.95 on average, so that many sum to over one."""
    rng, rows = np.random.default_rng(0), np.repeat(np.arange(n), 3)
    return [
        sparse.csr_array((rng.random(3 * n) * 1.9 / 9, (rows, rng.integers(0, n, 3 * n))), (n, n)) for _ in range(3)
    ]


def decide(matrices, growth=True):
    return po.stability(po.ss(matrices[0], A_delayed=matrices[1:], time="discrete"), growth=growth, time_limit=60)


def million_states():
    taken, result = once(partial(decide, sparse_matrices()))
    return taken, result.proof == "interval" and result.growth is not None


def multilinear_terms(seed, parameters=40, count=160):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], count) * rng.integers(1, 10, count)
    return [(int(c), rng.choice(parameters, rng.integers(1, 4), replace=False).tolist()) for c in signs]


def extremes_by_posopt(terms):
    def coefficient(part):
        products = (f" + {c}*" + "*".join(f"q{k}" for k in used) for c, used in part)
        return f"({sum(abs(c) for c, _ in part)}{''.join(products)})/1500"

    box = {f"q{k}": [-1, 1] for k in range(40)}
    result = po.robust_stability(
        parameters=box, coefficients=[coefficient(terms[k::6]) for k in range(6)], delays=2, time_limit=60
    )
    return [float(s * 1500 - sum(abs(c) for c, _ in terms)) for s in (result.s_min, result.s_max)]


def extremes_by_scip(terms):
    import pyscipopt

    extremes = []
    for sense in ("minimize", "maximize"):
        model = pyscipopt.Model()
        model.hideOutput()
        q, total = [2 * model.addVar(vtype="B") - 1 for _ in range(40)], model.addVar(lb=None)
        model.addCons(total == pyscipopt.quicksum(c * prod(q[k] for k in used) for c, used in terms))
        model.setObjective(total, sense)
        model.optimize()
        extremes.append(model.getObjVal())
    return extremes


def rows():
    A = np.random.default_rng(0).random((10, 200, 200)) / 1002
    ours, result = timed(partial(decide, A))
    theirs, radius = timed(lambda: abs(np.linalg.eigvals(np.vstack([np.hstack(A), np.eye(1800, 2000)]))).max())
    assert np.isclose(result.growth, radius)
    beside = f"companion eigenvalues {seconds(theirs)} ({theirs / ours:.0f}×)"
    yield Row("Verdict and growth, 200 states, 9 delays", seconds(ours), beside, "100× faster", theirs >= 100 * ours)

    (taken, proved), memory = in_new_process("stability", "million_states()")
    met = proved and taken < 10 and memory < 2000
    yield Row(
        "Proof and growth, 10⁶ sparse states, 2 delays", f"{seconds(taken)}, {memory:.0f} MB", "", "10 s, 2 GB", met
    )
    matrices = sparse_matrices()
    ours, result = timed(partial(decide, matrices, growth=False), 3)
    theirs, value = timed(lambda: eigs(sum(matrices), 1, v0=np.ones(10**6), return_eigenvectors=False)[0], 3)
    assert (result.verdict == "yes") == (abs(value) < 1)
    yield Row("The verdict alone", seconds(ours), f"ARPACK {seconds(theirs)}", "not slower", ours <= theirs)

    runs = [
        [once(partial(solve, multilinear_terms(seed))) for solve in (extremes_by_posopt, extremes_by_scip)]
        for seed in range(5)
    ]
    assert all(np.allclose(first[1], second[1]) for first, second in runs)
    ours, theirs = (median(run[side][0] for run in runs) for side in (0, 1))
    what = "Min and max of S, 40 parameters, 160 terms, median of 5"
    yield Row(what, seconds(ours), f"SCIP {seconds(theirs)}", "within 2×", ours <= 2 * theirs)

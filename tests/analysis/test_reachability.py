import numpy as np
import pytest
import scipy.sparse as sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PAPERS, assert_verifies, companion, rngs

import posopt as po


def sparse_plant(rng, n, delays):
    A = (rng.random((delays + 1, n, n)) < rng.uniform(0.5, 1.5) / (n * (delays + 1))).astype(int)
    B = np.eye(n, dtype=int)[:, rng.choice(n, rng.integers(1, n + 1))]
    return po.ss(A[0], B, A_delayed=A[1:], time="discrete"), companion(list(A)) > 0


@given(rngs, st.integers(1, 4), st.integers(0, 2))
@settings(max_examples=200)
def test_the_fewest_steps_agree_with_brute_force(rng, n, delays):
    system, F = sparse_plant(rng, n, delays)
    block, filled, fewest = np.vstack([system.B, np.zeros((n * delays, system.B.shape[1]))]) > 0, set(), None
    for step in range(1, 200):
        filled |= {int(column.argmax()) for column in block[:n].T if column.sum() == 1}
        fewest, block = fewest or (step if len(filled) == n else None), F @ block
    result = po.reachability(system)
    assert (result.verdict, result.steps) == ("yes" if fewest else "no", fewest)
    assert result.closed_form.agrees is not False
    assert_verifies(result)


@given(rngs, st.integers(1, 4), st.integers(0, 2))
@settings(max_examples=100)
def test_nilpotency_agrees_with_powers_of_the_companion_matrix(rng, n, delays):
    system, F = sparse_plant(rng, n, delays)
    powers = [np.linalg.matrix_power(F, k) for k in range(len(F) + 1)]
    result = po.controllability(system)
    assert result.nilpotency_index == next((k for k, power in enumerate(powers) if not power.any()), None)
    assert result.steps_to_zero == next(
        (k for k, power in enumerate(powers) if result.to_zero and not any(p[:n].any() for p in powers[k:])), None
    )
    assert (result.verdict == "yes") == (result.to_zero and po.reachability(system).verdict == "yes")
    assert_verifies(result)


def test_kociszewskis_first_example():
    result = po.solve(PAPERS / "kociszewski-1-controllable-to-zero.toml")
    assert (result.steps_to_zero, result.nilpotency_index, result.out_of_reach) == (4, 5, ["x3"])


def test_the_printed_bound_on_the_steps_does_not_hold():
    system = po.ss("[0 0 0; 1 0 0; 0 1 1]", "[1 0; 0 1; 0 1]", time="discrete")
    assert po.reachability(system).steps == 2
    assert po.reachability(system, steps=1).verdict == "no"


def test_full_rank_is_not_reachability():
    result = po.reachability(po.ss([[1, 1], [1, 2]], [1, 0], time="discrete", states=["young", "old"]))
    assert (result.verdict, result.closed_form.rank, result.out_of_reach) == ("no", 2, ["old"])


@pytest.mark.parametrize(("leak", "steps"), [(0, 10_000), (0.5, None)])
def test_a_sparse_chain_whose_numbers_would_underflow(leak, steps):
    n = 10_000
    A = 1e-200 * sparse.eye_array(n, k=-1) + leak * sparse.eye_array(n)
    assert po.reachability(po.ss(A, sparse.eye_array(n, 1), time="discrete")).steps == steps

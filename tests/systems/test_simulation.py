import control
import numpy as np
import pytest
from hypothesis import given
from scipy.special import erfcx
from support import positive_system, rngs

import posopt as po


@given(rngs)
def test_discrete_delays_agree_with_python_control(rng):
    system, inputs = positive_system(rng, 3, "discrete", delays=2, inputs=2), rng.random((8, 2))
    history = rng.random((3, 3))
    expected = control.forced_response(system.to_control(), inputs=inputs.T, initial_state=history.ravel()).outputs
    assert np.allclose(po.simulate(system, inputs, initial=history).outputs[:-1], expected.T)


def test_a_continuous_impulse_and_step():
    system = po.ss([[-2]], [[1]], [[3]], time="continuous")
    impulse, step = (po.simulate(system, kind, duration=2) for kind in ("impulse", "step"))
    assert np.allclose(impulse.outputs[:, 0], 3 * np.exp(-2 * impulse.times))
    assert np.allclose(step.states[:, 0], (1 - np.exp(-2 * step.times)) / 2)


def test_a_continuous_delay_follows_the_method_of_steps():
    system = po.ss([[0]], [[1]], A_delayed=[[[1]]], h=1)
    run = po.simulate(system, duration=2, steps=7, initial=[1])
    t, late = run.times, np.maximum(run.times - 1, 0)
    assert np.allclose(run.states[:, 0], 1 + t + late**2 / 2)
    assert np.allclose(po.simulate(system, "impulse", duration=2, steps=7).states[:, 0], 1 + late)
    assert np.allclose(po.simulate(system, [1, 0], duration=1, initial=lambda t: [-t]).states[:, 0], [0, 0.875, 1])


def test_half_order_systems_follow_the_scaled_error_function():
    run = po.simulate(po.ss([[-1]], [[1]], alpha=0.5), "step", duration=9, initial=[3])
    assert np.allclose(run.states[:, 0], 1 + 2 * erfcx(np.sqrt(run.times)))


def test_a_fractional_system_with_a_repeated_pole():
    run = po.simulate(po.ss([[-1, 1], [0, -1]], alpha=0.5), duration=50, initial=[0, 1])
    root = np.sqrt(run.times)
    assert np.allclose(run.states[:, 0], root * (2 / np.sqrt(np.pi) - 2 * root * erfcx(root)))


def test_2d_impulse_response_counts_lattice_paths():
    system = po.ss(A1=[[2]], A2=[[3]], B1=[[2]], B2=[[3]], C=[[1]], D=[[1]])
    outputs = po.simulate(system, "impulse", steps=(5, 4)).outputs
    assert outputs[3, 2, 0] == 3 * 3**2 * 2
    assert po.simulate(system, steps=(2, 2), initial=([[0], [1]], [[0], [10]])).states[1, 1, 0] == 2 * 10 + 3 * 1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "steps"),
        ({"steps": 3, "duration": 1}, "duration"),
        ({"inputs": "ramp", "steps": 3}, "impulse"),
        ({"steps": 3, "initial": [1, 2]}, "initial"),
    ],
)
def test_bad_arguments_are_named(keys, words):
    with pytest.raises(po.InputError, match=words):
        po.simulate(po.ss([[1]], [[1]], time="discrete"), **keys)

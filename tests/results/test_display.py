import pickle
import re

import matplotlib.pyplot as plt
import pytest
from support import PAPERS, ROOT, stored

import posopt as po

EXAMPLES = sorted([*PAPERS.glob("*.toml"), ROOT / "problems" / "applications" / "loggerhead-turtles.toml"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_result_prints_typesets_and_pickles(path):
    result = po.solve(path)
    assert str(result).startswith(f"Verdict: {result.verdict} (exact proof)\n{result.reason[:40]}")
    latex = re.sub(r"\\[{}]", "", result.to_latex())
    assert latex.count("{") == latex.count("}")
    assert latex.isascii()
    assert result._repr_latex_().startswith("$$\\begin{aligned}")
    assert stored(pickle.loads(pickle.dumps(result))) == stored(result)
    assert stored(po.solve(stored(result)["problem"]))["verdict"] == result.verdict


def test_matrices_are_aligned_fractions():
    result = po.realize("1/((z-1/3)(z-10))")
    assert "[ 10    1 ]" in str(result)
    assert "[  0  1/3 ]" in str(result)
    assert r"10 & 1 \\ 0 & \frac{1}{3}" in result.to_latex()


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_a_control_plot_sets_the_closed_form_beside_the_optimum():
    inputs, states = po.solve(PAPERS / "kaczorek-4.5-closed-form-goes-negative.toml").plot().axes
    assert legend(inputs) == ["optimal", "closed form", "negative"]
    assert inputs.patches[1].get_data().values == pytest.approx([1 / 3, -1 / 3, 2 / 3])
    assert legend(states) == ["x1", "x2", "target"]


@pytest.mark.parametrize("text", ["1/((s+1)(s+2))", "1/((s+1)(s+1000))", "1/(z^2-z-1)"])
def test_the_responses_of_target_and_realization_coincide(text):
    target, realization = po.realize(text).plot().axes[0].lines[:2]
    every = len(target.get_xdata()) // len(realization.get_xdata())
    assert realization.get_ydata() == pytest.approx(target.get_ydata()[::every], abs=1e-12)


def test_the_other_plots():
    assert legend(po.solve(PAPERS / "buslowicz-singular.toml").plot().axes[0]) == [
        "boundary of stability",
        "worst case",
    ]
    one_parameter = po.robust_stability(parameters={"q": [0, 1]}, coefficients=["q^2"], delays=0).plot().axes[0]
    assert one_parameter.lines[0].get_ydata() == pytest.approx(one_parameter.lines[0].get_xdata() ** 2)
    digraph = po.state_matrices("z1 z2 - 2z1 - 3z2").plot().axes[0]
    assert [text.get_text() for text in digraph.texts] == ["2", "3", "x1"]
    assert legend(po.simulate(po.ss([[0.5]], [[1]], time="discrete"), "step", steps=3).plot().axes[0]) == ["x1"]
    with pytest.raises(po.PosoptError, match="nothing to plot"):
        po.reachability(po.ss([[1]], [[1]], time="discrete")).plot()

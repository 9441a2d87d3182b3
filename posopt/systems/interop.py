"""Models of python-control, scipy.signal and MATLAB, to and from the keys of a problem."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np

from posopt.errors import InputError, PosoptError


def foreign_keys(model: Any) -> dict[str, Any] | None:
    """The keys of another library's model: a system's, or `num` and `den`. None for anything else."""
    libraries = {base.__module__.partition(".")[0] for base in type(model).__mro__}
    if not hasattr(model, "dt") or not libraries & {"control", "scipy"}:
        return None
    keys = _control_time(model.dt) if "control" in libraries else _scipy_time(model.dt)
    if hasattr(model, "A"):
        return keys | {name: getattr(model, name) for name in "ABCD" if np.size(getattr(model, name))}
    if hasattr(model, "num"):
        return keys | {"num": model.num, "den": model.den}
    if hasattr(model, "gain"):
        # Not `to_tf`, which drops small coefficients.
        return keys | {"num": model.gain * np.atleast_1d(np.poly(model.zeros)), "den": np.poly(model.poles)}
    raise InputError(f"a {type(model).__name__} has no coefficients; give a transfer function or a state-space model")


def _control_time(dt: Any) -> dict[str, Any]:
    if dt is None:
        return {}
    return {"time": "continuous"} if dt == 0 else _discrete(dt)


def _scipy_time(dt: Any) -> dict[str, Any]:
    return {"time": "continuous"} if dt is None else _discrete(dt)


def _discrete(dt: Any) -> dict[str, Any]:
    return {"time": "discrete"} | ({} if dt is True or dt == 0 else {"dt": dt})


def to_control(keys: Mapping[str, Any]) -> Any:
    try:
        import control
    except ImportError:
        raise PosoptError("python-control is not installed; run: pip install control") from None
    names = {"states": keys["states"]} if "states" in keys else {}
    return control.ss(*_quadruple(keys), 0 if keys["time"] == "continuous" else _period(keys), **names)


def to_scipy(keys: Mapping[str, Any]) -> Any:
    from scipy.signal import StateSpace

    return StateSpace(*_quadruple(keys), **({} if keys["time"] == "continuous" else {"dt": _period(keys)}))


def _period(keys: Mapping[str, Any]) -> float:
    return float(keys["dt"]) if "dt" in keys else True


def _quadruple(keys: Mapping[str, Any]) -> list[Any]:
    """A missing B is one input that does nothing, and a missing C shows every state."""
    A = keys["A"].dense
    B = keys["B"].dense if "B" in keys else np.zeros((len(A), 1))
    C = keys["C"].dense if "C" in keys else np.eye(len(A))
    D = keys["D"].dense if "D" in keys else np.zeros((len(C), B.shape[1]))
    return [matrix.copy() for matrix in (A, B, C, D)]


def save_mat(path: str | PathLike[str], keys: Mapping[str, Any]) -> None:
    from scipy.io import savemat

    def convert(name: str, value: Any) -> Any:
        if name == "A_delayed":
            return np.stack([matrix.dense for matrix in value], axis=2)
        if name == "states":
            return np.array(value, dtype=object)
        return str(value) if name == "time" else value.floats if hasattr(value, "floats") else float(value)

    try:
        savemat(path, {name: convert(name, value) for name, value in keys.items()})
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None

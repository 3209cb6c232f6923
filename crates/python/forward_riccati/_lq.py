"""The algebraic Riccati equation."""

import json
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Array, numbers
from ._listener import Listener
from ._settings import finite


class LqSolution(NamedTuple):
    """What `lq` gives.

    Attributes:
        X: The stabilising solution, in SciPy's form.
        K: The gain of the control -Kx.
        poles: The eigenvalues of the closed loop, the slowest to decay first.
        residual: The equation's left side over the sum of its terms.
        accuracy: A first-order bound on the relative error of X.
    """

    X: Array
    K: Array
    poles: NDArray[np.complex128]
    residual: float
    accuracy: float


def _matrix(name: str, value: ArrayLike) -> Any:
    array: Array = numbers(name, value)
    if array.ndim > 2:
        raise ValueError(f"{name} must be a matrix, but has the shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has an entry that is not finite")
    return array.tolist()


def lq(
    A: ArrayLike,
    B: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    N: ArrayLike | None = None,
    E: ArrayLike | None = None,
    dt: float | bool | None = None,
) -> LqSolution:
    """Solve a linear-quadratic problem by the time-reversed Riccati flow, as `trainer lq` does.

    The plant is E x' = Ax + Ba, and the cost x'Qx/2 + x'Na + a'Ra/2. With `dt` above 0 or True, the plant is discrete.
    A number will do for a 1 x 1 matrix, and a vector for a B or an N of one column.

    Raises:
        ValueError: A matrix has the wrong shape, is not symmetric, or the like.
        NoSolutionError: No gain could be shown to stabilise the plant. It says why.
    """
    problem: dict[str, Any] = {name: _matrix(name, value) for name, value in zip("ABQR", (A, B, Q, R))}
    problem.update({name: _matrix(name, value) for name, value in zip("NE", (N, E)) if value is not None})
    if dt is not None:
        problem["dt"] = bool(dt) if isinstance(dt, (bool, np.bool_)) else finite("dt", dt)
    with Listener(False) as listener:
        x, k, poles, residual, accuracy = _native.lq(json.dumps(problem), listener)
        return listener.deliver(LqSolution(x.T, k.T, poles[:, 0] + 1j * poles[:, 1], residual, accuracy))

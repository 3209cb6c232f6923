"""The linear model that a fit leaves beside its own."""

import importlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Array


@dataclass(frozen=True, eq=False)
class LinearModel:
    """x[k+1] = A x[k] + B (u[k] - u0) and y[k] - y0 = C x[k] + D (u[k] - u0), in the record's units.

    Attributes:
        dt: The time from row to row, which is 1 if the rows had no times.
        u0: The inputs at which the model can rest, near the record's mean.
        y0: The targets there.
        order: The first so many states are the plant's. The others make up the dead times.
        poles: Those of the plant, the slowest first.
        time_constants: For each pole, the time in which its mode falls to 1/e, or NaN if it does not fall.
        steady_gains: By targets and inputs, with NaN where the target integrates the input.
        dead_times: By targets and inputs, in rows.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float
    u0: Array
    y0: Array
    order: int
    poles: NDArray[np.complex128]
    time_constants: Array
    steady_gains: Array
    dead_times: NDArray[np.int64]

    def to_control(self) -> Any:
        """As a `StateSpace` of python-control, which must be installed."""
        return importlib.import_module("control").ss(self.A, self.B, self.C, self.D, self.dt)

    def to_scipy(self) -> Any:
        """As a `scipy.signal.StateSpace`. SciPy must be installed."""
        return importlib.import_module("scipy.signal").StateSpace(self.A, self.B, self.C, self.D, dt=self.dt)


def linear_model(text: str) -> LinearModel:
    """From the text of `linear.json`."""
    file: dict[str, Any] = json.loads(text)
    states, inputs, targets = len(file["A"]), len(file["u0"]), len(file["y0"])

    def array(key: str, *shape: int) -> Array:
        return np.array(file[key], dtype=np.float64).reshape(shape)

    return LinearModel(
        A=array("A", states, states),
        B=array("B", states, inputs),
        C=array("C", targets, states),
        D=array("D", targets, inputs),
        dt=file["dt"],
        u0=array("u0", inputs),
        y0=array("y0", targets),
        order=file["order"],
        poles=array("poles", len(file["poles"]), 2).view(np.complex128).ravel(),
        time_constants=array("time_constants", len(file["poles"])),
        steady_gains=array("steady_gains", targets, inputs),
        dead_times=np.array(file["dead_times"], dtype=np.int64),
    )

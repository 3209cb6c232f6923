"""Settings, signals and initial values shared by the two reference programs."""

from typing import Any

import numpy as np

_PRINTED = dict(
    neurons=2,
    hidden=20,
    leak=0.5,
    tau=0.5,
    r1=1e3,
    iterations=100,
    warm_start=True,
    substeps=1,
    integrator="explicit",
    discount=0.0,
    target_input=False,
)
_SINE = _PRINTED | dict(inputs=0, activation="relu", q=1e4, r2=1e5, epsilon=1e3, solver="gd", learning_rate=1e-5)
_SIGN = _PRINTED | dict(inputs=1, activation="tanh", q=1e5, r2=1e2, epsilon=1e4, solver="adam", learning_rate=1e-3)
_NEAREST = dict(mean_residual=True, reset_phi=True, integrator="semi-implicit")
_STABLE = dict(
    substeps=4,
    integrator="semi-implicit",
    discount=0.1,
    target_input=True,
    solver="adam",
    learning_rate=0.1,
    iterations=25,
    warm_start=False,
)

CASES: dict[str, dict[str, Any]] = {
    "sine-printed": _SINE,
    "sign-printed": _SIGN,
    "sine-nearest": _SINE | _NEAREST,
    "sign-nearest": _SIGN | _NEAREST,
    "sine-stable-exact": _SINE | _STABLE | dict(solver="exact"),
    "sign-stable-adam": _SIGN | _STABLE,
    "sign-stable-exact": _SIGN | _STABLE | dict(solver="exact"),
}


def signals(c: dict, start: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    t = (start + np.arange(steps)) * c["tau"]
    if c["inputs"] == 0:
        return np.zeros((steps, 0)), np.sin(2 * np.pi * 0.001 * t)
    u = np.sin(2 * np.pi * 0.002 * t)
    return u[:, None], np.where(u >= 0, 1.0, -1.0)


def initial_values(c: dict, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """y = 0; every weight uniform in +-1/sqrt(fan-in), with the neuron count as gamma's fan-in."""
    rng = np.random.default_rng(seed)
    m, d, h = c["neurons"], c["inputs"], c["hidden"]
    n = m * (2 + m + d)
    width = n + d + c["target_input"]

    def uniform(fan_in: int, count: int) -> np.ndarray:
        return rng.uniform(-(fan_in**-0.5), fan_in**-0.5, count)

    return np.r_[np.zeros(m), uniform(m, n - m)], np.r_[uniform(width, h * width + h), uniform(h, n * h + n)]

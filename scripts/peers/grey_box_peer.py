"""A plant's parameters by SciPy's optimisers on CasADi's derivatives: least squares, or an extended Kalman filter."""

import casadi
import numpy as np
from problem import Problem, evaluate
from scipy.optimize import least_squares, minimize


def fit(problem: Problem, inputs: np.ndarray, readings: np.ndarray) -> dict[str, float]:
    """From the file's guesses, with the inputs held. A positive parameter is sought in its logarithm."""
    states, about = list(problem.file["states"].values()), [problem.file["parameters"][name] for name in problem.ranged]
    starts = np.array([np.broadcast_to(own["start"], 2) for own in states], float)
    ranges, count = np.array([own["range"] for own in about]), len(about)
    is_positive = ranges[:, 0] > 0

    def gauged(values: np.ndarray) -> np.ndarray:
        return np.where(is_positive, np.log(np.abs(values) + 1e-300), values / np.ptp(ranges, axis=1))

    def values(w: casadi.MX) -> casadi.MX:
        return casadi.vertcat(*(casadi.exp(w[i]) if is_positive[i] else w[i] * np.ptp(ranges[i]) for i in range(count)))

    z, a, y = casadi.SX.sym("z", problem.n), casadi.SX.sym("a", problem.m), casadi.SX.sym("y", readings.shape[1])
    p, guess = (
        casadi.vertcat(*(problem.known[name] for name in problem.ranged)),
        gauged(np.array([own["value"] for own in about])),
    )
    low, high, rows = gauged(ranges[:, 0]), gauged(ranges[:, 1]), len(readings)
    if any("noise" in own for own in states):
        covariance, w = casadi.SX.sym("P", problem.n, problem.n), casadi.MX.sym("w", count)
        error, slopes = y - problem.outputs(z, a, p, 0), casadi.jacobian(problem.outputs(z, a, p, 0), z)
        variance = slopes @ covariance @ slopes.T + casadi.diag(problem.noise(z, a, p, 0) ** 2)
        gain = covariance @ slopes.T @ casadi.inv(variance)
        step = problem.step(z, a, p, 0)
        moved, flow = (casadi.substitute(own, z, z + gain @ error) for own in (step, casadi.jacobian(step, z)))
        middle = (flow + casadi.SX.eye(problem.n)) / 2
        noise = casadi.diag(casadi.vertcat(*(evaluate(own.get("noise", 0), problem.known) ** 2 for own in states)))
        after = flow @ (covariance - gain @ variance @ gain.T) @ flow.T + problem.tau * middle @ noise @ middle.T
        cost = (casadi.log(casadi.det(variance)) + error.T @ casadi.inv(variance) @ error) / 2
        after = (after + after.T) / 2
        run = casadi.Function("row", [z, covariance, a, y, p], [moved, after, cost]).mapaccum("run", rows, 2)
        first = np.diag(np.ptp(starts, axis=1) ** 2 / 12)
        total = casadi.sum2(run(starts.mean(axis=1), first, inputs.T, readings.T, values(w))[2])
        both = casadi.Function("both", [w], [total, casadi.gradient(total, w)])
        found = minimize(
            lambda w: [own.full().ravel() for own in both(w)], guess, jac=True, bounds=np.c_[low, high], tol=1e-12
        ).x
    else:
        free = np.flatnonzero(np.ptp(starts, axis=1))
        w = casadi.MX.sym("w", count + len(free))
        run = casadi.Function(
            "row", [z, a, y, p], [problem.step(z, a, p, 0), y - problem.outputs(z, a, p, 0)]
        ).mapaccum(rows)
        start = starts.mean(axis=1) + np.diag(np.ptp(starts, axis=1))[:, free] @ w[count:, :]
        errors = casadi.vec(run(start, inputs.T, readings.T, values(w))[1])
        residual, jacobian = (
            casadi.Function("e", [w], [errors]),
            casadi.Function("j", [w], [casadi.jacobian(errors, w)]),
        )
        bounds = np.r_[low, [-0.5] * len(free)], np.r_[high, [0.5] * len(free)]
        guess = np.r_[guess, np.zeros(len(free))]
        found = least_squares(
            lambda w: residual(w).full().ravel(), guess, lambda w: jacobian(w).full(), bounds, ftol=1e-6
        ).x
    return dict(zip(problem.ranged, casadi.DM(values(casadi.DM(found))).full().ravel()))

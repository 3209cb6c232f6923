"""The terminal cost that a competent user gives a predictive controller: the Riccati solution at the steady state."""

import functools
from typing import Any

import casadi
import numpy as np
from problem import Problem
from scipy.linalg import solve_discrete_are

QUIET: dict[str, Any] = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False, "show_eval_warnings": False}
# Among steady states that cost the same, this picks the nearest.
PULL: float = 1e-5


def terminal_cost(z: casadi.SX, numbers: casadi.SX) -> casadi.SX:
    """λᵀd + dᵀPd/2 with d = z − z*, where the numbers are z*, λ and P."""
    n = z.numel()
    away = z - numbers[:n]
    return casadi.dot(numbers[n : 2 * n], away) + 0.5 * casadi.bilin(casadi.reshape(numbers[2 * n :], n, n), away, away)


class Riccati:
    """Finds those numbers for the cheapest steady state within the constraints, with the time standing still."""

    def __init__(self, problem: Problem) -> None:
        self.problem, n = problem, problem.n
        w, near = casadi.SX.sym("w", n + problem.m), casadi.SX.sym("near", n)
        given = casadi.SX.sym("given", len(problem.ranged) + 1)
        point, limits = (w[:n], w[n:], given[:-1, 0], given[-1]), [problem.limits[when] for when in ("step", "after")]
        step, cost = problem.step(*point), problem.cost(*point)
        rows = casadi.vertcat(step - w[:n], *(own.values(*point) for own in limits))
        pull = PULL * casadi.sumsqr((w[:n] - near) / (1 + casadi.fabs(near)))
        programme = {"x": w, "p": casadi.vertcat(given, near), "f": cost + pull, "g": rows}
        self.solver = casadi.nlpsol("steady", "ipopt", programme, QUIET)
        self.limits: dict[str, np.ndarray] = {
            "lbg": np.concatenate([np.zeros(n), *(own.low for own in limits)]),
            "ubg": np.concatenate([np.zeros(n), *(own.high for own in limits)]),
            "lbx": np.r_[np.full(n, -np.inf), problem.low],
            "ubx": np.r_[np.full(n, np.inf), problem.high],
        }
        self.expand = casadi.Function("f", [w, given], [casadi.jacobian(step, w), casadi.hessian(cost, w)[0]])
        self.is_timed: bool = casadi.depends_on(casadi.vertcat(cost, rows), given[-1])
        self.at = functools.cache(self.search)

    def search(self, near: tuple[float, ...], p: tuple[float, ...], t: float) -> np.ndarray:
        """All 0 if no steady state is found near this state, and P alone if the Riccati equation has no solution."""
        problem, n = self.problem, self.problem.n
        found = self.solver(x0=np.r_[near, problem.rest], p=[*p, t, *near], **self.limits)
        if not self.solver.stats()["success"]:
            return np.zeros(n * (n + 2))
        steady, costate = (found[key].full().ravel() for key in ("x", "lam_g"))
        slopes, hessian = (part.full() for part in self.expand(steady, [*p, t]))
        hessian += np.diag(1e-10 / (1 + steady**2))
        try:
            matrix = solve_discrete_are(
                slopes[:, :n], slopes[:, n:], hessian[:n, :n], hessian[n:, n:], s=hessian[:n, n:]
            )
        except (np.linalg.LinAlgError, ValueError):
            matrix = np.zeros((n, n))
        return np.r_[steady[:n], costate[:n], matrix.ravel()]

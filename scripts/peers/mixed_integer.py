"""What users would take for a switched plant: MPC by a mixed-integer solver, its relaxation rounded, or hysteresis."""

from collections.abc import Callable

import casadi
import numpy as np
from problem import Problem

Controller = Callable[[np.ndarray, int], np.ndarray]
# The price of a constraint's violation, which keeps a short horizon feasible.
PENALTY = 1e3


class Dwells:
    """For how long each control has had its value."""

    def __init__(self, problem: Problem) -> None:
        entries = problem.file["controls"].values()
        self.is_switch = np.array(["values" in own for own in entries])
        self.least = np.array([own.get("dwell", 1) for own in entries])
        self.last, self.age = problem.low.copy(), self.least.copy()

    def take(self, control: np.ndarray) -> np.ndarray:
        """All switches here take 0 and 1."""
        control = np.where(self.is_switch, np.where(self.age < self.least, self.last, np.round(control)), control)
        self.age, self.last = np.where(control == self.last, self.age + 1, 1), control
        return control


def program(problem: Problem, horizon: int, ends: bool, is_relaxed: bool) -> tuple[casadi.Function, int]:
    """The states are eliminated, which is the quicker form at these sizes. Gives the number of slacks too."""
    u, given = casadi.SX.sym("u", problem.m, horizon), casadi.SX.sym("p", problem.n + problem.m + 1)
    z, before, t, dwells = given[: problem.n], given[problem.n : -1], given[-1], Dwells(problem)
    cost, rows, slacks = 0, [], []
    # A product of a switch and a power is a variable of its own, as a modeller would write it.
    is_product = problem.controls == ["on", "power"]
    for k in range(horizon):
        a, now = casadi.vertcat(1, u[1, k]) if is_product else u[:, k], t + k * problem.tau
        cost, z = cost + problem.cost(z, a, [], now), problem.step(z, a, [], now)
        rows += [u[1, k] - problem.high[1] * u[0, k], problem.low[1] * u[0, k] - u[1, k]] if is_product else []
        for when in ["after", "end"][: 1 + (ends and k + 1 == horizon)]:
            function, _, low, high = problem.limits[when]
            for value, *bounds in zip(casadi.vertsplit(function(z, a, [], now + problem.tau)), low, high):
                slacks.append(casadi.SX.sym("s"))
                rows += [sign * (value - own) - slacks[-1] for sign, own in zip((-1, 1), bounds) if np.isfinite(own)]
        for j in range(problem.m):
            change = u[j, k] - (u[j, k - 1] if k else before[j])
            for later in range(k + 1, min(k + dwells.least[j], horizon)):
                rows += [change - u[j, later], u[j, later] - 1 - change]
    x = casadi.vertcat(casadi.vec(u), *slacks)
    posed = {"x": x, "p": given, "f": cost + PENALTY * sum(slacks), "g": casadi.vertcat(casadi.SX(0, 1), *rows)}
    discrete = [bool(own and not is_relaxed) for own in [*np.tile(dwells.is_switch, horizon), *[False] * len(slacks)]]
    if casadi.is_linear(posed["f"], x):
        options = {"discrete": discrete, "highs": {"output_flag": False, "mip_rel_gap": 1e-3}, "error_on_fail": False}
        return casadi.qpsol("mpc", "highs", posed, options), len(slacks)
    if is_relaxed:
        exact = {"verbose": False, "eps_abs": 1e-6, "eps_rel": 1e-6, "polish": True}
        return casadi.qpsol("mpc", "osqp", posed, {"osqp": exact, "error_on_fail": False}), len(slacks)
    quiet = {"bb_log_level": 0, "nlp_log_level": 0, "print_level": 0, "sb": "yes"}
    constant = {f"{part}_constant": "yes" for part in ("hessian", "jac_c", "jac_d")}
    options = {"discrete": discrete, "bonmin": quiet | constant, "print_time": False, "calc_lam_p": False}
    return casadi.nlpsol("mpc", "bonmin", posed, options | {"calc_multipliers": False}), len(slacks)


def mpc(problem: Problem, horizon: int, is_relaxed: bool, times: list[float], clock: Callable[[], float]) -> Controller:
    """For one run. It adds the time of each solve to the list, and leaves out that of building the problem."""
    dwells, programs, guess = Dwells(problem), dict[tuple[int, bool], tuple[casadi.Function, int]](), [0.0]

    def control(z: np.ndarray, step: int) -> np.ndarray:
        ends = problem.is_finite and problem.steps - step <= horizon
        length = problem.steps - step if ends else horizon
        if (length, ends) not in programs:
            programs[length, ends] = program(problem, length, ends, is_relaxed)
        solver, slacks = programs[length, ends]
        low, high = (np.tile(own, (length, 1)) for own in (problem.low * dwells.is_switch, problem.high))
        for j in np.flatnonzero(dwells.age < dwells.least):
            low[: dwells.least[j] - dwells.age[j], j] = high[: dwells.least[j] - dwells.age[j], j] = dwells.last[j]
        bounds = {"lbx": np.r_[low.ravel(), np.zeros(slacks)], "ubx": np.r_[high.ravel(), np.full(slacks, np.inf)]}
        first, began = np.resize(guess, len(bounds["lbx"])), clock()
        x = np.ravel(solver(x0=first, p=np.r_[z, dwells.last, step * problem.tau], ubg=0, **bounds)["x"])
        times.append(clock() - began)
        guess[:] = np.r_[x[problem.m : problem.m * length], x[problem.m * (length - 1) :]]
        return dwells.take(x[: problem.m])

    return control


def hysteresis(problem: Problem, state: int, on: float, off: float) -> Controller:
    """It switches on past `on`, and off past `off` on the other side."""
    dwells, sign = Dwells(problem), np.sign(off - on)
    return lambda z, _: dwells.take(
        np.array([1.0 if sign * (on - z[state]) > 0 else 0.0 if sign * (z[state] - off) > 0 else dwells.last[0]])
    )

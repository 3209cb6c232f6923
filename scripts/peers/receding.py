"""Warm-started model predictive control of a `Problem`, by fatrop and OSQP. Each times only its solver."""

import time
from typing import Any

import casadi
import numpy as np
from generated import least_seconds
from problem import Problem
from terminal_cost import Riccati, terminal_cost

# Each control counts with the least of this many times, as ours do.
REPEATS: int = 3


class Receding:
    """A horizon shrinks at the end of a finite task, and then ends on its final cost. Until then it ends on the `tail`:

    - "own": the task's final cost, or nothing;
    - "Riccati": that solution, for the time at which the horizon ends;
    - "mean Riccati": its mean over the times of a run.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.horizon, self.tail, self.riccati = problem, 1, "own", Riccati(problem)
        self.seconds: list[float] = []
        self.solvers: dict[Any, Any] = {}
        self.p, self.plan = np.empty(0), np.empty(0)
        # Its user knows where a good run from each start ends, and takes the steady state there.
        self.ends: dict[tuple[float, ...], tuple[float, ...]] = {}
        self.start: tuple[float, ...] = ()

    def tails(self) -> list[str]:
        return ["Riccati", *["mean Riccati"] * self.riccati.is_timed, "own"]

    def terminal(self, end: int) -> np.ndarray:
        """The numbers of the terminal cost for a horizon that ends at this step, or none for the task's own."""
        problem = self.problem
        if self.tail == "own" or (problem.is_finite and end == problem.steps):
            return np.empty(0)
        steps = [0] if not self.riccati.is_timed else [end] if self.tail == "Riccati" else range(problem.steps)
        return np.mean(
            [self.riccati.at(self.ends[self.start], tuple(self.p), step * problem.tau) for step in steps], axis=0
        )

    def programme(self, length: int, numbers: int) -> tuple[dict[str, casadi.SX], np.ndarray, np.ndarray, np.ndarray]:
        """Multiple shooting in z₀, a₀, z₁, …, with the rows' bounds and the variables' own."""
        problem, n, width = self.problem, self.problem.n, self.problem.n + self.problem.m
        w, given = casadi.SX.sym("w", length * width + n), casadi.SX.sym("given", n + len(problem.ranged) + 1)
        cost, p, terminal = casadi.SX(0), given[n:-1, 0], casadi.SX.sym("terminal", numbers)
        rows, lows, highs = list[casadi.SX](), list[np.ndarray](), list[np.ndarray]()
        for k in range(length + 1):
            z, t = w[k * width : k * width + n], given[-1] + k * problem.tau
            a = w[k * width + n : (k + 1) * width] if k < length else casadi.SX.zeros(problem.m)
            gaps = [w[(k + 1) * width :][:n] - problem.step(z, a, p, t)] if k < length else []
            for gap in gaps + ([z - given[:n]] if k == 0 else []):
                rows, lows, highs = [*rows, gap], [*lows, np.zeros(n)], [*highs, np.zeros(n)]
            for when in ["step"] * (k < length) + ["after"] * (k > 0):
                values, _, low, high = problem.limits[when]
                rows, lows, highs = [*rows, values(z, a, p, t)], [*lows, low], [*highs, high]
            own = (problem.cost if k < length else problem.final_cost)(z, a, p, t)
            cost += terminal_cost(z, terminal) if k == length and numbers else own
        free = np.full(n, np.inf)
        box = [
            np.r_[np.tile(np.r_[sign * free, own], length), sign * free]
            for sign, own in ((-1, problem.low), (1, problem.high))
        ]
        return (
            {"x": w, "p": casadi.vertcat(given, terminal), "f": cost, "g": casadi.vertcat(*rows)},
            np.concatenate(lows),
            np.concatenate(highs),
            np.array(box),
        )

    def solve(self, length: int, given: np.ndarray, terminal: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def mean_seconds(self) -> tuple[float, bool]:
        """Of the controls of the last runs, which were repeated; and whether compiled code alone was timed."""
        return float(np.reshape(self.seconds, (REPEATS, -1)).min(axis=0).mean()), True

    def forget_times(self) -> None:
        self.seconds = []

    def __call__(self, z: np.ndarray, step: int) -> np.ndarray:
        problem, n, width = self.problem, self.problem.n, self.problem.n + self.problem.m
        length = min(self.horizon, problem.steps - step) if problem.is_finite else self.horizon
        if step == 0:
            self.plan, self.start = np.r_[np.tile(np.r_[z, problem.rest], length), z], tuple(z)
        else:
            self.plan = np.r_[self.plan[width:], self.plan[-width:]][: length * width + n]
        given = np.r_[z, self.p, step * problem.tau]
        self.plan = np.nan_to_num(self.solve(length, given, self.terminal(step + length)))
        return self.plan[n:width]


class Fatrop(Receding):
    OPTIONS: dict[str, Any] = {"print_level": 0, "max_iter": 200, "mu_init": 1e-3, "tol": 1e-5}

    def forget_times(self) -> None:
        super().forget_times()
        self.calls: list[tuple[tuple[int, int], list[np.ndarray]]] = []

    def mean_seconds(self) -> tuple[float, bool]:
        """The first control's programme is compiled. Those of the last steps of a finite task count by their length."""
        calls = self.calls[: len(self.calls) // REPEATS]
        first = calls[0][0]
        solver, limits = self.solvers[first]
        seconds = least_seconds(solver, limits, [call for key, call in calls if key == first], REPEATS)
        if seconds is None:
            return super().mean_seconds()[0], False
        return float(seconds.mean() * np.mean([key[0] for key, _ in calls]) / first[0]), True

    def solve(self, length: int, given: np.ndarray, terminal: np.ndarray) -> np.ndarray:
        key, given = (length, len(terminal)), np.r_[given, terminal]
        if key not in self.solvers:
            programme, low, high, box = self.programme(*key)
            options: dict[str, Any] = {"print_time": False, "show_eval_warnings": False, "structure_detection": "auto"}
            options |= {"equality": (low == high).tolist(), "fatrop": self.OPTIONS}
            limits = {"lbg": casadi.DM(low), "ubg": casadi.DM(high), "lbx": casadi.DM(box[0]), "ubx": casadi.DM(box[1])}
            self.solvers[key] = casadi.nlpsol("mpc", "fatrop", programme, options), limits
        solver, limits = self.solvers[key]
        arguments = limits | {"x0": casadi.DM(self.plan), "p": casadi.DM(given)}
        began = time.perf_counter()
        found = solver.call(arguments)
        self.seconds.append(time.perf_counter() - began)
        self.calls.append((key, [self.plan, given, np.array(found["x"]).ravel()]))
        return self.calls[-1][1][2]


class Osqp(Receding):
    """For linear plants with linear constraints and a quadratic cost. The time is the one that OSQP itself reports."""

    def solve(self, length: int, given: np.ndarray, terminal: np.ndarray) -> np.ndarray:
        import osqp
        from scipy import sparse

        key, given = (length, terminal[2 * self.problem.n :].round(6).tobytes()), np.r_[given, terminal]
        if key not in self.solvers:
            programme, low, high, box = self.programme(length, len(terminal))
            w, rows = programme["x"], casadi.vertcat(programme["g"], programme["x"])
            hessian, gradient = casadi.hessian(programme["f"], w)
            parts = [
                casadi.Function("f", [w, programme["p"]], own)
                for own in ([hessian, casadi.jacobian(rows, w)], [gradient, rows])
            ]
            low, high = np.r_[low, box[0]], np.r_[high, box[1]]
            kept, solver = np.isfinite(low) | np.isfinite(high), osqp.OSQP()
            hessian, slopes = (sparse.csc_matrix(np.array(part)) for part in parts[0](0, given))
            solver.setup(
                hessian,
                np.zeros(w.numel()),
                slopes[kept],
                low[kept],
                high[kept],
                verbose=False,
                eps_abs=1e-4,
                eps_rel=1e-4,
                check_termination=5,
            )
            self.solvers[key] = solver, parts[1], kept, low, high
        solver, offsets, kept, low, high = self.solvers[key]
        gradient, rows = (np.array(part).ravel() for part in offsets(0, given))
        solver.update(q=gradient, l=(low - rows)[kept], u=(high - rows)[kept])
        solver.warm_start(x=self.plan)
        found = solver.solve(raise_error=False)
        self.seconds.append(found.info.solve_time)
        return found.x

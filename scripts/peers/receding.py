"""Warm-started model predictive control of a `Problem`, by fatrop, OSQP and DAQP. Each times only its solver."""

import time
from typing import Any, NamedTuple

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
    - "mean Riccati": its mean over the times of a run;
    - "path": the solution along the path of a finite task, as `solve` has found it.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.horizon, self.tail, self.riccati = problem, 1, "own", Riccati(problem)
        self.seconds: list[float] = []
        self.solvers: dict[Any, Any] = {}
        self.p, self.plan = np.empty(0), np.empty(0)
        # Its user knows where a good run from each start ends, and takes the steady state there.
        self.ends: dict[tuple[float, ...], tuple[float, ...]] = {}
        self.start: tuple[float, ...] = ()
        # What a policy's file has under `riccati`, if that is along a path.
        self.path: dict[str, Any] = {}

    def tails(self) -> list[str]:
        return [*["path"] * bool(self.path), "Riccati", *["mean Riccati"] * self.riccati.is_timed, "own"]

    def terminal(self, end: int) -> np.ndarray:
        """The numbers of the terminal cost for a horizon that ends at this step, or none for the task's own."""
        problem = self.problem
        if self.tail == "own" or (problem.is_finite and end == problem.steps):
            return np.empty(0)
        if self.tail == "path":
            own, hessian = self.path["steps"][end], np.zeros((problem.n, problem.n))
            hessian[np.tril_indices(problem.n)] = own["hessian"]
            givens = [(value - given["middle"]) / given["scale"] for value, given in zip(self.p, self.path["givens"])]
            costate = np.r_[1, givens] @ np.reshape(own["costate"], (-1, problem.n))
            return np.r_[own["centre"], costate, (hessian + np.tril(hessian, -1).T).ravel()]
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


class Quadratic(NamedTuple):
    """A QP's Hessian, its rows' slopes and bounds, and a function for its gradient and its rows at 0."""

    hessian: np.ndarray
    slopes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    offsets: casadi.Function


class Linear(Receding):
    """For linear plants with linear constraints and a quadratic cost. The time is the one that the solver reports,
    which leaves out all work on the matrices, and the making of the vectors."""

    def prepare(self, qp: Quadratic) -> Any:
        raise NotImplementedError

    def run(self, prepared: Any, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def solve(self, length: int, given: np.ndarray, terminal: np.ndarray) -> np.ndarray:
        key, given = (length, terminal[2 * self.problem.n :].round(6).tobytes()), np.r_[given, terminal]
        if key not in self.solvers:
            programme, low, high, box = self.programme(length, len(terminal))
            w, rows = programme["x"], casadi.vertcat(programme["g"], programme["x"])
            low, high = np.r_[low, box[0]], np.r_[high, box[1]]
            kept = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
            (hessian, gradient), rows = casadi.hessian(programme["f"], w), rows[kept.tolist()]
            matrices, offsets = (
                casadi.Function("f", [w, programme["p"]], own)
                for own in ([hessian, casadi.jacobian(rows, w)], [gradient, rows])
            )
            hessian, slopes = (np.array(part) for part in matrices(0, given))
            qp = Quadratic(hessian, slopes, low[kept], high[kept], offsets)
            self.solvers[key] = qp, self.prepare(qp)
        qp, prepared = self.solvers[key]
        gradient, rows = (np.array(part).ravel() for part in qp.offsets(0, given))
        return self.run(prepared, gradient, qp.low - rows, qp.high - rows)


class Osqp(Linear):
    def prepare(self, qp: Quadratic) -> Any:
        import osqp
        from scipy import sparse

        solver, hessian, slopes = osqp.OSQP(), sparse.csc_matrix(qp.hessian), sparse.csc_matrix(qp.slopes)
        settings = {"verbose": False, "eps_abs": 1e-4, "eps_rel": 1e-4, "check_termination": 5}
        solver.setup(hessian, np.zeros(len(qp.hessian)), slopes, qp.low, qp.high, **settings)
        return solver

    def run(self, prepared: Any, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        prepared.update(q=gradient, l=low, u=high)
        prepared.warm_start(x=self.plan)
        found = prepared.solve(raise_error=False)
        self.seconds.append(found.info.solve_time)
        return found.x


class Daqp(Linear):
    """On the dense QP in the controls alone, from its last active set."""

    def prepare(self, qp: Quadratic) -> Any:
        import daqp

        n, width, is_gap = self.problem.n, self.problem.n + self.problem.m, qp.low == qp.high
        is_state = np.arange(len(qp.hessian)) % width < n
        # All variables are `by_controls` times the controls plus `by_gaps` times the right sides of the dynamics.
        by_gaps, by_controls = np.zeros((len(is_state), is_gap.sum())), np.eye(len(is_state))[:, ~is_state]
        by_gaps[is_state] = np.linalg.inv(qp.slopes[is_gap][:, is_state])
        by_controls -= by_gaps @ qp.slopes[is_gap][:, ~is_state]
        hessian, slopes = by_controls.T @ qp.hessian @ by_controls, qp.slopes[~is_gap] @ by_controls
        solver, wide = daqp.Model(), np.full(len(slopes), 1e30)
        solver.setup(
            hessian + 1e-9 * np.abs(hessian).max() * np.eye(len(hessian)), np.zeros(len(hessian)), slopes, wide, -wide
        )
        return solver, qp, is_gap, by_gaps, by_controls

    def run(self, prepared: Any, gradient: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        solver, qp, is_gap, by_gaps, by_controls = prepared
        free = by_gaps @ low[is_gap]
        low, high = (np.clip((own - qp.slopes @ free)[~is_gap], -1e30, 1e30) for own in (low, high))
        solver.update(f=by_controls.T @ (gradient + qp.hessian @ free), bupper=high, blower=low)
        controls, _, _, info = solver.solve()
        self.seconds.append(info["solve_time"])
        return free + by_controls @ controls

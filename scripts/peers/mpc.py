"""The best cost that IPOPT finds for a whole run.

As a command, `mpc.py PLANT.json` prints the starts and best known costs that docs/plants/best holds.
"""

import json
import math
import sys
from pathlib import Path

import casadi
import numpy as np
from plant_file import Plant

QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.max_iter": 300}


class Problem:
    """Multiple shooting over a horizon, with no terminal cost. The variables are x₀, a₀, x₁, a₁, …, x_N."""

    def __init__(self, path: Path, horizon: int) -> None:
        self.plant = plant = Plant(path, casadi)
        self.n, self.m = n, m = len(plant.states), len(plant.controls)
        x, a, start = casadi.SX.sym("x", n), casadi.SX.sym("a", m), casadi.SX.sym("start", n)
        parts = casadi.vertsplit(x), casadi.vertsplit(a)
        self.step = casadi.Function("step", [x, a], [casadi.vertcat(*plant.step(*parts)), plant.cost(*parts)])
        variables, cost, gaps = casadi.SX.sym("w", horizon * (n + m) + n), 0, []
        for k in range(horizon):
            here = variables[k * (n + m) :]
            after, paid = self.step(here[:n], here[n : n + m])
            gaps += [here[n + m : 2 * n + m] - after] + ([here[:n] - start] if k == 0 else [])
            cost += paid
        program = {"x": variables, "f": cost, "g": casadi.vertcat(*gaps), "p": start}
        options = QUIET | {"print_time": False, "show_eval_warnings": False}
        self.solver = casadi.nlpsol("mpc", "ipopt", program, options | {"equality": [True] * (n * horizon + n)})
        self.limits = np.array(([[-math.inf, math.inf]] * n + plant.bounds) * horizon + [[-math.inf, math.inf]] * n)
        self.horizon, self.rest = horizon, np.nan_to_num([sum(bounds) / 2 for bounds in plant.bounds])

    def solve(self, start: np.ndarray, guess: np.ndarray) -> np.ndarray:
        found = self.solver(x0=guess, p=start, lbx=self.limits[:, 0], ubx=self.limits[:, 1], lbg=0, ubg=0)
        return np.array(found["x"]).ravel()

    def guess(self, start: np.ndarray, control: np.ndarray) -> np.ndarray:
        return np.r_[np.tile(np.r_[start, control], self.horizon), start]


def best_known(problem: Problem, start: np.ndarray, rng: np.random.Generator) -> float:
    """The least of several local optima: from the start held still, and from runs under swinging controls."""
    n, width, costs = problem.n, problem.n + problem.m, []
    reach = np.nan_to_num([(high - low) / 2 for low, high in problem.plant.bounds], posinf=1.0)
    for attempt in range(5):
        guess, period, phase = problem.guess(start, problem.rest), rng.uniform(0.15, 0.6), rng.uniform(0, 2 * math.pi)
        for k in range(problem.horizon if attempt else 0):
            control = problem.rest + reach * math.sin(2 * math.pi * k / problem.horizon / period + phase)
            after = np.array(problem.step(guess[k * width :][:n], control)[0]).ravel()
            guess[k * width + n :][:width] = np.r_[control, after]
        plan = problem.solve(start, np.nan_to_num(guess))
        if problem.solver.stats()["success"]:
            stages = plan[:-n].reshape(-1, width).T
            costs.append(float(casadi.sum2(problem.step(stages[:n], stages[n:])[1])))
    return min(costs)


if __name__ == "__main__":
    file, generator = Path(sys.argv[1]), np.random.default_rng(0)
    whole = Problem(file, json.loads(file.read_text())["steps"])
    drawn = [[float(f"{generator.uniform(*ends):.4g}") for ends in whole.plant.starts] for _ in range(20)]
    known = [float(f"{best_known(whole, np.array(start), generator):.6g}") for start in drawn]
    print(json.dumps({"starts": drawn, "best_known": known}))

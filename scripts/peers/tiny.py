"""TinyMPC on a linear problem from standard input. It needs NumPy 1, and so an environment of its own.

It prints the horizon, the rho, the iterations and the mean seconds of the cheapest setting that reaches the given cost
and keeps the bounds, or else of the one that comes nearest, with "none:" before its horizon. If the task names a
`folder`, the setting with the least work at worst is chosen, and its generated code is left there for board.c.
"""

import itertools
import json
import os
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import tinympc

TASK: dict[str, Any] = json.load(sys.stdin)
SLOPES, WEIGHTS, GOAL, LOW, HIGH = (np.array(TASK[key]) for key in ("slopes", "weights", "goal", "low", "high"))
N: int = len(SLOPES)
REPEATS: int = 3


class Attempt(NamedTuple):
    """How far a setting falls short; its steps times iterations; and each control's seconds, state and control."""

    shortfall: float
    work: float
    setting: tuple[Any, ...]
    seconds: list[float]
    points: list[list[float]]


def solver_for(horizon: int, rho: float, iterations: int) -> tinympc.TinyMPC:
    """Its set-up adds rho to Q and R, so they are given less that. Its terminal cost is then the problem's own Riccati
    solution. The states count from the goal, since a reference would be weighed without that rho."""
    solver, weights = tinympc.TinyMPC(), WEIGHTS - rho
    matrices = (SLOPES[:, :N], SLOPES[:, N:], np.diag(weights[:N]), np.diag(weights[N:]))
    solver.setup(*matrices, horizon + 1, rho=rho, max_iter=iterations, abs_pri_tol=1e-3, abs_dua_tol=1e-2)
    solver.set_bound_constraints((LOW - GOAL)[:N], (HIGH - GOAL)[:N], LOW[N:], HIGH[N:])
    return solver


def attempt(*setting: Any) -> Attempt:
    costs, breach, seconds, iterations, points = [], 0.0, [], [], []
    for start in TASK["starts"]:
        solver, x, cost = solver_for(*setting), np.array(start), 0.0
        for _ in range(TASK["steps"]):
            solver.set_x0(x - GOAL[:N])
            began = time.perf_counter()
            solver._solver.solve()
            seconds.append(time.perf_counter() - began)
            iterations.append(solver._solver.solution.iter)
            point = np.r_[x, np.clip(solver._solver.solution.u[:, 0], LOW[N:], HIGH[N:])]
            x, cost = SLOPES @ point, cost + WEIGHTS @ (point - GOAL) ** 2
            breach = max(breach, np.max(np.maximum(x - HIGH[:N], LOW[:N] - x) / TASK["tolerances"]))
            points.append((point - GOAL).tolist())
        costs.append(cost)
    shortfall = float(np.nan_to_num(max(np.mean(costs) / TASK["cost"] - 1, 0) + 0.01 * max(breach - 1, 0), nan=np.inf))
    work = setting[0] * (max(iterations) if "folder" in TASK else np.mean(iterations))
    return Attempt(shortfall, work, setting, seconds, points)


def generate(folder: Path, setting: tuple[Any, ...], points: list[list[float]]) -> None:
    # It would go on to build a Python module of that code with CMake.
    with mock.patch("subprocess.check_call"):
        solver_for(*setting).codegen(str(folder))
    types = folder / "tinympc" / "types.hpp"
    types.write_text(types.read_text().replace("typedef double tinytype", "typedef float tinytype"))
    rows = json.dumps(points).replace("[", "{").replace("]", "}")
    (folder / "subject.h").write_text(f"""#include <iostream>
#include <tinympc/tiny_api.hpp>
#include <tinympc/tiny_data.hpp>
enum {{ RUNS = {len(TASK["starts"])}, STEPS = {TASK["steps"]}, N = {N} }};
static const float ROWS[][{len(GOAL)}] = {rows};
static TinyWorkspace *first;
static void begin(int run) {{
    std::cout.setstate(std::ios::failbit); // It prints a line at every step.
    if (run == 0) first = new TinyWorkspace(*tiny_solver.work);
    *tiny_solver.work = *first;
}}
static void step(int run, int k) {{
    for (int i = 0; i < N; i++) tiny_solver.work->x(i, 0) = ROWS[run * STEPS + k][i];
    tiny_solve(&tiny_solver);
}}
static double check(int run, int k) {{ return fabs(tiny_solver.solution->u(0, 0) - ROWS[run * STEPS + k][N]); }}
""")


if __name__ == "__main__":
    # It prints a line at every step.
    results = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    horizons, limits = (1, 2, 3, 4, 5, 7, 9, 12, 15, 20, 25, 32), (1, 2, 3, 5, 8, 12, 20, 50, 100, 500)
    settings = itertools.product(horizons, (0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0), limits)
    best = attempt(1, 1.0, 1)
    for setting in sorted(settings, key=lambda own: own[0] * own[2]):
        # Under a higher limit it would stop earlier in most steps, so it may still be cheaper in the mean.
        if best.shortfall > 0 or setting[0] * setting[2] < best.work * (1 if "folder" in TASK else 20):
            best = min(best, attempt(*setting))
    if "folder" in TASK:
        generate(Path(TASK["folder"]), best.setting, best.points)
    taken = np.min([attempt(*best.setting).seconds for _ in range(REPEATS)], axis=0).mean()
    print("none:" * (best.shortfall > 0) + str(best.setting[0]), *best.setting[1:], taken, file=results, flush=True)

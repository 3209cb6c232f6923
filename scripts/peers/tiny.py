"""TinyMPC on a linear problem from standard input. It needs NumPy 1, and so an environment of its own.

It prints the horizon, the rho and the mean seconds of the fastest setting that reaches the given cost and keeps the
bounds, or else of the one that comes nearest, with "none:" before its horizon. If the task names a `folder`,
the setting with the least work at worst is chosen instead, and its generated code is left there for board.c.
"""

import itertools
import json
import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import tinympc

TASK: dict[str, Any] = json.load(sys.stdin)
SLOPES, WEIGHTS, GOAL, LOW, HIGH = (np.array(TASK[key]) for key in ("slopes", "weights", "goal", "low", "high"))
N: int = len(SLOPES)


def solver_for(horizon: int, rho: float, iterations: int) -> tinympc.TinyMPC:
    solver, matrices = tinympc.TinyMPC(), (SLOPES[:, :N], SLOPES[:, N:], np.diag(WEIGHTS[:N]), np.diag(WEIGHTS[N:]))
    solver.setup(*matrices, horizon + 1, rho=rho, max_iter=iterations, abs_pri_tol=1e-3, abs_dua_tol=1e-2)
    solver.set_bound_constraints(LOW[:N], HIGH[:N], LOW[N:], HIGH[N:])
    solver.set_x_ref(GOAL[:N])
    return solver


def attempt(*setting: Any) -> tuple[float, float, tuple[Any, ...], list[list[float]]]:
    """How far it falls short, its mean seconds, its setting, and its states and controls."""
    costs, breach, seconds, points = [], 0.0, [], []
    for start in TASK["starts"]:
        solver, x, cost = solver_for(*setting), np.array(start), 0.0
        for _ in range(TASK["steps"]):
            solver.set_x0(x)
            began = time.perf_counter()
            solver._solver.solve()
            seconds.append(time.perf_counter() - began)
            point = np.r_[x, np.clip(solver._solver.solution.u[:, 0], LOW[N:], HIGH[N:])]
            x, cost = SLOPES @ point, cost + WEIGHTS @ (point - GOAL) ** 2
            breach = max(breach, np.max(np.maximum(x - HIGH[:N], LOW[:N] - x) / TASK["tolerances"]))
            points.append(point.tolist())
        costs.append(cost)
    shortfall = float(np.nan_to_num(max(np.mean(costs) / TASK["cost"] - 1, 0) + 0.01 * max(breach - 1, 0), nan=np.inf))
    return shortfall, float(np.mean(seconds)), setting, points


def generate(folder: Path, setting: tuple[Any, ...], points: list[list[float]]) -> None:
    # It would go on to build a Python module of that code with CMake.
    with mock.patch("subprocess.check_call"):
        solver_for(*setting).codegen(str(folder))
    types = folder / "tinympc" / "types.hpp"
    types.write_text(types.read_text().replace("typedef double tinytype", "typedef float tinytype"))
    rows, goal = (json.dumps(own).replace("[", "{").replace("]", "}") for own in (points, GOAL.tolist()))
    (folder / "subject.h").write_text(f"""#include <iostream>
#include <tinympc/tiny_api.hpp>
#include <tinympc/tiny_data.hpp>
enum {{ RUNS = {len(TASK["starts"])}, STEPS = {TASK["steps"]}, N = {N} }};
static const float ROWS[][{len(GOAL)}] = {rows}, GOAL[] = {goal};
static TinyWorkspace *first;
static void begin(int run) {{
    std::cout.setstate(std::ios::failbit); // It prints a line at every step.
    for (int i = 0; i < N; i++) tiny_solver.work->Xref.row(i).setConstant(GOAL[i]);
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
    limits = (5, 10, 20, 50, 100, 500) if "folder" in TASK else (10, 50, 500)
    settings = list(itertools.product((1, 2, 3, 4, 5, 7, 9, 12, 15, 20, 25, 32), (0.1, 1.0, 5.0, 20.0, 100.0), limits))
    tried = []
    for setting in sorted(settings, key=lambda own: own[0] * own[2]):
        tried.append(attempt(*setting))
        if "folder" in TASK and tried[-1][0] == 0:
            break
    shortfall, taken, setting, points = min(tried)
    if "folder" in TASK:
        generate(Path(TASK["folder"]), setting, points)
    print(f"{'none:' if shortfall else ''}{setting[0]} {setting[1]}", setting[2] if "folder" in TASK else taken)

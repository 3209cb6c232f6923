"""Times a CasADi solver as its authors would deploy it: from its generated C, with no interpreter in the way."""

import subprocess
import tempfile
from pathlib import Path

import casadi
import numpy as np

# Past the first of these bytes of source the compiler gets -O1, and past the second it takes too long even so.
LARGE: tuple[int, int] = (1_500_000, 12_000_000)
PROGRAM: str = """#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include "solve.h"
static double calls[CALLS][2 * VARIABLES + GIVEN], least[CALLS], found[VARIABLES];
static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}
int main(void) {
    casadi_int sizes[4];
    double apart = 0;
    if (!fread(calls, sizeof calls, 1, fopen("calls", "rb"))) return 1;
    solve_work(sizes, sizes + 1, sizes + 2, sizes + 3);
    const double **arguments = calloc(sizes[0], 8);
    double **results = calloc(sizes[1], 8), *work = calloc(sizes[3], 8);
    casadi_int *whole_work = calloc(sizes[2] + 1, 8);
    solve_incref();
    int memory = solve_checkout();
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        for (int k = 0; k < CALLS; k++) {
            const double *expected = calls[k] + VARIABLES + GIVEN;
            arguments[0] = calls[k], arguments[1] = calls[k] + VARIABLES, results[0] = found;
            double began = now();
            solve(arguments, results, whole_work, work, memory);
            double taken = now() - began;
            least[k] = repeat == 0 ? taken : fmin(least[k], taken);
            for (int i = 0; i < VARIABLES; i++) apart += fabs(found[i] - expected[i]) / (1 + fabs(expected[i]));
        }
    }
    for (int k = 0; k < CALLS; k++) printf("%g\\n", least[k]);
    return !(apart < 1e-3 * REPEATS * CALLS * VARIABLES);
}
"""


def least_seconds(
    solver: casadi.Function, limits: dict[str, casadi.DM], calls: list[list[np.ndarray]], repeats: int
) -> np.ndarray | None:
    """For each call of a guess, parameters and the answer, which it must give again. None if the source is too long."""
    guess, given = (casadi.MX.sym("given", len(part)) for part in calls[0][:2])
    generator, library = casadi.CodeGenerator("solve.c", {"with_header": True}), Path(casadi.__file__).parent
    generator.add(casadi.Function("solve", [guess, given], [solver(x0=guess, p=given, **limits)["x"]]))
    sizes = {"CALLS": len(calls), "VARIABLES": guess.numel(), "GIVEN": given.numel(), "REPEATS": repeats}
    with tempfile.TemporaryDirectory() as folder:
        length = Path(generator.generate(f"{folder}/")).stat().st_size
        if length > LARGE[1]:
            return None
        Path(folder, "main.c").write_text(PROGRAM)
        np.array([np.concatenate(call) for call in calls]).tofile(Path(folder, "calls"))
        command = ["cc", "-O1" if length > LARGE[0] else "-O3", "-march=native", "-w", f"-I{library}/include"]
        command += [f"-D{name}={size}" for name, size in sizes.items()]
        command += ["solve.c", "main.c", f"-L{library}", f"-Wl,-rpath,{library}", "-lfatrop", "-lblasfeo", "-lm"]
        subprocess.run(command, cwd=folder, check=True)
        ran = subprocess.run(["./a.out"], cwd=folder, capture_output=True, check=True)
    return np.array(ran.stdout.split()[-len(calls) :], float)

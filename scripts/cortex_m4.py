"""Exported controllers in closed loop on this computer, and their work on a Cortex-M4. See cortex-m4.sh."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
import cycles  # noqa: E402
from problem import Problem  # noqa: E402
from solving import DOCS, PROBLEMS, ask, label, row, solved, steering  # noqa: E402

TRAINER, TINY_PYTHON = sys.argv[1:3]
PEERS: Path = Path(__file__).parent / "peers"
TARGET: list[str] = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16".split()
# Both are in GCC's own dialect, in which it fuses products with sums. Only the last columns are of the second.
BUILDS: list[list[str]] = [["-O2"], ["-Os"]]
QEMU: list[str] = "qemu-system-arm -M mps2-an386 -nographic -monitor none -nic none -semihosting".split()
# A step of more instructions is too long to trace, and its controller is measured with the first flags only.
LONGEST_TRACE: int = 20_000_000
# Past this estimate of its cycles, its runs would take the emulator hours, and only its flash is measured.
LONGEST_RUN: int = 200_000_000
# Each controller's plant file, and what `solve` is told.
CONTROLLERS: dict[str, tuple[str, tuple[str, ...]]] = {
    "weak-pendulum": ("plants/weak-pendulum", ()),
    "swing-up": ("sensors/swing-up", ("horizon=0",)),
    "reactor": ("sensors/reactor", ("horizon=0",)),
    "cstr-in-time": ("problems/cstr", ("cycles=150000",)),
    "thermostat": ("switches/thermostat", ()),
    "cold-room": ("switches/cold-room", ()),
    "buck": ("switches/buck", ()),
    "inverter": ("switches/inverter", ()),
    "inverter-in-time": ("switches/inverter", ("cycles=250000",)),
} | {name: (f"problems/{name}", ("ends_on_value=false",) * (name == "robot")) for name in PROBLEMS}
# The seeds of those that have more than one.
SEEDS: dict[str, int] = {"crazyflie": 5}


def output(*words: object, folder: Path | None = None, text: str | None = None) -> str:
    return subprocess.run(
        list(map(str, words)), cwd=folder, input=text, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def link(folder: Path, compiler: str, sources: list[Any]) -> Path:
    flags = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-Wl,--gc-sections,-u,vectors", "-lm"]
    output(compiler, *TARGET, "-O2", "-I.", PEERS / "board.c", *sources, *flags, "-o", "board.elf", folder=folder)
    return folder / "board.elf"


def on_the_board(folder: Path, compiler: str, sources: list[Any]) -> list[int]:
    """The mean and the most instructions, the stack, and how far the controls were from those recorded."""
    said = output(*QEMU, "-icount", "shift=0", "-kernel", link(folder, compiler, sources), folder=folder, text="")
    return [int(word) for word in said.split()[-4:]]


def flash_with(flags: list[str], folder: Path) -> int:
    """Builds the controller, and gives its flash with all that it takes from the libraries."""
    warnings = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
    output("arm-none-eabi-gcc", *TARGET, *flags, *warnings, "-c", "controller.c", folder=folder)
    alone = ["--specs=nano.specs", "-nostartfiles", "-Wl,--gc-sections,-e,m4_controller_step", "-lm", "-o", "alone.elf"]
    output("arm-none-eabi-gcc", *TARGET, "controller.o", *alone, folder=folder)
    own, whole = (
        output("arm-none-eabi-size", file, folder=folder).split()[6:9] for file in ("controller.o", "alone.elf")
    )
    if own[1:] != ["0", "0"]:
        sys.exit(f"{folder} has a mutable global")
    return int(whole[0])


def built_with(flags: list[str], folder: Path) -> list[int]:
    """The mean and the most instructions, the stack and the flash."""
    flash = flash_with(flags, folder)
    mean, most, stack, apart = on_the_board(folder, "arm-none-eabi-gcc", ["controller.o"])
    if apart > 5000:
        print(f"{folder} has other controls on the board: {apart} millionths", file=sys.stderr)
    return [mean, most, stack, flash]


def traced(folder: Path) -> tuple[float, float]:
    """The fewest and the most cycles of the longest step of the last build."""
    return cycles.count(QEMU, link(folder, "arm-none-eabi-gcc", ["-DAGAIN", "controller.o"]))


def braced(values: Any) -> str:
    return json.dumps(np.asarray(values).tolist()).replace("[", "{").replace("]", "}")


class Trials:
    """Eight runs on an independent simulation: from the starts of the best known."""

    def __init__(self, file: Path) -> None:
        self.problem, best = Problem(file), file.parent / "best" / f"{file.stem}.best.json"
        self.best: dict[str, Any] = {"parameters": [[]] * 8} | json.loads(best.read_text())
        self.outputs = list(self.problem.file.get("outputs", {}))
        self.header = [*(self.outputs or self.problem.states + self.problem.ranged), "t"]

    def run(self, pipes: "subprocess.Popen[str]") -> tuple[float, float, np.ndarray]:
        """The mean cost, the worst breach in tolerances, and by runs and steps what was asked and answered."""
        problem, rng, rows, costs, worst = self.problem, np.random.default_rng(0), [], [], 0.0
        for x, p in zip(self.best["starts"], self.best["parameters"]):

            def control(z: np.ndarray, step: int) -> np.ndarray:
                value, noise = (own(z, 0, p, 0).full().ravel() for own in (problem.outputs, problem.noise))
                seen = (
                    value + noise * rng.standard_normal(len(noise)) if self.outputs else [*z[: len(problem.states)], *p]
                )
                answer = np.array(ask(pipes, [*seen, step * problem.tau]).split(","), float)
                rows.append([*seen, *answer])
                return answer

            cost, breaches = problem.run(control, x, p)
            costs.append(cost)
            worst = max([worst, *(breaches[name] / own for name, own in self.best.get("tolerance", {}).items())])
        return float(np.mean(costs)), worst, np.reshape(rows, (len(costs), problem.steps, -1))

    def subject(self, rows: np.ndarray) -> str:
        problem, seen = self.problem, len(self.outputs or self.problem.states)
        sizes = np.ptp(rows[..., -problem.m :], axis=(0, 1))
        return f"""#include <math.h>
#include "controller.h"
enum {{ RUNS = {len(rows)}, STEPS = {problem.steps}, SEEN = {seen}, M = {problem.m}, WIDTH = {rows.shape[2]} }};
static const m4_controller_real ROWS[RUNS][STEPS][WIDTH] = {braced(rows)}, SIZES[] = {braced(sizes)};
static m4_controller_real controls[M];
static m4_controller controller;
#define MEMORY controller
static void begin(int run) {{
    m4_controller_init(&controller);
    for (int i = SEEN; i < WIDTH - M; i++) m4_controller_set_parameter(&controller, i - SEEN, ROWS[run][0][i]);
}}
static void step(int run, int k) {{ m4_controller_step(&controller, ROWS[run][k], controls); }}
static double check(int run, int k) {{
    m4_controller_set_controls(&controller, ROWS[run][k] + WIDTH - M);
    return fabs(controls[0] - ROWS[run][k][WIDTH - M]) / SIZES[0];
}}
"""


def measure(name: str, seed: int) -> None:
    file, flags = DOCS / f"{CONTROLLERS[name][0]}.json", CONTROLLERS[name][1]
    (policy, verdict, _), trials = solved(TRAINER, file, seed, *flags), Trials(file)
    folder = Path(policy) / "c"
    said = output(TRAINER, "export", policy, "--name=m4", "--fixed-tables", "--out", folder, "--overwrite")
    estimates = [float(own) for own in re.findall(r"([\d.]+) (?:cycles in|KB of)", said)]
    if estimates[0] > LONGEST_RUN:
        sizes = ", ".join(f"{flash_with(flags, folder) / 1024:.1f} KB at {flags[0]}" for flags in BUILDS)
        return print(f"{name}, seed {seed}, {label(verdict)}: an estimated {estimates[0]:.2g} cycles; {sizes}")
    output("cc", "-std=c99", "-O2", "controller.c", "example.c", "-lm", "-o", "example", folder=folder)
    with steering(TRAINER, [policy], trials.header) as pipes:
        expected = trials.run(pipes)[0]
    with subprocess.Popen(
        [folder / "example"], stdin=-1, stdout=-1, stderr=subprocess.DEVNULL, text=True, bufsize=1
    ) as pipes:
        ask(pipes, trials.header)
        cost, breach, rows = trials.run(pipes)
    (folder / "subject.h").write_text(trials.subject(rows))
    mean, most, stack, flash = built_with(BUILDS[0], folder)
    symbols = output("arm-none-eabi-nm", "-S", "board.elf", folder=folder)
    state = int(re.findall(r"(\w+) b controller$", symbols, re.MULTILINE)[0], 16)
    counted, others = (np.nan, np.nan), list[object]()
    if most <= LONGEST_TRACE:
        counted = traced(folder)
        _, _, small_stack, small_flash = built_with(BUILDS[1], folder)
        others = [traced(folder)[1], small_flash / 1024, small_stack / 1024]
    measured = [float(np.mean(counted)), flash / 1024, state / 1024, stack / 1024]
    chosen = dict(re.findall(r"#define M4_CONTROLLER_(\w+) (\d+)", (folder / "controller.h").read_text()))
    form = [
        "single" if chosen["IS_SINGLE"] == "1" else "double",
        int(chosen["ITERATIONS"]) or ("all" if verdict["has_solver"] else ""),
    ]
    scale = trials.best.get("scale", expected)
    gap = f"{(cost - np.mean(trials.best['best_known'])) / scale:.2%}" if "scale" in trials.best else ""
    row(
        name,
        seed,
        label(verdict),
        *form,
        gap,
        f"{(cost - expected) / scale:+.2%}",
        f"{breach:.2f}",
        mean,
        most,
        "{} to {}".format(*counted),
        *measured[1:],
        ", ".join(f"{ours / own:.2f}" for ours, own in zip(estimates, measured)),
        *others,
    )
    if (name, seed) == ("crazyflie", 0) and "tinympc" in NAMES:
        tinympc(trials, cost, folder.parent / "tinympc")


def tinympc(trials: Trials, cost: float, folder: Path) -> None:
    """Its generated code in single precision, with the settings that reach our cost with the least work at worst."""
    shutil.rmtree(folder, ignore_errors=True)
    scale = trials.best["scale"]
    task = trials.problem.matrices(trials.best, 8) | {
        "cost": max(cost + 0.001 * scale, np.mean(trials.best["best_known"]) + 0.006 * scale),
        "folder": str(folder),
    }
    settings = output(TINY_PYTHON, PEERS / "tiny.py", text=json.dumps(task)).split()[:3]
    sources = ["tinympc/admm.cpp", "tinympc/rho_benchmark.cpp", "tinympc/tiny_api.cpp", "src/tiny_data.cpp"]
    includes = ["-DNDEBUG", "-w", "-ffunction-sections", "-Iinclude", "-Iinclude/Eigen", "-Itinympc"]
    mean, most, _, apart = on_the_board(folder, "arm-none-eabi-g++", [*includes, *sources])
    print(f"TinyMPC, horizon, rho and iterations {settings}: mean {mean}, worst {most}; {apart} millionths apart")


if __name__ == "__main__":
    NAMES: list[str] = sys.argv[3:] or [*CONTROLLERS, "tinympc"]
    row(
        "Controller",
        "Seed",
        "Horizon",
        "Precision",
        "Iterations",
        "Gap",
        "Beside `control`",
        "Breach",
        "Instructions: mean",
        "worst",
        "Cycles of that",
        "Flash, KB",
        "Struct",
        "Stack",
        "Estimates over those four",
        "With -Os: cycles at most",
        "flash",
        "stack",
    )
    for name in NAMES:
        for seed in range(SEEDS.get(name, name in CONTROLLERS)):
            measure(name, seed)

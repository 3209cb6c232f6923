"""The recipe `learning` beside other ways to train γ online, by the error under a mask. Start it through learning.sh.

Each tuned learner gets the same search on each task, from the recipe's own γ. On a signal it sees seeds from 1000.
On a record it sees only the rows before the mask, of which it masks the last third.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import cma
import numpy as np

sys.path.insert(0, str(Path(__file__).parent / "peers"))
import online_learners  # noqa: E402
from online_learners import Series  # noqa: E402

TRAINER, DATA = sys.argv[1], Path(sys.argv[2])
TUNED = Path(__file__).parent / "peers" / "learning.json"
SIGNALS, RECORDS = ["sine", "sign", "wave"], {"dryer": 500, "exchanger": 3000}
SEEDS = range(50)
GENERATIONS, POPULATION, SEEDS_PER_TRY = 16, 10, 2
# The score of a run that diverges.
LOST = 9.0

SCRATCH = tempfile.TemporaryDirectory()
LIBRARY = online_learners.build(Path(SCRATCH.name))


@dataclass(frozen=True)
class Learner:
    """`free` has the settings that the search moves. None stands for the recipe's value as the first guess."""

    method: str
    fixed: dict[str, int]
    free: Mapping[str, float | None]


GAMMA = dict.fromkeys(["time_spread", "reservoir_time_constant", "recurrent_gain", "bias_gain", "input_gain"])
HIDDEN = dict.fromkeys(["output_gain", "flat_spot"])
COSTS = dict.fromkeys(["r2", "damping", "output_stiffness", "hidden_cost"])
LEAST_SQUARES = {"rate": 1.0, "prior": 0.03}
LEARNERS = {
    "`learning`": Learner("ours", {}, {}),
    "Least squares on the same γ": Learner("least squares", {"rows": 1}, LEAST_SQUARES),
    "`learning`, γ tuned": Learner("ours", {}, GAMMA | HIDDEN | COSTS),
    "Least squares, γ tuned": Learner("least squares", {"rows": 1, "plastic": 1}, GAMMA | LEAST_SQUARES),
    "RTRL, the two plastic neurons": Learner("RTRL", {"rows": 2}, GAMMA | HIDDEN | {"rate": 1e-3}),
    "RTRL, all of 16 neurons": Learner("RTRL", {"rows": 16, "neurons": 16}, GAMMA | HIDDEN | {"rate": 1e-3}),
    "BPTT, the two plastic neurons": Learner("BPTT", {"rows": 2}, GAMMA | HIDDEN | {"rate": 3e-3, "window": 30}),
    "BPTT, all 64 neurons": Learner("BPTT", {"rows": 64}, GAMMA | HIDDEN | {"rate": 3e-3, "window": 30}),
}


def run(arguments: list[str], file: str) -> str:
    """One file of a run's folder."""
    with tempfile.TemporaryDirectory() as out:
        done = subprocess.run([TRAINER, *arguments, "--out", out], capture_output=True, text=True)
        if done.returncode not in (0, 3):
            raise RuntimeError(done.stderr)
        return Path(out, file).read_text()


@cache
def series(task: str, seed: int, tuning: bool) -> Series:
    if task in SIGNALS:
        arguments = f"--exp {task}-masked --method quadratic --seed {seed}".split()
        table = np.genfromtxt(run(arguments, "trajectory.csv").splitlines(), delimiter=",", names=True)
        seen = json.loads(Path("experiments", f"{task}-masked.json").read_text())["mask_after"]
        return Series(None if task == "sine" else table["input"].copy(), table["target"].copy(), seen, False)
    if task == "dryer":
        inputs, targets = np.loadtxt(DATA / "dryer.dat").T
    else:
        inputs, targets = np.loadtxt(DATA / "exchanger.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T
    whole = Series(inputs, targets, RECORDS[task], True)
    if not tuning:
        return whole
    return replace(whole, inputs=inputs[: whole.seen], targets=targets[: whole.seen], seen=2 * whole.seen // 3)


@cache
def task_arguments(task: str, tuning: bool) -> list[str]:
    if task in SIGNALS:
        return ["--exp", f"{task}-masked", "--recipe", "learning"]
    record, file = series(task, 0, tuning), Path(SCRATCH.name, f"{task}-{tuning}.csv")
    np.savetxt(file, np.c_[record.inputs, record.targets], delimiter=",")
    return ["--data", str(file), *f"--input 1 --target 2 --mask-after {record.seen} --recipe learning".split()]


@cache
def recipe(task: str) -> dict:
    settings = json.loads(run([*task_arguments(task, False), "--steps", "2"], "config.json"))["settings"]
    return settings | settings["learning"]


def score(learner: Learner, tuned: dict[str, float], task: str, seed: int, tuning: bool) -> float:
    """The masked RMSE; on a record, over the standard deviation of the masked targets."""
    if learner.method == "ours":
        settings = [part for key, value in tuned.items() for part in ("--set", f"{key}={value}")]
        summary = json.loads(run([*task_arguments(task, tuning), "--seed", str(seed), *settings], "summary.json"))
        return summary["masked"][0]["rmse" if task in SIGNALS else "nrmse"] if summary["status"] == "done" else LOST
    given = series(task, seed if task == "wave" else 0, tuning)
    with np.errstate(all="ignore"):
        outputs = online_learners.outputs(LIBRARY, learner.method, recipe(task) | learner.fixed | tuned, given, seed)
        rmse = np.sqrt(np.mean((outputs - given.targets)[given.seen :] ** 2))
    error = float(rmse / given.targets[given.seen :].std() if given.is_record else rmse)
    return error if error < LOST else LOST


def tune(learner: Learner, task: str) -> dict[str, float]:
    """CMA-ES on the settings' logarithms, for the score's mean logarithm, with new seeds in each generation."""
    first = np.array([recipe(task)[key] if guess is None else guess for key, guess in learner.free.items()])

    def settings(logarithms: np.ndarray) -> dict[str, float]:
        return {key: float(f"{value:.3g}") for key, value in zip(learner.free, first * np.exp(logarithms))}

    if not learner.free:
        return {}
    rng = np.random.default_rng(0)
    options = {"verbose": -9, "popsize": POPULATION, "seed": np.nan, "randn": lambda *shape: rng.normal(size=shape)}
    search = cma.CMAEvolutionStrategy(np.zeros(len(first)), 0.7, options)
    for generation in range(GENERATIONS):
        seeds = range(1000 + generation * SEEDS_PER_TRY, 1000 + (generation + 1) * SEEDS_PER_TRY)
        tries = search.ask()
        scores = [[score(learner, settings(one), task, seed, True) for seed in seeds] for one in tries]
        search.tell(tries, list(np.log(scores).mean(axis=1)))
    return settings(search.mean)


def main() -> None:
    tasks = [*SIGNALS, *RECORDS]
    for task in tasks:
        recipe(task)
        task_arguments(task, True)
    tuned = json.loads(TUNED.read_text()) if TUNED.exists() else {}
    print("| |", " | ".join(tasks), "|\n|" + " --- |" * (1 + len(tasks)))
    with ThreadPoolExecutor(2) as pool:
        for name, learner in LEARNERS.items():
            if name not in tuned or sys.argv[3:] == ["tune"]:
                tuned[name] = dict(zip(tasks, pool.map(lambda task: tune(learner, task), tasks)))
                rows = (f"{json.dumps(key, ensure_ascii=False)}: {json.dumps(row)}" for key, row in tuned.items())
                TUNED.write_text("{\n" + ",\n".join(rows) + "\n}\n")
            cells = []
            for task in tasks:
                scores = list(pool.map(lambda seed: score(learner, tuned[name][task], task, seed, False), SEEDS))
                cells.append(f"{np.median(scores):#.3g} ({max(scores):#.3g})")
            print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
